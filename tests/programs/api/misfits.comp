#version 450
layout(binding = 0) buffer Result { uint words[]; };
layout(binding = 1) buffer Addends { uint addends[]; };
layout(binding = 2) uniform Factor { uint factor; };
layout(binding = 3, r32ui) uniform uimage2D image;

void main() {
    ivec2 texel = ivec2(gl_GlobalInvocationID.xy);
    uint i = texel.y * gl_NumWorkGroups.x + texel.x;
    words[i] = imageLoad(image, texel).x * factor + addends[i];
    imageStore(image, texel, uvec4(words[i] + 1));
}
