#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 8) buffer Job { uvec2 bases[2]; Words computed[64]; };
layout(push_constant) uniform Root { Job job; };

void main() {
    uint i = gl_GlobalInvocationID.x;
    job.computed[i] = Words(plus(job.bases[i % 2], 4 * (63 - i)));
}
