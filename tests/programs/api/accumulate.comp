#version 450
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Step { uint value, first; };

void main() {
    uint i = first + gl_GlobalInvocationID.x;
    words[i] = words[i] * 31 + value + i;
}
