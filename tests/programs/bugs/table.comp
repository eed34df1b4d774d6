#version 460
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, std430, buffer_reference_align = 4) buffer Values { uint at[]; };

// Each entry is loaded whole, but `unused` goes nowhere.
struct Entry { Values values; Values unused; };

layout(binding = 1, std430) buffer Table { Entry entries[]; };
layout(push_constant) uniform Arguments { layout(offset = 32) uint count; };

void main() {
    for (uint i = 0; i < count; i++) {
        Entry entry = entries[i];
        entry.values.at[i]++;
    }
}
