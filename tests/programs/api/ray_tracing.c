// One ray through each cell of a grid. Geometry g of instance i covers cell (g, 2 * i).
#include "ray_tracing.h"

#include "scene_query_comp.h"
#include "scene_rchit.h"
#include "scene_rgen.h"
#include "scene_rmiss.h"

void open_ray_device(const char *extension, void *feature) {
    VkPhysicalDeviceVulkan12Features core = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), feature,
                                             .bufferDeviceAddress = VK_TRUE};
    VkPhysicalDeviceAccelerationStructureFeaturesKHR features = {
        TYPE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR), &core, .accelerationStructure = VK_TRUE};
    open_device((Needs){.extensions = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations", extension},
                        &features});
}

VkDeviceSize align_up(VkDeviceSize value, VkDeviceSize alignment) {
    return (value + alignment - 1) / alignment * alignment;
}

Buffer aligned_buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkDeviceSize alignment) {
    Buffer buffer = create_buffer(size + alignment, usage | ADDRESS_USAGE);
    VkDeviceSize skipped = align_up(buffer.address, alignment) - buffer.address;
    buffer.address += skipped;
    buffer.words += skipped / 4;
    return buffer;
}

Structure create_structure(VkAccelerationStructureTypeKHR type, VkDeviceSize size, Variant variant) {
    enum { OFFSET = 256 };
    bool plain = type == TOP ? variant.plain_top : variant.plain_bottom;
    VkBufferUsageFlags usage = VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | (plain ? 0 : ADDRESS_USAGE);
    Buffer storage = create_buffer(OFFSET + size, usage);
    VkAccelerationStructureCreateInfoKHR info = {
        TYPE(ACCELERATION_STRUCTURE_CREATE_INFO_KHR), NULL, 0, storage.handle, OFFSET, size, type};
    return OWN(AccelerationStructureKHR, create_object("vkCreateAccelerationStructureKHR", &info));
}

static VkDeviceSize compacted_size(Structure structure) {
    const VkQueryType type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    VkQueryPool pool = CREATE(QueryPool, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, type, 1);
    VkCommandBuffer commands = begin_commands();
    vkCmdResetQueryPool(commands, pool, 0, 1);
    DEVICE_FN(vkCmdWriteAccelerationStructuresPropertiesKHR)(commands, 1, &structure, type, pool, 0);
    run_commands(commands);
    VkDeviceSize size;
    CHECK(vkGetQueryPoolResults(device, pool, 0, 1, 8, &size, 8, VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    return size;
}

static Structure replace_by_copy(Structure source, Structure target, VkCopyAccelerationStructureModeKHR mode) {
    VkCopyAccelerationStructureInfoKHR info = {TYPE(COPY_ACCELERATION_STRUCTURE_INFO_KHR), NULL, source, target, mode};
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdCopyAccelerationStructureKHR)(commands, &info);
    run_commands(commands);
    release(source);
    return target;
}

static Structure build(VkAccelerationStructureTypeKHR type, const VkAccelerationStructureGeometryKHR *geometries,
                       const VkAccelerationStructureBuildRangeInfoKHR *ranges, uint32_t count, Variant variant) {
    const VkAccelerationStructureGeometryKHR *pointers[GEOMETRIES];
    uint32_t primitives[GEOMETRIES];
    for (uint32_t i = 0; i < count; i++) {
        pointers[i] = &geometries[i];
        primitives[i] = ranges[i].primitiveCount;
    }
    VkAccelerationStructureBuildGeometryInfoKHR info = {
        TYPE(ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR),
        .type = type,
        .geometryCount = count,
        .flags = variant.copied ? VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR : 0,
        .pGeometries = variant.geometry_pointers ? NULL : geometries,
        .ppGeometries = variant.geometry_pointers ? pointers : NULL};
    VkAccelerationStructureBuildSizesInfoKHR sizes = {TYPE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    DEVICE_FN(vkGetAccelerationStructureBuildSizesKHR)(device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info,
                                                       primitives, &sizes);
    Structure built = info.dstAccelerationStructure = create_structure(type, sizes.accelerationStructureSize, variant);
    info.scratchData.deviceAddress = aligned_buffer(sizes.buildScratchSize, STORAGE_USAGE, 256).address;
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdBuildAccelerationStructuresKHR)(commands, 1, &info, &ranges);
    run_commands(commands);
    if (!variant.copied)
        return built;
    if (type == TOP) {
        return replace_by_copy(built, create_structure(type, sizes.accelerationStructureSize, variant),
                               VK_COPY_ACCELERATION_STRUCTURE_MODE_CLONE_KHR);
    }
    return replace_by_copy(built, create_structure(type, compacted_size(built), variant),
                           VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR);
}

Structure build_bottom(Variant variant) {
    VkAccelerationStructureGeometryKHR geometries[GEOMETRIES];
    VkAccelerationStructureBuildRangeInfoKHR ranges[GEOMETRIES];
    for (uint32_t i = 0; i < GEOMETRIES; i++) {
        float corners[3][3] = {{i + 0.1f, 0.1f, 0}, {i + 0.9f, 0.1f, 0}, {i + 0.5f, 0.9f, 0}};
        geometries[i] = (VkAccelerationStructureGeometryKHR){
            TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), .geometryType = VK_GEOMETRY_TYPE_TRIANGLES_KHR,
            .geometry.triangles = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR),
                                   .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT, .vertexStride = sizeof *corners,
                                   .vertexData = {buffer_holding(corners, sizeof corners, INPUT_USAGE).address},
                                   .maxVertex = 2, .indexType = VK_INDEX_TYPE_NONE_KHR}};
        ranges[i] = (VkAccelerationStructureBuildRangeInfoKHR){.primitiveCount = 1};
    }
    return build(BOTTOM, geometries, ranges, GEOMETRIES, variant);
}

static Structure build_scene(Variant variant) {
    VkAccelerationStructureDeviceAddressInfoKHR bottom = {TYPE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR), NULL,
                                                          build_bottom(variant)};
    VkDeviceAddress address = DEVICE_FN(vkGetAccelerationStructureDeviceAddressKHR)(device, &bottom);
    VkAccelerationStructureInstanceKHR instances[INSTANCES];
    for (uint32_t i = 0; i < INSTANCES; i++) {
        instances[i] = (VkAccelerationStructureInstanceKHR){{{{1, 0, 0, 0}, {0, 1, 0, 2 * i}, {0, 0, 1, 0}}},
                                                            FIRST_CUSTOM_INDEX + i,
                                                            0xff,
                                                            i % HIT_RECORDS,
                                                            0,
                                                            address};
    }
    VkAccelerationStructureGeometryKHR geometry = {
        TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), .geometryType = VK_GEOMETRY_TYPE_INSTANCES_KHR,
        .geometry.instances = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR),
                               .data = {buffer_holding(instances, sizeof instances, INPUT_USAGE).address}}};
    return build(TOP, &geometry, &(VkAccelerationStructureBuildRangeInfoKHR){INSTANCES}, 1, variant);
}

static uint32_t record_base(uint32_t record) { return 1000 * (1 + record); }

Kernel scene_kernel(Structure scene, VkShaderStageFlags stage) {
    VkDescriptorSetLayoutBinding bindings[] = {{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, stage},
                                               {1, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1, stage}};
    Kernel kernel = {create_buffer(BYTES, STORAGE_USAGE)};
    kernel.set_layout = create_set_layout(bindings, 2, 0);
    kernel.set = allocate_set(kernel.set_layout, bindings, 2);
    kernel.layout = create_layout(kernel.set_layout);
    write_storage_buffer(kernel.set, 0, kernel.result);
    VkWriteDescriptorSetAccelerationStructureKHR structures = {TYPE(WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR),
                                                               NULL, 1, &scene};
    VkWriteDescriptorSet write = {
        TYPE(WRITE_DESCRIPTOR_SET), &structures, kernel.set, 1, 0, 1, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
    for (uint32_t i = 0; i < WORDS; i++)
        kernel.expected[i] = MISS_VALUE;
    for (uint32_t i = 0; i < INSTANCES; i++) {
        for (uint32_t geometry = 0; geometry < GEOMETRIES; geometry++) {
            kernel.expected[2 * i * SIDE + geometry] =
                record_base(i % HIT_RECORDS) + 10 * (FIRST_CUSTOM_INDEX + i) + geometry;
        }
    }
    return kernel;
}

static void query_rays(Variant variant) {
    VkPhysicalDeviceRayQueryFeaturesKHR features = {TYPE(PHYSICAL_DEVICE_RAY_QUERY_FEATURES_KHR), NULL, VK_TRUE};
    open_ray_device("VK_KHR_ray_query", &features);
    Kernel kernel = scene_kernel(build_scene(variant), VK_SHADER_STAGE_COMPUTE_BIT);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, SPIRV(scene_query_comp)), NULL);
    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, &kernel);
    vkCmdDispatch(commands, SIDE, SIDE, 1);
    run_commands(commands);
    expect_kernel(&kernel);
}

CASE(ray_query) { query_rays((Variant){0}); }
CASE(ray_query_geometry_pointers) { query_rays((Variant){.geometry_pointers = true}); }
CASE(ray_query_compacted) { query_rays((Variant){.copied = true}); }
CASE(ray_query_plain_top_storage) { query_rays((Variant){.plain_top = true}); }
// Asks for the address of a structure in such a buffer, which the rules of 1.3.239 allow and later ones do not.
CASE(ray_query_plain_storage) { query_rays((Variant){.plain_bottom = true, .plain_top = true}); }

// Structures are enabled and buffer addresses are not, which drivers put up with.
CASE(ray_structure_without_addresses) {
    VkPhysicalDeviceAccelerationStructureFeaturesKHR features = {
        TYPE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR), .accelerationStructure = VK_TRUE};
    open_device((Needs){.extensions = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations"}, &features});
    VkAccelerationStructureDeviceAddressInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR), NULL,
                                                        create_structure(TOP, 1024, (Variant){.plain_top = true})};
    Buffer result = create_buffer(sizeof(uint32_t), COPY_USAGE);
    VkCommandBuffer commands = begin_commands();
    vkCmdFillBuffer(commands, result.handle, 0, VK_WHOLE_SIZE,
                    DEVICE_FN(vkGetAccelerationStructureDeviceAddressKHR)(device, &info) != 0);
    run_commands(commands);
    expect_word(result.words[0], 1);
}

enum { GENERATION_GROUP, MISS_GROUP, HIT_GROUP, GROUPS };

static VkPipeline ray_pipeline(VkPipelineLayout layout) {
    VkPipelineShaderStageCreateInfo stages[GROUPS] = {
        shader_stage(VK_SHADER_STAGE_RAYGEN_BIT_KHR, SPIRV(scene_rgen)),
        shader_stage(VK_SHADER_STAGE_MISS_BIT_KHR, SPIRV(scene_rmiss)),
        shader_stage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, SPIRV(scene_rchit))};
    VkRayTracingShaderGroupCreateInfoKHR groups[GROUPS];
    const uint32_t unused = VK_SHADER_UNUSED_KHR;
    for (uint32_t i = 0; i < GROUPS; i++) {
        bool hit = i == HIT_GROUP;
        groups[i] =
            (VkRayTracingShaderGroupCreateInfoKHR){TYPE(RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR),
                                                   NULL,
                                                   hit ? VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR
                                                       : VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
                                                   hit ? unused : i,
                                                   hit ? i : unused,
                                                   unused,
                                                   unused};
    }
    VkRayTracingPipelineCreateInfoKHR info = {TYPE(RAY_TRACING_PIPELINE_CREATE_INFO_KHR),
                                              NULL,
                                              0,
                                              GROUPS,
                                              stages,
                                              GROUPS,
                                              groups,
                                              .maxPipelineRayRecursionDepth = 1,
                                              .layout = layout};
    VkPipeline pipeline;
    CHECK(DEVICE_FN(vkCreateRayTracingPipelinesKHR)(device, NULL, NULL, 1, &info, allocator, &pipeline));
    return OWN(Pipeline, pipeline);
}

// Each record is the group's handle and then one word.
static VkStridedDeviceAddressRegionKHR binding_table(VkPipeline pipeline, uint32_t group, uint32_t records) {
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits = {
        TYPE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)};
    VkPhysicalDeviceProperties2 properties = {TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &limits};
    vkGetPhysicalDeviceProperties2(physical_device, &properties);
    VkDeviceSize stride = align_up(limits.shaderGroupHandleSize + 4, limits.shaderGroupHandleAlignment);
    Buffer table =
        aligned_buffer(records * stride, VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR, limits.shaderGroupBaseAlignment);
    for (uint32_t i = 0; i < records; i++) {
        uint32_t *record = table.words + i * stride / 4;
        CHECK(DEVICE_FN(vkGetRayTracingShaderGroupHandlesKHR)(device, pipeline, group, 1, limits.shaderGroupHandleSize,
                                                              record));
        record[limits.shaderGroupHandleSize / 4] = record_base(i);
    }
    return (VkStridedDeviceAddressRegionKHR){table.address, stride, records * stride};
}

CASE(ray_tracing_pipeline) {
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR features = {TYPE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR),
                                                              .rayTracingPipeline = VK_TRUE};
    open_ray_device("VK_KHR_ray_tracing_pipeline", &features);
    Kernel kernel = scene_kernel(build_scene((Variant){0}), VK_SHADER_STAGE_RAYGEN_BIT_KHR);
    VkPipeline pipeline = ray_pipeline(kernel.layout);
    VkStridedDeviceAddressRegionKHR generation = binding_table(pipeline, GENERATION_GROUP, 1);
    VkStridedDeviceAddressRegionKHR miss = binding_table(pipeline, MISS_GROUP, 1);
    VkStridedDeviceAddressRegionKHR hit = binding_table(pipeline, HIT_GROUP, HIT_RECORDS);
    VkStridedDeviceAddressRegionKHR callable = {0};
    VkCommandBuffer commands = begin_commands();
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, kernel.layout, 0, 1, &kernel.set, 0,
                            NULL);
    DEVICE_FN(vkCmdTraceRaysKHR)(commands, &generation, &miss, &hit, &callable, SIDE, SIDE, 1);
    run_commands(commands);
    expect_kernel(&kernel);
}
