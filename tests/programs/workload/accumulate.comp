#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Folds a node's value into a running result, so that one wrong step shows in every later one.
layout(buffer_reference, std430, buffer_reference_align = 8) buffer Node { uvec2 next; uint value; };
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Result { uint sum; uint count; };
layout(push_constant) uniform Arguments { uvec2 node; uvec2 result; };

void main() {
    Result(result).sum = Result(result).sum * 31 + Node(node).value;
    Result(result).count++;
}
