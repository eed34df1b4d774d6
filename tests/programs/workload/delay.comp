#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Only takes time. llvmpipe ends a loop after 65535 iterations, so more time takes more workgroups.
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Result { uint sum; };
layout(push_constant) uniform Arguments { uvec2 unused; uvec2 result; };

void main() {
    uint state = gl_WorkGroupID.x + 1;
    for (uint i = 0; i < 60000; i++) {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
    }
    // Xorshift never reaches zero, but the compiler cannot know that and has to keep the loop.
    if (state == 0) Result(result).sum = 0;
}
