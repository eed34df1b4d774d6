#version 450
// VK_EXT_buffer_device_address cannot make a pointer of a uvec2, so the list has a fixed length and no null to test for.
#extension GL_EXT_buffer_reference : require
layout(buffer_reference) buffer Node;
layout(buffer_reference, buffer_reference_align = 8) buffer Node { Node next; uint value, total; };
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform List { Node head; };

void main() {
    uint total = 0;
    Node node = head;
    for (uint i = 0; i < 12; i++) {
        total = total * 31 + node.value;
        node.total = total;
        words[i] = total;
        node = node.next;
    }
}
