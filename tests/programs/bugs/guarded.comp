#version 460
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, std430, buffer_reference_align = 4) buffer Values { uint at[]; };
layout(buffer_reference, std430, buffer_reference_align = 8) buffer List { Values values; uint size; };

// `optional` is behind a flag in the push constants, and the list's values behind a length in memory.
layout(push_constant) uniform Arguments { Values optional; List list; layout(offset = 32) uint has_optional; };

void main() {
    if (has_optional != 0 && gl_GlobalInvocationID.x < 4) optional.at[0]++;
    for (uint i = 0; i < list.size; i++) list.values.at[i]++;
}
