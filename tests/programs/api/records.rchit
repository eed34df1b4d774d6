#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_tracing : require
#include "pointers.glsl"
layout(shaderRecordEXT) buffer Record { Source data; };
layout(location = 0) rayPayloadInEXT uint value;

void main() {
    // Kinds from 128 are those of triangles.
    uint kind = gl_HitKindEXT < 128 ? gl_HitKindEXT : 0;
    value = data.at[0] + 10 * gl_InstanceCustomIndexEXT + gl_GeometryIndexEXT + kind;
}
