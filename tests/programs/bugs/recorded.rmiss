#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_ray_tracing : require

layout(buffer_reference, std430, buffer_reference_align = 4) buffer Counter { uint value; };
layout(shaderRecordEXT, std430) buffer Sky { uint colour; Counter misses; };
layout(location = 0) rayPayloadInEXT uint unused;

void main() { misses.value++; }
