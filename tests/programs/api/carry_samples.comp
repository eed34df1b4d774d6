#version 450
layout(binding = 0) buffer Result { uint words[]; };
layout(binding = 1) uniform usampler2DMS image;

void main() {
    ivec2 at = ivec2(gl_GlobalInvocationID.xy);
    uint total = 0;
    for (int i = 0; i < 4; i++) total = total * 31 + texelFetch(image, at, i).x;
    words[at.y * 8 + at.x] = total;
}
