#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(vertices = 1) out;
layout(location = 0) in uvec3 given[];
layout(location = 0) out uvec3 carried[];

void main() {
    gl_out[gl_InvocationID].gl_Position = gl_in[0].gl_Position;
    carried[gl_InvocationID] = uvec3(given[0].xy, given[0].z * 31 + Source(given[0].xy).at[2]);
    gl_TessLevelOuter = float[4](1, 1, 1, 1);
    gl_TessLevelInner = float[2](1, 1);
}
