#version 450
#extension GL_EXT_buffer_reference : require

// Reaches a triangle through two pointers: to the frame's instances, and from one of those to its mesh.
layout(buffer_reference, std430, buffer_reference_align = 16) readonly buffer Mesh { vec4 positions[3]; vec4 colour; };
struct Instance { Mesh mesh; vec2 offset; };
layout(buffer_reference, std430, buffer_reference_align = 16) readonly buffer Instances { Instance all[]; };
layout(push_constant) uniform Draw { Instances instances; uint number; };
layout(location = 0) out vec4 shade;

// The program changes this in the SPIR-V, so that each of its pipelines has a shader of its own.
const float BRIGHTNESS = 0.875;

void main() {
    Instance instance = instances.all[number];
    shade = BRIGHTNESS * instance.mesh.colour;
    gl_Position = vec4(instance.offset, 0, 0) + instance.mesh.positions[gl_VertexIndex];
}
