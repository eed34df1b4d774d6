// Addresses are uvec2 because SwiftShader has no 64-bit integers.
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require
layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint at[]; };
// For the stages that may not write without a feature.
layout(buffer_reference, buffer_reference_align = 4) readonly buffer Source { uint at[]; };

uvec2 plus(uvec2 address, uint offset) {
    uint carry;
    uint low = uaddCarry(address.x, offset, carry);
    return uvec2(low, address.y + carry);
}
