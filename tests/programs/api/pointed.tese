#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(triangles) in;
layout(location = 0) in uvec3 given[];
layout(location = 0) out uvec3 carried;

// The triangle covers the centre of one texel.
void main() {
    gl_Position = gl_in[0].gl_Position + vec4((gl_TessCoord.xy - 1.0 / 3) / 8, 0, 0);
    carried = uvec3(given[0].xy, given[0].z * 31 + Source(given[0].xy).at[3]);
}
