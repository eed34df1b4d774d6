#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(triangles) in;
layout(triangle_strip, max_vertices = 3) out;
layout(location = 0) in uvec3 given[];
layout(location = 0) flat out uvec3 carried;

void main() {
    for (uint i = 0; i < 3; i++) {
        gl_Position = gl_in[i].gl_Position;
        carried = uvec3(given[i].xy, given[i].z * 31 + Source(given[i].xy).at[4]);
        EmitVertex();
    }
}
