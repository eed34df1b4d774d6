#version 450
layout(binding = 0) buffer Result { uint words[]; };
layout(binding = 1) uniform Block { uint value; } blocks[2];
layout(binding = 2) uniform usampler2D combined[2];
layout(binding = 3, r32ui) readonly uniform uimage2D stored;
layout(binding = 4) uniform utexture2D sampled;
layout(binding = 5) uniform sampler nearest;
layout(binding = 6) uniform utextureBuffer texels[2];
layout(binding = 7, r32ui) readonly uniform uimageBuffer stored_texels;

void main() {
    const vec2 second_texel = vec2(1.5, 0.5) / 8;
    words[0] = blocks[0].value;
    words[1] = blocks[1].value;
    words[2] = textureLod(combined[0], second_texel, 0).x;
    words[3] = textureLod(combined[1], second_texel, 0).x;
    words[4] = imageLoad(stored, ivec2(2, 0)).x;
    // Outside the image, where the sampler's address mode decides.
    words[5] = textureLod(usampler2D(sampled, nearest), second_texel + vec2(1, 0), 0).x;
    words[6] = texelFetch(texels[0], 3).x;
    words[7] = texelFetch(texels[1], 3).x;
    words[8] = imageLoad(stored_texels, 4).x;
}
