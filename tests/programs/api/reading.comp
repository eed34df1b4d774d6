#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { Source source; };

void main() {
    words[gl_GlobalInvocationID.x] = source.at[gl_GlobalInvocationID.x];
}
