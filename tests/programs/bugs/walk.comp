#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(buffer_reference) buffer Node;
layout(buffer_reference, std430, buffer_reference_align = 16) buffer Node { Node next; uint value; };

// `spare` is never loaded, `end` is only compared, and `sum` is only written through.
layout(push_constant) uniform Arguments { Node head; Node sum; Node spare; Node end; uint count; };

Node after(Node node) { return node.next; }

void main() {
    Node node = head;
    for (uint i = 0; i < count && uvec2(node) != uvec2(end); i++) {
        sum.value += node.value;
        node = after(node);
    }
}
