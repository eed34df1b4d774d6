#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 8) buffer Job { Words sources[3]; };
layout(binding = 0) buffer Result { uint words[]; };
layout(push_constant) uniform Root { Job job; };

void exchange(inout Words left, inout Words right) {
    Words kept = left;
    left = right;
    right = kept;
}

void main() {
    Words all[3] = {job.sources[0], job.sources[1], job.sources[2]};
    Words front = all[0], back = all[1];
    for (uint i = 0; i < words.length(); i++) {
        uint before = front.at[0];
        exchange(front, back);
        words[i] = before + 3 * front.at[1] + 7 * all[i % 3].at[i];
    }
}
