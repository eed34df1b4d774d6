#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(local_size_x = 1) in;

layout(buffer_reference, std430, buffer_reference_align = 16) readonly buffer Node {
    uint value;
    uvec2 next;
};

layout(buffer_reference, std430, buffer_reference_align = 4) writeonly buffer Totals {
    uint count;
    uint sum;
};

layout(push_constant) uniform Walk {
    uvec2 head;
    uvec2 result;
    uint limit; // A damaged list may be a cycle.
};

void main() {
    uint count = 0;
    uint sum = 0;
    uvec2 node = head;
    do { // The list is never empty. With the test at the top, lavapipe 26.2 would read through the final null.
        sum += Node(node).value;
        node = Node(node).next;
        count++;
    } while (node != uvec2(0) && count < limit);
    Totals(result).count = count;
    Totals(result).sum = sum;
}
