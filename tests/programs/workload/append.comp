#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Appends one value for each invocation, in whatever order they happen to run.
layout(local_size_x = 16) in;
layout(buffer_reference, std430, buffer_reference_align = 8) buffer Node { uvec2 next; uint value; };
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Appended { uint count; uint values[]; };
layout(push_constant) uniform Arguments { uvec2 first; uvec2 appended; };

void main() {
    uint slot = atomicAdd(Appended(appended).count, 1);
    Appended(appended).values[slot] = Node(first).value + gl_GlobalInvocationID.x;
}
