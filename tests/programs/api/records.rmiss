#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_tracing : require
#include "pointers.glsl"
layout(shaderRecordEXT) buffer Record { Source data; };
layout(location = 0) rayPayloadInEXT uint value;

void main() {
    value = data.at[0];
}
