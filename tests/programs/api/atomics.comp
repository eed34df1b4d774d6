#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 4) buffer Counters {
    uint sum, least, most, bits, winners, lock;
    int signed_least, signed_most;
    uint exchanged[64], swapped[64];
};
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { Counters counters; };
layout(local_size_x = 16) in;

void main() {
    uint i = gl_GlobalInvocationID.x;
    atomicAdd(counters.sum, i);
    atomicMin(counters.least, 100 + i);
    atomicMax(counters.most, 100 + i);
    atomicOr(counters.bits, 1u << i % 20);
    atomicMin(counters.signed_least, 20 - int(i));
    atomicMax(counters.signed_most, 20 - int(i));
    if (atomicCompSwap(counters.lock, 0, 9) == 0) atomicAdd(counters.winners, 1);
    words[i] = atomicExchange(counters.exchanged[i], i) + 3 * atomicCompSwap(counters.swapped[i], i % 2, 50);
}
