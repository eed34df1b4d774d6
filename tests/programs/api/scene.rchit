#version 460
#extension GL_EXT_ray_tracing : require
layout(location = 0) rayPayloadInEXT uint value;
layout(shaderRecordEXT) buffer Record { uint base; };

void main() {
    value = base + 10 * gl_InstanceCustomIndexEXT + gl_GeometryIndexEXT;
}
