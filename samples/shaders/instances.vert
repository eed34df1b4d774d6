#version 460
#extension GL_EXT_buffer_reference : require

struct Instance {
    vec2 offset;
    uint colour;
};

layout(buffer_reference, std430, buffer_reference_align = 8) readonly buffer Instances {
    Instance at[];
};

layout(push_constant) uniform Draw {
    Instances instances;
    float side;
};

layout(location = 0) flat out vec4 colour;

const vec2 CORNERS[6] = {vec2(0, 0), vec2(1, 0), vec2(0, 1), vec2(0, 1), vec2(1, 0), vec2(1, 1)};

void main() {
    gl_Position = vec4(instances.at[gl_InstanceIndex].offset + side * CORNERS[gl_VertexIndex], 0, 1);
    colour = unpackUnorm4x8(instances.at[gl_InstanceIndex].colour);
}
