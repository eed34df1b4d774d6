// The descriptor of an acceleration structure, which is made from its address.
#include "descriptor_support.h"

#include "structure_comp.h"

enum { ALIGNMENT = 256, MISS_VALUE = 1, FIRST_HIT_VALUE = 100, SCENES = 2 };
#define INPUT_USAGE (VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR | ADDRESS_USAGE)

// Of one primitive. Returns the structure's address.
static VkDeviceAddress build(VkAccelerationStructureTypeKHR type, const VkAccelerationStructureGeometryKHR *geometry) {
    VkAccelerationStructureBuildGeometryInfoKHR info = {TYPE(ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR),
                                                        .type = type, .geometryCount = 1, .pGeometries = geometry};
    VkAccelerationStructureBuildSizesInfoKHR sizes = {TYPE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    DEVICE_FN(vkGetAccelerationStructureBuildSizesKHR)
    (device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, &(uint32_t){1}, &sizes);
    Buffer storage = create_buffer(sizes.accelerationStructureSize,
                                   VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | ADDRESS_USAGE);
    info.dstAccelerationStructure =
        OWN(AccelerationStructureKHR, create_object("vkCreateAccelerationStructureKHR",
                                                    &(VkAccelerationStructureCreateInfoKHR){
                                                        TYPE(ACCELERATION_STRUCTURE_CREATE_INFO_KHR), NULL, 0,
                                                        storage.handle, 0, sizes.accelerationStructureSize, type}));
    Buffer scratch = create_buffer(sizes.buildScratchSize + ALIGNMENT, STORAGE_USAGE | ADDRESS_USAGE);
    info.scratchData.deviceAddress = scratch.address + -scratch.address % ALIGNMENT;
    const VkAccelerationStructureBuildRangeInfoKHR *range = &(VkAccelerationStructureBuildRangeInfoKHR){1};
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdBuildAccelerationStructuresKHR)(commands, 1, &info, &range);
    run_commands(commands);
    VkAccelerationStructureDeviceAddressInfoKHR built = {TYPE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR), NULL,
                                                         info.dstAccelerationStructure};
    return DEVICE_FN(vkGetAccelerationStructureDeviceAddressKHR)(device, &built);
}

static VkDeviceAddress build_triangle(void) {
    const float corners[3][3] = {{0.1f, 0.1f, 0}, {0.9f, 0.1f, 0}, {0.5f, 0.9f, 0}};
    VkAccelerationStructureGeometryKHR geometry = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR),
                                                   .geometryType = VK_GEOMETRY_TYPE_TRIANGLES_KHR};
    geometry.geometry.triangles = (VkAccelerationStructureGeometryTrianglesDataKHR){
        TYPE(ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR),
        .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT,
        .vertexData = {buffer_holding(corners, sizeof corners, INPUT_USAGE).address},
        .vertexStride = sizeof *corners,
        .maxVertex = 2,
        .indexType = VK_INDEX_TYPE_NONE_KHR};
    return build(VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR, &geometry);
}

// Only the ray with this number meets the triangle.
static VkDeviceAddress build_scene(VkDeviceAddress triangle, uint32_t ray) {
    VkAccelerationStructureInstanceKHR placed = {
        {{{1, 0, 0, ray}, {0, 1, 0, 0}, {0, 0, 1, 0}}}, FIRST_HIT_VALUE + ray, 0xff, 0, 0, triangle};
    VkAccelerationStructureGeometryKHR geometry = {TYPE(ACCELERATION_STRUCTURE_GEOMETRY_KHR),
                                                   .geometryType = VK_GEOMETRY_TYPE_INSTANCES_KHR};
    geometry.geometry.instances = (VkAccelerationStructureGeometryInstancesDataKHR){
        TYPE(ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR),
        .data = {buffer_holding(&placed, sizeof placed, INPUT_USAGE).address}};
    return build(VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR, &geometry);
}

CASE(descriptor_buffer_structure) {
    VkPhysicalDeviceRayQueryFeaturesKHR queries = {TYPE(PHYSICAL_DEVICE_RAY_QUERY_FEATURES_KHR), NULL, VK_TRUE};
    VkPhysicalDeviceAccelerationStructureFeaturesKHR features = {
        TYPE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR), &queries, .accelerationStructure = VK_TRUE};
    Needs needs = {
        .extensions = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations", "VK_KHR_ray_query"},
        &features};
    open_descriptor_device(needs, false);
    const VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {1, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    VkDescriptorSetLayout layout = create_set_layout(bindings, COUNT(bindings), FOR_DESCRIPTOR_BUFFERS);
    Kernel kernel = descriptor_kernel(SPIRV(structure_comp), layout, NULL);
    VkDeviceSize stride = set_stride(&kernel);
    Buffer table = create_buffer(SCENES * stride, TABLE_USAGE);
    VkDeviceAddress triangle = build_triangle();
    for (uint32_t scene = 0; scene < SCENES; scene++) {
        uint32_t *set = table.words + scene * stride / 4;
        describe_buffer(&kernel, 0, bindings[0].descriptorType, kernel.result, set);
        VkDescriptorDataEXT data = {.accelerationStructure = build_scene(triangle, scene)};
        get_descriptor(&kernel, 1, bindings[1].descriptorType, data, set);
    }
    for (uint32_t round = 0; round < 2 * SCENES; round++) {
        uint32_t scene = round % SCENES;
        VkCommandBuffer commands = begin_commands();
        bind_table(commands, &kernel, table, scene * stride);
        vkCmdDispatch(commands, WORDS, 1, 1);
        run_commands(commands);
        for (uint32_t i = 0; i < WORDS; i++)
            kernel.expected[i] = kernel.expected[i] * 31 + (i == scene ? FIRST_HIT_VALUE + i : MISS_VALUE);
        expect_kernel(&kernel);
    }
}
