#version 460
#extension GL_EXT_ray_query : require
layout(binding = 0) buffer Result { uint words[]; };
layout(binding = 1) uniform accelerationStructureEXT scene;

void main() {
    uint i = gl_GlobalInvocationID.x;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, scene, gl_RayFlagsOpaqueEXT, 0xff, vec3(i + 0.5, 0.5, -1), 0, vec3(0, 0, 1), 2);
    while (rayQueryProceedEXT(query)) {}
    bool is_hit = rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionTriangleEXT;
    words[i] = words[i] * 31 + (is_hit ? rayQueryGetIntersectionInstanceCustomIndexEXT(query, true) : 1);
}
