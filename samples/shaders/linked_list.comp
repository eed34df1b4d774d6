#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require // Tests for null without 64-bit integers.

layout(local_size_x = 1) in;

layout(buffer_reference) buffer Node;
layout(buffer_reference, std430, buffer_reference_align = 16) readonly buffer Node {
    uint value;
    Node next;
};

layout(buffer_reference, std430, buffer_reference_align = 4) writeonly buffer Totals {
    uint count;
    uint sum;
};

layout(push_constant) uniform Walk {
    Node head;
    Totals result;
    uint limit; // A damaged list may be a cycle.
};

void main() {
    uint count = 0;
    uint sum = 0;
    uvec2 cursor = uvec2(head); // SwiftShader crashes on a local variable of pointer type.
    do { // The list is never empty. With the test at the top, lavapipe 26.2 would read through the final null.
        sum += Node(cursor).value;
        cursor = uvec2(Node(cursor).next);
        count++;
    } while (cursor != uvec2(0) && count < limit);
    result.count = count;
    result.sum = sum;
}
