#version 450
layout(binding = 0) buffer Result { uint words[]; };
layout(binding = 1, r32ui) readonly uniform uimage2D stored;
layout(binding = 2) uniform usampler2D sampled;
layout(binding = 3) uniform usampler2D loaded;

void main() {
    ivec2 at = ivec2(gl_GlobalInvocationID.xy);
    uint total = imageLoad(stored, at).x * 31 + texelFetch(sampled, at, 0).x;
    words[at.y * 8 + at.x] = total * 31 + texelFetch(loaded, at, 0).x;
}
