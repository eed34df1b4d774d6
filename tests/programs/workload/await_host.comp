#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Says that it has started, spins until the host's word is not zero, and answers with that word.
// llvmpipe ends a loop after 65535 iterations, so each workgroup takes a turn at spinning.
// The size leaves no lane of its vectors unused, because such a lane would spin on.
layout(local_size_x = 16) in;
layout(buffer_reference, std430, buffer_reference_align = 4) coherent volatile buffer Word { uint value; };
layout(buffer_reference, std430, buffer_reference_align = 4) coherent buffer Reply { uint started; uint answer; };
layout(push_constant) uniform Arguments { uvec2 word; uvec2 reply; };

void main() {
    Reply(reply).started = 1;
    uint seen = 0;
    for (uint i = 0; i < 60000 && seen == 0; i++) seen = atomicOr(Word(word).value, 0);
    if (seen != 0) Reply(reply).answer = seen;
}
