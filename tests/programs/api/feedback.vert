#version 450
layout(location = 0) in uint vertex_value;
layout(location = 0, xfb_buffer = 0, xfb_offset = 0, xfb_stride = 4) out uint value;

void main() {
    gl_PointSize = 1;
    value = vertex_value * 3;
}
