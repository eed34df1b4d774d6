#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require

layout(buffer_reference, std430, buffer_reference_align = 8) buffer Node { uint64_t next; };
layout(constant_id = 7) const uint64_t FIXED = 0;
layout(push_constant) uniform Arguments { uint64_t head; uint64_t next; layout(offset = 32) uint count; };

void main() {
    if (count > 0) Node(Node(head).next).next = Node(FIXED).next;
    if (next != 0) Node(head).next = next;
}
