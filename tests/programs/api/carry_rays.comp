#version 460
#extension GL_EXT_ray_query : require
layout(binding = 0) buffer Result { uint words[]; };
layout(binding = 1) uniform accelerationStructureEXT scene;

void main() {
    uvec2 cell = gl_GlobalInvocationID.xy;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, scene, gl_RayFlagsOpaqueEXT, 0xff, vec3(vec2(cell) + 0.5, -1), 0, vec3(0, 0, 1), 2);
    while (rayQueryProceedEXT(query)) {}
    uint value = 0;
    if (rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionTriangleEXT)
        value = rayQueryGetIntersectionInstanceCustomIndexEXT(query, true) +
                rayQueryGetIntersectionPrimitiveIndexEXT(query, true);
    words[cell.y * 8 + cell.x] = value;
}
