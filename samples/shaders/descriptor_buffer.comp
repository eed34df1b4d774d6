#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_samplerless_texture_functions : require

layout(local_size_x = 4, local_size_y = 4) in;

layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };

layout(binding = 0) uniform texture2D picture;
layout(binding = 1) uniform Pointers {
    Words weights;
    Words result;
};

void main() {
    uint index = gl_LocalInvocationIndex;
    float red = texelFetch(picture, ivec2(gl_LocalInvocationID.xy), 0).r;
    result.words[index] = uint(round(red * 255)) * weights.words[index];
}
