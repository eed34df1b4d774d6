#version 450
layout(binding = 0) buffer Result { uvec4 result[]; };
layout(binding = 1) uniform Block { uvec4 values[2]; };

void main() {
    result[0] = values[0];
    result[1] = values[1];
}
