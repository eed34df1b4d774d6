// Mixes a value from each kind of descriptor into the result. The includer says which sets the movable ones are in.
layout(binding = 0) buffer Result { uint words[]; };
layout(set = SAMPLER_SET, binding = 1 - SAMPLER_SET) uniform sampler mirroring;
layout(binding = 2) uniform sampler bordered;
layout(set = PUSHED_SET, binding = 3) uniform usampler2D combined;
layout(binding = 4) uniform utexture2D sampled;
layout(binding = 5, r32ui) readonly uniform uimage2D stored;
layout(binding = 6) uniform Uniforms { uvec4 uniforms[16]; };
layout(set = PUSHED_SET, binding = 7) readonly buffer Inputs { uint inputs[]; };
layout(binding = 8) uniform utextureBuffer uniform_texels;
layout(binding = 9, r32ui) readonly uniform uimageBuffer storage_texels;
layout(binding = 10) readonly buffer Nothing { uint nothing[]; };

void main() {
    ivec2 cell = ivec2(gl_GlobalInvocationID.xy);
    int i = cell.y * 8 + cell.x;
    // Outside the image, so that the sampler decides what is read.
    vec2 beyond = (vec2(cell) + 0.5) / 8 + vec2(1, 0);
    uint word = words[i];
    word = word * 31 + textureLod(combined, beyond, 0).x;
    word = word * 31 + textureLod(usampler2D(sampled, mirroring), beyond, 0).x;
    word = word * 31 + textureLod(usampler2D(sampled, bordered), beyond, 0).x;
    word = word * 31 + imageLoad(stored, cell).x;
    word = word * 31 + uniforms[i / 4][i % 4];
    word = word * 31 + inputs[i];
    word = word * 31 + texelFetch(uniform_texels, i).x;
    word = word * 31 + imageLoad(storage_texels, i).x;
    words[i] = word + nothing[i];
}
