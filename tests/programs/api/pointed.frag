#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(location = 0) flat in uvec3 carried;
layout(location = 0) out uint texel;

void main() {
    texel = carried.z * 31 + Source(carried.xy).at[1];
}
