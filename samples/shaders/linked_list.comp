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
    // SwiftShader crashes on a local variable of pointer type, so the cursor alone is a uvec2.
    for (uvec2 cursor = uvec2(head); cursor != uvec2(0) && count < limit; count++) {
        sum += Node(cursor).value;
        cursor = uvec2(Node(cursor).next);
    }
    result.count = count;
    result.sum = sum;
}
