#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#extension GL_EXT_buffer_reference2 : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 4) buffer Word { uint value; };
layout(buffer_reference, buffer_reference_align = 8) buffer Numbers { uint64_t end, tagged, distance; };
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { uint64_t root; };

void main() {
    uint i = gl_GlobalInvocationID.x;
    Numbers numbers = Numbers(root);
    Word first = Word(numbers.end - 4ul * (i + 1));
    Word second = Word(numbers.tagged & ~3ul) + i;
    Word third = Word(uint64_t(second) + numbers.distance);
    words[i] = first.value + 3 * second.value + 7 * third.value + uint(numbers.tagged & 3ul);
}
