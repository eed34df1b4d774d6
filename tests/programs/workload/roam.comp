#version 450
#extension GL_EXT_buffer_reference : require

// Each invocation follows a ring of nodes from a start of its own, and does next to nothing else.
layout(local_size_x = 64) in;
layout(buffer_reference) buffer Node;
layout(buffer_reference, std430, buffer_reference_align = 16) buffer Node { Node next; uint value; };
layout(buffer_reference, std430, buffer_reference_align = 8) buffer Starts { Node nodes[]; };
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Sums { uint sums[]; };
layout(push_constant) uniform Arguments { Starts starts; Sums results; uint hops; };

void main() {
    Node node = starts.nodes[gl_GlobalInvocationID.x];
    uint sum = 0;
    for (uint hop = 0; hop < hops; hop++) {
        sum = sum * 31 + node.value;
        node = node.next;
    }
    results.sums[gl_GlobalInvocationID.x] = sum;
}
