#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require

layout(buffer_reference, std430, buffer_reference_align = 4) buffer Counter { uint value; };
layout(buffer_reference, std430, buffer_reference_align = 8) buffer Holder { Counter counter; };
layout(push_constant) uniform Arguments { uint low; uint high; };

void main() { Holder(uint64_t(low) | uint64_t(high) << 32).counter.value++; }
