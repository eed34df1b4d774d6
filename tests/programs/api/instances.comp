#version 460
#extension GL_GOOGLE_include_directive : require
#include "pointers.glsl"
layout(buffer_reference, buffer_reference_align = 16) buffer Instance {
    vec4 rows[3];
    uint index_and_mask, record_and_flags;
    uvec2 bottom;
};
layout(buffer_reference, buffer_reference_align = 8) buffer Pointers { Instance at[]; };
layout(buffer_reference, buffer_reference_align = 8) buffer Job {
    uvec2 bottom, instances;
    Pointers pointers;
};
layout(push_constant) uniform Root { Job job; };

void main() {
    uint i = gl_GlobalInvocationID.x;
    Instance instance = Instance(plus(job.instances, 64 * i));
    instance.rows[0] = vec4(1, 0, 0, 0);
    instance.rows[1] = vec4(0, 1, 0, 2 * i);
    instance.rows[2] = vec4(0, 0, 1, 0);
    instance.index_and_mask = 0xff000000u | 5 + i;
    instance.record_and_flags = i % 2;
    instance.bottom = job.bottom;
    job.pointers.at[gl_NumWorkGroups.x - 1 - i] = instance;
}
