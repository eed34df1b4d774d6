#version 450
layout(set = 0, binding = 0) buffer Result { uint words[]; };
layout(set = 1, binding = 0) readonly buffer First { uint words[]; } first[2];
layout(set = 1, binding = 1) readonly buffer Second { uint words[]; } second[2];
layout(set = 1, binding = 2) readonly buffer Partial { uint words[]; } partial[2];
layout(set = 1, binding = 3) uniform Dynamic { uvec4 moved[16]; };
layout(set = 1, binding = 4) uniform Inline { uvec4 block; };

void main() {
    uint i = gl_GlobalInvocationID.x;
    uint total = words[i];
    total = total * 31 + first[0].words[i];
    total = total * 31 + first[1].words[i];
    total = total * 31 + second[0].words[i];
    total = total * 31 + second[1].words[i];
    total = total * 31 + partial[0].words[i];
    total = total * 31 + moved[i / 4][i % 4];
    words[i] = total * 31 + block[i % 4];
}
