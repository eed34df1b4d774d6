#version 450
#extension GL_EXT_buffer_reference : require
layout(buffer_reference) buffer Node;
layout(buffer_reference, buffer_reference_align = 8, std430) buffer Node {
    Node next;
    uint words[64];
};
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Order { Node first, second; uint task, value; };
const uint LINK = 0, STIR = 1, REPORT = 2;

void main() {
    uint i = gl_GlobalInvocationID.x;
    if (task == LINK) {
        if (i == 0) first.next = second;
        first.words[i] = value + i;
        return;
    }
    // Written out, since SwiftShader crashes on a loop that carries a pointer here.
    uint a = value * 31 + first.words[i];
    uint b = a * 31 + first.next.words[i];
    uint c = b * 31 + first.next.next.words[i];
    if (task == REPORT) {
        words[i] = c;
        return;
    }
    first.words[i] = a;
    first.next.words[i] = b;
    first.next.next.words[i] = c;
}
