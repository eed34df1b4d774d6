#version 450
layout(binding = 0) buffer Result { uint words[]; };
layout(location = 0) in uint vertex_value;

void main() {
    gl_PointSize = 1;
    words[gl_VertexIndex] = vertex_value;
}
