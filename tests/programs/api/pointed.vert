#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(location = 0) in uvec2 address;
layout(location = 0) flat out uvec3 carried;

// Every stage hands on the address, and a sum to which it has added a word from there.
void main() {
    gl_Position = vec4((vec2(gl_VertexIndex % 8, gl_VertexIndex / 8) + 0.5) / 4 - 1, 0, 1);
    gl_PointSize = 1;
    carried = uvec3(address, Source(address).at[0]);
}
