// Twins with acceleration structures and shader records. Their one ray misses everything.
#include "twins.h"

#include "recorded_rgen.h"
#include "recorded_rmiss.h"

#define EXTENSION(name) ((PFN_##name)vkGetDeviceProcAddr(device, #name))
#define TYPE(name) VK_STRUCTURE_TYPE_##name

enum { HANDLE_BYTES = 32, RECORD_BYTES = 64, RECORD_WORDS = RECORD_BYTES / 8 };

typedef VkAccelerationStructureKHR Structure;

static Structure build(const char *name, VkAccelerationStructureTypeKHR type,
                       VkAccelerationStructureGeometryKHR shape) {
    VkAccelerationStructureBuildGeometryInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR),
                                                        .type = type, .geometryCount = 1, .pGeometries = &shape};
    VkAccelerationStructureBuildSizesInfoKHR sizes = {TYPE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    EXTENSION(vkGetAccelerationStructureBuildSizesKHR)(device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info,
                                                       &(uint32_t){1}, &sizes);
    MUST(EXTENSION(vkCreateAccelerationStructureKHR)(
        device,
        &(VkAccelerationStructureCreateInfoKHR){TYPE(ACCELERATION_STRUCTURE_CREATE_INFO_KHR),
                                                .buffer = new_buffer(name, sizes.accelerationStructureSize).handle,
                                                .size = sizes.accelerationStructureSize, .type = type},
        NULL, &info.dstAccelerationStructure));
    info.scratchData.deviceAddress = new_buffer("scratch", sizes.buildScratchSize + 8).address;
    const VkAccelerationStructureBuildRangeInfoKHR *one = &(VkAccelerationStructureBuildRangeInfoKHR){1};
    EXTENSION(vkCmdBuildAccelerationStructuresKHR)(commands, 1, &info, &one);
    run();
    return info.dstAccelerationStructure;
}

static void destroy(Structure structure) { EXTENSION(vkDestroyAccelerationStructureKHR)(device, structure, NULL); }

static Structure new_bottom(void) {
    Buffer box = new_buffer("box", sizeof(VkAabbPositionsKHR));
    *(VkAabbPositionsKHR *)box.words = (VkAabbPositionsKHR){0, 0, 0, 1, 1, 1};
    return build("bottom", VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR,
                 (VkAccelerationStructureGeometryKHR){
                     TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), NULL, VK_GEOMETRY_TYPE_AABBS_KHR,
                     .geometry.aabbs = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_AABBS_DATA_KHR),
                                        NULL,
                                        {box.address},
                                        sizeof(VkAabbPositionsKHR)}});
}

static Buffer instance_of(Structure bottom) {
    Buffer instances = new_buffer("instances", sizeof(VkAccelerationStructureInstanceKHR));
    memcpy(instances.words, (float[]){1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0}, 48);
    instances.words[6] = 0xffu << 24;
    instances.words[7] = EXTENSION(vkGetAccelerationStructureDeviceAddressKHR)(
        device, &(VkAccelerationStructureDeviceAddressInfoKHR){TYPE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR),
                                                               NULL, bottom});
    return instances;
}

static Structure new_top(Buffer instances) {
    return build("top", VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR,
                 (VkAccelerationStructureGeometryKHR){
                     TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), NULL, VK_GEOMETRY_TYPE_INSTANCES_KHR,
                     .geometry.instances = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR),
                                            .data = {instances.address}}});
}

static VkPipeline new_pipeline(VkPipelineLayout ray_layout) {
    VkPipelineShaderStageCreateInfo stages[] = {
        new_stage(VK_SHADER_STAGE_RAYGEN_BIT_KHR, recorded_rgen, sizeof recorded_rgen),
        new_stage(VK_SHADER_STAGE_MISS_BIT_KHR, recorded_rmiss, sizeof recorded_rmiss)};
    VkRayTracingShaderGroupCreateInfoKHR groups[2];
    for (uint32_t i = 0; i < 2; i++) {
        groups[i] = (VkRayTracingShaderGroupCreateInfoKHR){TYPE(RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR),
                                                           NULL,
                                                           VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
                                                           i,
                                                           ~0u,
                                                           ~0u,
                                                           ~0u};
    }
    VkPipeline made;
    MUST(EXTENSION(vkCreateRayTracingPipelinesKHR)(
        device, VK_NULL_HANDLE, VK_NULL_HANDLE, 1,
        &(VkRayTracingPipelineCreateInfoKHR){TYPE(RAY_TRACING_PIPELINE_CREATE_INFO_KHR), .stageCount = 2,
                                             .pStages = stages, .groupCount = 2, .pGroups = groups,
                                             .maxPipelineRayRecursionDepth = 1, .layout = ray_layout},
        NULL, &made));
    for (int i = 0; i < 2; i++)
        vkDestroyShaderModule(device, stages[i].module, NULL);
    return made;
}

static void trace(Structure top, uint64_t counter, uint64_t misses) {
    const VkDescriptorType type = VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR;
    VkDescriptorSetLayout pushed;
    MUST(vkCreateDescriptorSetLayout(
        device,
        &(VkDescriptorSetLayoutCreateInfo){TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), NULL,
                                           VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT, 1,
                                           &(VkDescriptorSetLayoutBinding){0, type, 1, VK_SHADER_STAGE_RAYGEN_BIT_KHR}},
        NULL, &pushed));
    VkPipelineLayout ray_layout;
    MUST(vkCreatePipelineLayout(
        device,
        &(VkPipelineLayoutCreateInfo){TYPE(PIPELINE_LAYOUT_CREATE_INFO), .setLayoutCount = 1, .pSetLayouts = &pushed},
        NULL, &ray_layout));
    VkPipeline pipeline = new_pipeline(ray_layout);

    Buffer table = new_buffer("table", 2 * RECORD_BYTES);
    for (uint32_t i = 0; i < 2; i++) {
        MUST(EXTENSION(vkGetRayTracingShaderGroupHandlesKHR)(device, pipeline, i, 1, HANDLE_BYTES,
                                                             table.words + i * RECORD_WORDS));
    }
    table.words[4] = counter;
    table.words[RECORD_WORDS + 5] = misses;

    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline);
    VkWriteDescriptorSetAccelerationStructureKHR scene = {TYPE(WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR), NULL,
                                                          1, &top};
    ((PFN_vkCmdPushDescriptorSet)vkGetDeviceProcAddr(device, "vkCmdPushDescriptorSetKHR"))(
        commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, ray_layout, 0, 1,
        &(VkWriteDescriptorSet){TYPE(WRITE_DESCRIPTOR_SET), &scene, .descriptorCount = 1, .descriptorType = type});
    VkStridedDeviceAddressRegionKHR none = {0};
    VkStridedDeviceAddressRegionKHR first = {table.address, RECORD_BYTES, RECORD_BYTES};
    VkStridedDeviceAddressRegionKHR second = first;
    second.deviceAddress += RECORD_BYTES;
    EXTENSION(vkCmdTraceRaysKHR)(commands, &first, &second, &none, &none, 1, 1, 1);
    run();

    vkDestroyPipeline(device, pipeline, NULL);
    vkDestroyPipelineLayout(device, ray_layout, NULL);
    vkDestroyDescriptorSetLayout(device, pushed, NULL);
}

TWINS(ray_instance) {
    Structure bottom = new_bottom();
    Buffer instances = instance_of(bottom);
    if (is_bad)
        destroy(bottom);
    destroy(new_top(instances));
    if (!is_bad)
        destroy(bottom);
}

TWINS(ray_bottom_gone) {
    Structure bottom = new_bottom();
    Structure top = new_top(instance_of(bottom));
    uint64_t counter = new_buffer("counter", 8).address;
    if (is_bad)
        destroy(bottom);
    trace(top, counter, counter);
    if (!is_bad)
        destroy(bottom);
    destroy(top);
}

static void trace_with_records(bool is_first_stale, bool is_second_stale) {
    Structure bottom = new_bottom();
    Structure top = new_top(instance_of(bottom));
    Buffer counter = new_buffer("counter", 8);
    Buffer gone = new_buffer("gone", 8);
    destroy_buffer_only(gone);
    trace(top, is_first_stale ? gone.address : counter.address, is_second_stale ? gone.address : counter.address);
    destroy(top);
    destroy(bottom);
}

TWINS(ray_record) { trace_with_records(is_bad, false); }
TWINS(ray_miss_record) { trace_with_records(false, is_bad); }
