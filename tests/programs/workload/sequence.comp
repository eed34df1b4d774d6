#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Sets each word to its index plus the seed. A workgroup fills one page.
layout(local_size_x = 64) in;
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Words { uint words[]; };
layout(push_constant) uniform Arguments { uvec2 unused; uvec2 filled; uint seed; };

void main() {
    uint first = gl_GlobalInvocationID.x * 16;
    for (uint i = first; i < first + 16; i++) Words(filled).words[i] = seed + i;
}
