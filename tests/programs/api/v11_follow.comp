#version 450
#extension GL_EXT_buffer_reference : require
// Addresses are uvec2 because SwiftShader has no 64-bit integers.
#extension GL_EXT_buffer_reference_uvec2 : require
layout(buffer_reference, buffer_reference_align = 8) buffer Node { uvec2 next; uint value, total; };
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform List { uvec2 head; };

void main() {
    uint total = 0;
    uvec2 address = head;
    uint i = 0;
    // The list is never empty. With the test at the top, lavapipe 26.2 would read through the final null.
    do {
        Node node = Node(address);
        total = total * 31 + node.value;
        node.total = total;
        words[i++] = total;
        address = node.next;
    } while (i < words.length() && address != uvec2(0));
}
