#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require

layout(buffer_reference, std430, buffer_reference_align = 4) buffer Counter { uint value; };

// An item is 96 bytes, with `counter` at 16.
struct Item { vec3 position; int id; uvec2 counter; mat3 turn; float weights[2]; };
layout(buffer_reference, std430, buffer_reference_align = 16) buffer Scene { uint64_t total; Item items[]; };

// No pointer is declared as one. `masked` is encoded, and `distance` is no address.
layout(push_constant) uniform Arguments { uint64_t scene; uint64_t masked; uint64_t base; uint64_t distance; uint count; };

void bump(uvec2 address) { Counter(address).value++; }

void main() {
    Counter(Scene(scene).total).value++;
    for (uint i = 0; i < count; i++) bump(Scene(scene).items[i].counter);
    if (masked != 0) {
        uint64_t address = masked;
        address ^= 0x5555555555555555ul;
        Counter(address).value++;
    }
    if (base != 0) Counter(base + distance).value++;
}
