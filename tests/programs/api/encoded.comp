#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 8) buffer Codes {
    uvec2 masked[64], shifted[64], base;
    uint offsets[64];
};
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { uvec2 masked_root; };

const uvec2 MASK = uvec2(0x9e3779b9u, 0xa5a5f00du);

void main() {
    uint i = gl_GlobalInvocationID.x;
    Codes codes = Codes(masked_root ^ MASK);
    uvec2 shifted = codes.shifted[i];
    Source first = Source(codes.masked[i] ^ MASK);
    Source second = Source(uvec2(shifted.x << 2, shifted.y << 2 | shifted.x >> 30));
    Source third = Source(plus(codes.base, codes.offsets[i]));
    words[i] = first.at[0] + 3 * second.at[0] + 7 * third.at[0];
}
