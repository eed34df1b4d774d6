// Acceleration structures whose inputs are long gone. A bottom level has triangles on neighbouring cells of one row,
// and its instance chooses the row.
#include "carry.h"
#include "ray_tracing.h"

#include "carry_rays_comp.h"

enum { TRIANGLES = 2, INDEX_STEP = 100 };
enum { PLAIN, COMPACTED, UPDATED, BOTTOMS };
#define BUILD VK_BUILD_ACCELERATION_STRUCTURE_MODE_BUILD_KHR
#define UPDATE VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR
#define UPDATABLE VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR

// The first build creates the handle and the storage.
typedef struct {
    VkAccelerationStructureTypeKHR type;
    VkBuildAccelerationStructureFlagsKHR flags;
    Structure handle;
    Buffer storage;
    uint32_t column;
} Level;

static void destroy_buffer(Buffer buffer) {
    release(buffer.handle);
    release(buffer.memory);
}

static void create_level(Level *level, VkDeviceSize size) {
    level->storage = create_buffer(size, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | ADDRESS_USAGE);
    VkAccelerationStructureCreateInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_CREATE_INFO_KHR),
                                                 .buffer = level->storage.handle, .size = size, .type = level->type};
    level->handle = OWN(AccelerationStructureKHR, create_object("vkCreateAccelerationStructureKHR", &info));
}

// One submit. The scratch buffer does not outlive it.
static void build_level(Level *level, VkBuildAccelerationStructureModeKHR mode,
                        VkAccelerationStructureGeometryKHR geometry, uint32_t count) {
    VkAccelerationStructureBuildGeometryInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR),
                                                        .type = level->type,
                                                        .flags = level->flags,
                                                        .mode = mode,
                                                        .geometryCount = 1,
                                                        .pGeometries = &geometry};
    VkAccelerationStructureBuildSizesInfoKHR sizes = {TYPE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    uint32_t most = level->type == TOP ? BOTTOMS : TRIANGLES;
    DEVICE_FN(vkGetAccelerationStructureBuildSizesKHR)
    (device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, &most, &sizes);
    if (!level->handle)
        create_level(level, sizes.accelerationStructureSize);
    Buffer scratch =
        aligned_buffer(mode == UPDATE ? sizes.updateScratchSize : sizes.buildScratchSize, STORAGE_USAGE, 256);
    info.srcAccelerationStructure = mode == UPDATE ? level->handle : NULL;
    info.dstAccelerationStructure = level->handle;
    info.scratchData.deviceAddress = scratch.address;
    const VkAccelerationStructureBuildRangeInfoKHR *range = &(VkAccelerationStructureBuildRangeInfoKHR){count};
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdBuildAccelerationStructuresKHR)(commands, 1, &info, &range);
    run_commands(commands);
    destroy_buffer(scratch);
}

static void build_triangles(Level *level, VkBuildAccelerationStructureModeKHR mode, Buffer vertices, uint32_t column) {
    for (uint32_t i = 0; i < TRIANGLES; i++) {
        float left = column + i;
        float corners[3][3] = {{left + 0.1f, 0.1f, 0}, {left + 0.9f, 0.1f, 0}, {left + 0.5f, 0.9f, 0}};
        memcpy((char *)vertices.words + i * sizeof corners, corners, sizeof corners);
    }
    VkAccelerationStructureGeometryKHR geometry = {
        TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), .geometryType = VK_GEOMETRY_TYPE_TRIANGLES_KHR,
        .geometry.triangles = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR),
                               .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT, .vertexData = {vertices.address},
                               .vertexStride = 3 * sizeof(float), .maxVertex = 3 * TRIANGLES - 1,
                               .indexType = VK_INDEX_TYPE_NONE_KHR}};
    build_level(level, mode, geometry, TRIANGLES);
    level->column = column;
}

static void compact(Level *level) {
    const VkQueryType type = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    VkQueryPool pool = CREATE(QueryPool, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, type, 1);
    VkCommandBuffer commands = begin_commands();
    vkCmdResetQueryPool(commands, pool, 0, 1);
    DEVICE_FN(vkCmdWriteAccelerationStructuresPropertiesKHR)(commands, 1, &level->handle, type, pool, 0);
    run_commands(commands);
    VkDeviceSize size;
    CHECK(vkGetQueryPoolResults(device, pool, 0, 1, 8, &size, 8, VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT));
    release(pool);
    Level original = *level;
    create_level(level, size);
    VkCopyAccelerationStructureInfoKHR copy = {TYPE(COPY_ACCELERATION_STRUCTURE_INFO_KHR), NULL, original.handle,
                                               level->handle, VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR};
    commands = begin_commands();
    DEVICE_FN(vkCmdCopyAccelerationStructureKHR)(commands, &copy);
    run_commands(commands);
    release(original.handle);
    destroy_buffer(original.storage);
}

static uint32_t row_of(uint32_t bottom, uint32_t first_row) { return first_row + 2 * bottom; }

static void build_instances(Level *top, VkBuildAccelerationStructureModeKHR mode, const Level *bottoms, uint32_t count,
                            uint32_t first_row) {
    VkAccelerationStructureInstanceKHR instances[BOTTOMS];
    for (uint32_t i = 0; i < count; i++) {
        VkAccelerationStructureDeviceAddressInfoKHR bottom = {TYPE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR),
                                                              NULL, bottoms[i].handle};
        instances[i] = (VkAccelerationStructureInstanceKHR){
            {{{1, 0, 0, 0}, {0, 1, 0, row_of(i, first_row)}, {0, 0, 1, 0}}},
            INDEX_STEP * (i + 1),
            0xff,
            .accelerationStructureReference = DEVICE_FN(vkGetAccelerationStructureDeviceAddressKHR)(device, &bottom)};
    }
    Buffer input = buffer_holding(instances, count * sizeof *instances, INPUT_USAGE);
    VkAccelerationStructureGeometryKHR geometry = {
        TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR), .geometryType = VK_GEOMETRY_TYPE_INSTANCES_KHR,
        .geometry.instances = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR), .data = {input.address}}};
    build_level(top, mode, geometry, count);
    destroy_buffer(input);
}

CASE(carry_acceleration_structures) {
    enum { LAST_FIRST_ROW = 3 };
    VkPhysicalDeviceRayQueryFeaturesKHR features = {TYPE(PHYSICAL_DEVICE_RAY_QUERY_FEATURES_KHR), NULL, VK_TRUE};
    open_ray_device("VK_KHR_ray_query", &features);
    Level bottoms[BOTTOMS] = {[PLAIN] = {BOTTOM},
                              [COMPACTED] = {BOTTOM, VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR},
                              [UPDATED] = {BOTTOM, UPDATABLE}};
    Level top = {TOP, UPDATABLE};
    Buffer reused = create_buffer(BYTES, INPUT_USAGE);
    Buffer doomed = create_buffer(BYTES, INPUT_USAGE);
    build_triangles(&bottoms[PLAIN], BUILD, reused, 1);
    build_triangles(&bottoms[COMPACTED], BUILD, doomed, 3);
    destroy_buffer(doomed);
    compact(&bottoms[COMPACTED]);
    build_instances(&top, BUILD, bottoms, BOTTOMS - 1, 0);
    build_triangles(&bottoms[UPDATED], BUILD, reused, 0);
    build_triangles(&bottoms[UPDATED], UPDATE, reused, 2);
    build_instances(&top, BUILD, bottoms, BOTTOMS, 2);
    build_triangles(&bottoms[UPDATED], UPDATE, reused, 4);
    build_triangles(&bottoms[UPDATED], UPDATE, reused, 6);
    memset(reused.words, 0, BYTES);
    Kernel kernel = scene_kernel(top.handle, VK_SHADER_STAGE_COMPUTE_BIT);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, SPIRV(carry_rays_comp)), NULL);
    build_instances(&top, UPDATE, bottoms, BOTTOMS, LAST_FIRST_ROW);

    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, &kernel);
    vkCmdDispatch(commands, SIDE, SIDE, 1);
    run_commands(commands);
    uint32_t expected[SIDE][SIDE] = {0};
    for (uint32_t i = 0; i < BOTTOMS; i++) {
        for (uint32_t triangle = 0; triangle < TRIANGLES; triangle++)
            expected[row_of(i, LAST_FIRST_ROW)][bottoms[i].column + triangle] = INDEX_STEP * (i + 1) + triangle;
    }
    for (uint32_t row = 0; row < SIDE; row++)
        expect_words(kernel.result.words + row * SIDE, expected[row], SIDE);
}
