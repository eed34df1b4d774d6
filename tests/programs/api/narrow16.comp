#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_16bit_storage : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 2) buffer Narrow { uint16_t first, second, rest[]; };
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { Narrow narrow; };

void main() {
    words[11] = uint(narrow.second) + 1000 * uint(narrow.rest[gl_NumWorkGroups.x]);
    narrow.rest[0] = uint16_t(uint(narrow.first) + 100);
}
