#version 460
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, std430, buffer_reference_align = 4) readonly buffer Colour {
    uint rgba;
};

struct Tile {
    Colour colour;
    float left;
};

layout(binding = 0) uniform Row {
    float top;
    uint first_tile;
};

layout(binding = 1, std430) readonly buffer Tiles {
    Tile tiles[];
};

layout(location = 0) in vec2 corner;
layout(location = 0) flat out vec4 colour;

void main() {
    uint tile = first_tile + gl_InstanceIndex;
    gl_Position = vec4(vec2(tiles[tile].left, top) + corner, 0, 1);
    colour = unpackUnorm4x8(tiles[tile].colour.rgba);
}
