// Ray tracing whose records, instances and commands hold addresses. The scene is that of ray_tracing.c.
#include "pointers.h"
#include "ray_tracing.h"

#include "addressed_rgen.h"
#include "instances_comp.h"
#include "records_rahit.h"
#include "records_rcall.h"
#include "records_rchit.h"
#include "records_rgen.h"
#include "records_rint.h"
#include "records_rmiss.h"

#define RAY_POINT VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR
#define TABLE_USAGE (VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR | COPY_USAGE)
#define BUILD VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR

// A group has the number of its first shader.
enum { GENERATION, MISS, CALLABLE, CLOSEST_HIT, INTERSECTION, GROUPS, ANY_HIT = GROUPS, SHADERS };
enum { FIRST_MISS = 1, FIRST_HIT = 3, BOX_HIT = FIRST_HIT + HIT_RECORDS, FIRST_CALLABLE, RECORDS = FIRST_CALLABLE + 2 };
enum { BOX_KIND = 40 };

typedef struct {
    Buffer buffer;
    VkDeviceSize stride, alignment;
} Table;

typedef struct {
    VkStridedDeviceAddressRegionKHR generation, miss, hit, callable;
} Regions;

typedef struct {
    VkAccelerationStructureGeometryKHR geometry;
    VkAccelerationStructureBuildRangeInfoKHR range;
    VkAccelerationStructureBuildGeometryInfoKHR info;
    VkDeviceAddress address;
} Build;

// Traces a scene that it knows by address, and gives each trace WORDS words of the result.
typedef struct {
    Buffer result;
    VkPipelineLayout layout;
    VkPipeline pipeline;
    Table table;
} Tracer;

static void open_pipeline_device(void) {
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR features = {TYPE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR),
                                                              .rayTracingPipeline = VK_TRUE};
    open_ray_device("VK_KHR_ray_tracing_pipeline", &features);
}

static VkDeviceAddress structure_address(Structure structure) {
    VkAccelerationStructureDeviceAddressInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR), NULL,
                                                        structure};
    return DEVICE_FN(vkGetAccelerationStructureDeviceAddressKHR)(device, &info);
}

static Build prepare_build(VkGeometryTypeKHR kind, VkAccelerationStructureGeometryDataKHR data, uint32_t count,
                           VkBuildAccelerationStructureFlagsKHR flags) {
    VkAccelerationStructureTypeKHR type = kind == VK_GEOMETRY_TYPE_INSTANCES_KHR ? TOP : BOTTOM;
    Build build = {{TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), NULL, kind, data}, {count}};
    VkAccelerationStructureBuildGeometryInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR),
                                                        NULL,
                                                        type,
                                                        flags,
                                                        .geometryCount = 1,
                                                        .pGeometries = &build.geometry};
    VkAccelerationStructureBuildSizesInfoKHR sizes = {TYPE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    PFN_vkGetAccelerationStructureBuildSizesKHR get_sizes = DEVICE_FN(vkGetAccelerationStructureBuildSizesKHR);
    get_sizes(device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, &count, &sizes);
    info.dstAccelerationStructure = create_structure(type, sizes.accelerationStructureSize, (Variant){0});
    info.scratchData.deviceAddress =
        aligned_buffer(sizes.buildScratchSize + sizes.updateScratchSize, STORAGE_USAGE, 256).address;
    info.pGeometries = NULL;
    build.info = info;
    build.address = structure_address(info.dstAccelerationStructure);
    return build;
}

static Build prepare_top(VkDeviceAddress instances, uint32_t count, bool are_pointers) {
    VkAccelerationStructureGeometryDataKHR data = {
        .instances = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR), NULL, are_pointers, {instances}}};
    return prepare_build(VK_GEOMETRY_TYPE_INSTANCES_KHR, data, count, 0);
}

static void record_build(VkCommandBuffer commands, Build build, VkBuildAccelerationStructureModeKHR mode) {
    const VkAccelerationStructureBuildRangeInfoKHR *ranges = &build.range;
    build.info.pGeometries = &build.geometry;
    build.info.mode = mode;
    if (mode != BUILD)
        build.info.srcAccelerationStructure = build.info.dstAccelerationStructure;
    DEVICE_FN(vkCmdBuildAccelerationStructuresKHR)(commands, 1, &build.info, &ranges);
    barrier(commands);
}

// An instance of `box`, if there is one, follows the others.
static Build prepare_scene(VkDeviceAddress bottom, VkDeviceAddress box) {
    VkAccelerationStructureInstanceKHR instances[INSTANCES + 1];
    for (uint32_t i = 0; i < COUNT(instances); i++) {
        instances[i] = (VkAccelerationStructureInstanceKHR){
            {{{1, 0, 0, 0}, {0, 1, 0, 2 * i}, {0, 0, 1, 0}}}, FIRST_CUSTOM_INDEX + i, 0xff, i % HIT_RECORDS, 0, bottom};
    }
    instances[INSTANCES].instanceShaderBindingTableRecordOffset = BOX_HIT - FIRST_HIT;
    instances[INSTANCES].accelerationStructureReference = box;
    return prepare_top(buffer_holding(instances, sizeof instances, INPUT_USAGE).address, INSTANCES + !!box, false);
}

static VkPipeline create_pipeline(VkPipelineLayout layout, Spirv generation) {
    VkPipelineShaderStageCreateInfo stages[SHADERS];
    stages[GENERATION] = shader_stage(VK_SHADER_STAGE_RAYGEN_BIT_KHR, generation);
    stages[MISS] = shader_stage(VK_SHADER_STAGE_MISS_BIT_KHR, SPIRV(records_rmiss));
    stages[CALLABLE] = shader_stage(VK_SHADER_STAGE_CALLABLE_BIT_KHR, SPIRV(records_rcall));
    stages[CLOSEST_HIT] = shader_stage(VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, SPIRV(records_rchit));
    stages[INTERSECTION] = shader_stage(VK_SHADER_STAGE_INTERSECTION_BIT_KHR, SPIRV(records_rint));
    stages[ANY_HIT] = shader_stage(VK_SHADER_STAGE_ANY_HIT_BIT_KHR, SPIRV(records_rahit));
    VkRayTracingShaderGroupCreateInfoKHR groups[GROUPS];
    const uint32_t unused = VK_SHADER_UNUSED_KHR;
    for (uint32_t i = 0; i < GROUPS; i++) {
        bool hit = i >= CLOSEST_HIT;
        groups[i] = (VkRayTracingShaderGroupCreateInfoKHR){TYPE(RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR),
                                                           NULL,
                                                           VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
                                                           hit ? unused : i,
                                                           hit ? CLOSEST_HIT : unused,
                                                           unused,
                                                           unused};
    }
    groups[CLOSEST_HIT].type = VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR;
    groups[CLOSEST_HIT].anyHitShader = ANY_HIT;
    groups[INTERSECTION].type = VK_RAY_TRACING_SHADER_GROUP_TYPE_PROCEDURAL_HIT_GROUP_KHR;
    groups[INTERSECTION].intersectionShader = INTERSECTION;
    VkRayTracingPipelineCreateInfoKHR info = {TYPE(RAY_TRACING_PIPELINE_CREATE_INFO_KHR),
                                              NULL,
                                              0,
                                              SHADERS,
                                              stages,
                                              GROUPS,
                                              groups,
                                              .maxPipelineRayRecursionDepth = 1,
                                              .layout = layout};
    VkPipeline pipeline;
    CHECK(DEVICE_FN(vkCreateRayTracingPipelinesKHR)(device, NULL, NULL, 1, &info, allocator, &pipeline));
    return OWN(Pipeline, pipeline);
}

static uint32_t record_value(uint32_t record) { return 1000 * (1 + record); }

static uint32_t hit_value(uint32_t record, uint32_t instance_index, uint32_t geometry) {
    return record_value(record) + 10 * (FIRST_CUSTOM_INDEX + instance_index) + geometry;
}

// Each record points to its value, the geometry that its any-hit shader ignores, and the kind of hit on a box.
static Table create_table(VkPipeline pipeline) {
    static const uint32_t groups[RECORDS] = {GENERATION,  MISS,         MISS,     CLOSEST_HIT,
                                             CLOSEST_HIT, INTERSECTION, CALLABLE, CALLABLE};
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits = {
        TYPE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)};
    VkPhysicalDeviceProperties2 properties = {TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &limits};
    vkGetPhysicalDeviceProperties2(physical_device, &properties);
    uint32_t handle_size = limits.shaderGroupHandleSize;
    uint32_t alignment = limits.shaderGroupBaseAlignment;
    VkDeviceSize stride = align_up(handle_size + sizeof(VkDeviceAddress), alignment);
    Table table = {aligned_buffer(RECORDS * stride, TABLE_USAGE, alignment), stride, alignment};
    for (uint32_t i = 0; i < RECORDS; i++) {
        char *record = (char *)table.buffer.words + i * stride;
        uint32_t data[] = {record_value(i), i == FIRST_HIT + 1 ? 0 : GEOMETRIES, BOX_KIND};
        VkDeviceAddress address = buffer_holding(data, sizeof data, ADDRESS_USAGE).address;
        CHECK(DEVICE_FN(vkGetRayTracingShaderGroupHandlesKHR)(device, pipeline, groups[i], 1, handle_size, record));
        memcpy(record + handle_size, &address, sizeof address);
    }
    return table;
}

static VkStridedDeviceAddressRegionKHR region(Table table, uint32_t first, uint32_t end) {
    return (VkStridedDeviceAddressRegionKHR){table.buffer.address + first * table.stride, table.stride,
                                             (end - first) * table.stride};
}

static Regions regions_of(Table table) {
    return (Regions){region(table, 0, FIRST_MISS), region(table, FIRST_MISS, FIRST_HIT),
                     region(table, FIRST_HIT, FIRST_CALLABLE), region(table, FIRST_CALLABLE, RECORDS)};
}

static void trace(VkCommandBuffer commands, Table table) {
    Regions all = regions_of(table);
    DEVICE_FN(vkCmdTraceRaysKHR)(commands, &all.generation, &all.miss, &all.hit, &all.callable, SIDE, SIDE, 1);
    barrier(commands);
}

static void predict_records(Kernel *kernel) {
    for (uint32_t i = 0; i < WORDS; i++) {
        uint32_t x = i % SIDE;
        uint32_t y = i / SIDE;
        uint32_t row = y / 2;
        uint32_t record = FIRST_HIT + row % HIT_RECORDS;
        uint32_t value = record_value(FIRST_MISS + x % 2);
        bool is_ignored = record == FIRST_HIT + 1 && x == 0;
        if (y % 2 == 0 && row < INSTANCES && x < GEOMETRIES && !is_ignored)
            value = hit_value(record, row, x);
        if (y == 2 * INSTANCES && x == 0)
            value = hit_value(BOX_HIT, row, 0) + BOX_KIND;
        kernel->expected[i] = (value * 31 + record_value(FIRST_CALLABLE + y % 2)) * 31 + record_value(0);
    }
}

CASE(ray_shader_records) {
    open_pipeline_device();
    VkAabbPositionsKHR bounds = {0.1f, 0.1f, -0.1f, 0.9f, 0.9f, 0.1f};
    VkAccelerationStructureGeometryDataKHR boxes = {
        .aabbs = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_AABBS_DATA_KHR),
                  NULL,
                  {buffer_holding(&bounds, sizeof bounds, INPUT_USAGE).address},
                  sizeof bounds}};
    Build box = prepare_build(VK_GEOMETRY_TYPE_AABBS_KHR, boxes, 1, 0);
    Build scene = prepare_scene(structure_address(build_bottom((Variant){0})), box.address);
    Kernel kernel =
        scene_kernel(scene.info.dstAccelerationStructure, VK_SHADER_STAGE_RAYGEN_BIT_KHR | VK_SHADER_STAGE_COMPUTE_BIT);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, accumulate_shader), NULL);
    VkPipeline pipeline = create_pipeline(kernel.layout, SPIRV(records_rgen));

    VkCommandBuffer commands = begin_commands();
    // The dispatch at the end relies on the builds and the trace leaving this state alone.
    bind_kernel(commands, &kernel);
    push_step(commands, &kernel, 21);
    record_build(commands, box, BUILD);
    record_build(commands, scene, BUILD);
    vkCmdBindPipeline(commands, RAY_POINT, pipeline);
    vkCmdBindDescriptorSets(commands, RAY_POINT, kernel.layout, 0, 1, &kernel.set, 0, NULL);
    trace(commands, create_table(pipeline));
    vkCmdDispatch(commands, WORDS, 1, 1);
    run_commands(commands);
    predict_records(&kernel);
    predict_step(&kernel, 21, 0, WORDS);
    expect_kernel(&kernel);
}

static Tracer create_tracer(uint32_t traces) {
    VkPushConstantRange job = {VK_SHADER_STAGE_RAYGEN_BIT_KHR, 0, 2 * sizeof(VkDeviceAddress)};
    Tracer tracer = {create_buffer(traces * BYTES, ADDRESS_USAGE)};
    tracer.layout = CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 0, NULL, 1, &job);
    tracer.pipeline = create_pipeline(tracer.layout, SPIRV(addressed_rgen));
    tracer.table = create_table(tracer.pipeline);
    return tracer;
}

static void aim(VkCommandBuffer commands, const Tracer *tracer, VkDeviceAddress scene, uint32_t trace_index) {
    VkDeviceAddress job[] = {scene, tracer->result.address + trace_index * BYTES};
    vkCmdBindPipeline(commands, RAY_POINT, tracer->pipeline);
    vkCmdPushConstants(commands, tracer->layout, VK_SHADER_STAGE_RAYGEN_BIT_KHR, 0, sizeof job, job);
}

// Geometry g of each instance lies in column `first` + g.
static void expect_trace(const Tracer *tracer, uint32_t trace_index, uint32_t first, uint32_t geometries) {
    uint32_t expected[WORDS];
    for (uint32_t i = 0; i < WORDS; i++)
        expected[i] = record_value(FIRST_MISS);
    for (uint32_t i = 0; i < INSTANCES; i++) {
        for (uint32_t geometry = 0; geometry < geometries; geometry++)
            expected[2 * i * SIDE + first + geometry] = hit_value(FIRST_HIT + i % HIT_RECORDS, i, geometry);
    }
    expect_words(tracer->result.words + trace_index * WORDS, expected, WORDS);
}

static Table copy_table(VkCommandBuffer commands, Table source) {
    Table target = source;
    target.buffer = aligned_buffer(RECORDS * source.stride, TABLE_USAGE, source.alignment);
    VkBufferCopy copy = {source.buffer.address - address_of(source.buffer.handle),
                         target.buffer.address - address_of(target.buffer.handle), RECORDS * source.stride};
    vkCmdCopyBuffer(commands, source.buffer.handle, target.buffer.handle, 1, &copy);
    barrier(commands);
    return target;
}

CASE(ray_device_instances) {
    open_pipeline_device();
    Tracer tracer = create_tracer(2);
    Kernel writer = create_kernel(SPIRV(instances_comp));
    Buffer instances = aligned_buffer(INSTANCES * sizeof(VkAccelerationStructureInstanceKHR), INPUT_USAGE, 16);
    Buffer pointers = aligned_buffer(INSTANCES * sizeof(VkDeviceAddress), INPUT_USAGE, 16);
    VkDeviceAddress job[] = {structure_address(build_bottom((Variant){0})), instances.address, pointers.address};
    Build scenes[] = {prepare_top(instances.address, INSTANCES, false), prepare_top(pointers.address, INSTANCES, true)};
    VkCommandBuffer commands = begin_commands();
    dispatch_from(commands, &writer, buffer_holding(job, sizeof job, ADDRESS_USAGE).address, INSTANCES);
    Table table = copy_table(commands, tracer.table);
    for (uint32_t i = 0; i < COUNT(scenes); i++) {
        record_build(commands, scenes[i], BUILD);
        aim(commands, &tracer, scenes[i].address, i);
        trace(commands, table);
    }
    run_commands(commands);
    for (uint32_t i = 0; i < COUNT(scenes); i++)
        expect_trace(&tracer, i, 0, GEOMETRIES);
}

// Returns whether vkCmdTraceRaysIndirect2KHR may be used.
static bool open_indirect_device(void) {
    const char *extension = "VK_KHR_ray_tracing_maintenance1";
    VkPhysicalDeviceRayTracingMaintenance1FeaturesKHR later = {
        TYPE(PHYSICAL_DEVICE_RAY_TRACING_MAINTENANCE_1_FEATURES_KHR)};
    open_instance((Needs){0});
    if (is_offered(extension)) {
        vkGetPhysicalDeviceFeatures2(physical_device,
                                     &(VkPhysicalDeviceFeatures2){TYPE(PHYSICAL_DEVICE_FEATURES_2), &later});
    }
    bool has_second = later.rayTracingPipelineTraceRaysIndirect2;
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR pipelines = {
        TYPE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR), has_second ? &later : NULL,
        .rayTracingPipeline = VK_TRUE, .rayTracingPipelineTraceRaysIndirect = VK_TRUE};
    VkPhysicalDeviceAccelerationStructureFeaturesKHR structures = {
        TYPE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR), &pipelines, .accelerationStructure = VK_TRUE};
    open_pointer_device((Needs){.extensions = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations",
                                               "VK_KHR_ray_tracing_pipeline", has_second ? extension : NULL},
                                &structures});
    return has_second;
}

static VkAccelerationStructureGeometryDataKHR triangle_in(uint32_t column) {
    float corners[3][3] = {{column + 0.1f, 0.1f, 0}, {column + 0.9f, 0.1f, 0}, {column + 0.5f, 0.9f, 0}};
    return (VkAccelerationStructureGeometryDataKHR){
        .triangles = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR),
                      NULL,
                      VK_FORMAT_R32G32B32_SFLOAT,
                      {buffer_holding(corners, sizeof corners, INPUT_USAGE).address},
                      sizeof *corners,
                      2,
                      VK_INDEX_TYPE_NONE_KHR}};
}

static VkDeviceAddress command_address(const void *command, size_t size) {
    return buffer_holding(command, size, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | ADDRESS_USAGE).address;
}

CASE(ray_indirect) {
    enum { MOVED_TO = 5 };
    bool has_second = open_indirect_device();
    Tracer tracer = create_tracer(3);
    Regions all = regions_of(tracer.table);
    Build bottom = prepare_build(VK_GEOMETRY_TYPE_TRIANGLES_KHR, triangle_in(0), 1,
                                 VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR);
    Build scene = prepare_scene(bottom.address, 0);
    VkTraceRaysIndirectCommandKHR extent = {SIDE, SIDE, 1};
    VkDeviceAddress indirect = command_address(&extent, sizeof extent);
    VkCommandBuffer commands = begin_commands();
    for (uint32_t i = 0; i < 2; i++) {
        if (i)
            bottom.geometry.geometry = triangle_in(MOVED_TO);
        record_build(commands, bottom, i ? VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR : BUILD);
        record_build(commands, scene, BUILD);
        aim(commands, &tracer, scene.address, i);
        DEVICE_FN(vkCmdTraceRaysIndirectKHR)(commands, &all.generation, &all.miss, &all.hit, &all.callable, indirect);
        barrier(commands);
    }
    if (has_second) {
        VkTraceRaysIndirectCommand2KHR whole = {all.generation.deviceAddress,
                                                all.generation.size,
                                                all.miss.deviceAddress,
                                                all.miss.size,
                                                all.miss.stride,
                                                all.hit.deviceAddress,
                                                all.hit.size,
                                                all.hit.stride,
                                                .width = SIDE,
                                                .height = SIDE,
                                                .depth = 1};
        aim(commands, &tracer, scene.address, 2);
        DEVICE_FN(vkCmdTraceRaysIndirect2KHR)(commands, command_address(&whole, sizeof whole));
    }
    run_commands(commands);
    expect_trace(&tracer, 0, 0, 1);
    expect_trace(&tracer, 1, MOVED_TO, 1);
    if (has_second)
        expect_trace(&tracer, 2, MOVED_TO, 1);
}
