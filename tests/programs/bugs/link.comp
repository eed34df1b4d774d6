#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference, std430, buffer_reference_align = 16) buffer Link { uvec2 next; };
layout(push_constant) uniform Arguments { Link head; uvec2 next; };

void main() { head.next = next; }
