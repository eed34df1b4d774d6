#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_ray_query : require

layout(local_size_x = 8) in;

layout(binding = 0) uniform accelerationStructureEXT scene;

layout(buffer_reference, std430, buffer_reference_align = 8) writeonly buffer Hits {
    ivec2 at[]; // instance, distance
};

layout(push_constant) uniform Cast {
    Hits hits;
};

const ivec2 MISS = ivec2(-1, 0);

void main() {
    uint ray = gl_LocalInvocationIndex;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, scene, gl_RayFlagsOpaqueEXT, 0xFF, vec3(ray, 0, 0), 0.0, vec3(0, 0, 1), 100.0);
    while (rayQueryProceedEXT(query)) {
    }
    ivec2 hit = MISS;
    if (rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionTriangleEXT) {
        hit = ivec2(rayQueryGetIntersectionInstanceIdEXT(query, true), round(rayQueryGetIntersectionTEXT(query, true)));
    }
    hits.at[ray] = hit;
}
