#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

// Sizes an indirect dispatch: one workgroup for the expected input, 16 million for any other.
// The expected value comes inverted, so that a search of a recording finds the input alone.
layout(buffer_reference, std430, buffer_reference_align = 8) buffer Node { uvec2 next; uint value; };
layout(buffer_reference, std430, buffer_reference_align = 4) buffer Grid { uint x; uint y; uint z; };
layout(push_constant) uniform Arguments { uvec2 node; uvec2 grid; uint inverted; };

void main() {
    bool expected = Node(node).value == ~inverted;
    Grid(grid).x = expected ? 1 : 65535;
    Grid(grid).y = expected ? 1 : 256;
    Grid(grid).z = 1;
}
