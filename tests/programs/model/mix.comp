#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Folds one array of words into another, or only takes time. One shader does both, so that a run compiles only one.
layout(local_size_x = 64) in;
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Words { uint at[]; };
layout(push_constant) uniform Arguments { uvec2 target; uvec2 source; uint count; uint factor; uint salt; uint rounds; };

void main() {
    uint index = gl_GlobalInvocationID.x;
    uint state = index + 1;
    for (uint i = 0; i < rounds; i++) {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
    }
    // Xorshift never reaches zero, but the compiler cannot know that and has to keep the loop.
    if (index >= count && state != 0) return;

    // With a factor of zero the target is not read, so it need not have been written.
    uint kept = 0;
    if (factor != 0) kept = Words(target).at[index] * factor;
    Words(target).at[index] = kept + (Words(source).at[index] ^ salt);
}
