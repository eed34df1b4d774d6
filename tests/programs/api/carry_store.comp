#version 450
layout(binding = 1, r32ui) uniform uimage2D stored;
layout(push_constant) uniform Step { uint value, is_first; };

void main() {
    ivec2 at = ivec2(gl_GlobalInvocationID.xy);
    uint before = is_first != 0 ? 0 : imageLoad(stored, at).x;
    imageStore(stored, at, uvec4(before * 31 + value + at.y * 8 + at.x));
}
