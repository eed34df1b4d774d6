// Compute work whose pipeline comes from a cache, or whose arguments come from a buffer.
#include "support.h"

CASE(pipeline_cache) {
    open_device((Needs){0});
    Kernel kernel = create_kernel(accumulate_shader);
    VkComputePipelineCreateInfo info = compute_info(kernel.layout, accumulate_shader);
    VkPipelineCache first = CREATE(PipelineCache, TYPE(PIPELINE_CACHE_CREATE_INFO));
    release(compute_pipeline(info, first));
    size_t size;
    CHECK(vkGetPipelineCacheData(device, first, &size, NULL));
    void *data = malloc(size);
    CHECK(vkGetPipelineCacheData(device, first, &size, data));
    REQUIRE(size >= sizeof(VkPipelineCacheHeaderVersionOne));
    VkPipelineCache second = CREATE(PipelineCache, TYPE(PIPELINE_CACHE_CREATE_INFO), NULL, 0, size, data);
    free(data);
    CHECK(vkMergePipelineCaches(device, second, 1, &first));
    release(first);

    kernel.pipeline = compute_pipeline(info, second);
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, &kernel, 17);
    run_commands(commands);
    expect_kernel(&kernel);
}

CASE(pipeline_creation_feedback) {
    open_device((Needs){VK_API_VERSION_1_3});
    Kernel kernel = create_kernel(accumulate_shader);
    VkPipelineCreationFeedback whole, stage;
    VkPipelineCreationFeedbackCreateInfo feedback = {TYPE(PIPELINE_CREATION_FEEDBACK_CREATE_INFO), NULL, &whole, 1,
                                                     &stage};
    VkComputePipelineCreateInfo info = compute_info(kernel.layout, accumulate_shader);
    info.pNext = &feedback;
    kernel.pipeline = compute_pipeline(info, NULL);
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, &kernel, 18);
    run_commands(commands);
    expect_kernel(&kernel);
}

CASE(indirect_dispatch) {
    open_device((Needs){0});
    Kernel kernel = create_kernel(accumulate_shader);
    Buffer arguments = create_buffer(BYTES, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | COPY_USAGE);
    VkCommandBuffer commands = begin_commands();
    vkCmdUpdateBuffer(commands, arguments.handle, 20, 12, &(VkDispatchIndirectCommand){37, 1, 1});
    barrier(commands);
    bind_kernel(commands, &kernel);
    push_step(commands, &kernel, 8);
    vkCmdDispatchIndirect(commands, arguments.handle, 20);
    predict_step(&kernel, 8, 0, 37);
    run_commands(commands);
    expect_kernel(&kernel);
}

typedef struct {
    uint32_t value, first;
    VkDispatchIndirectCommand groups;
} Sequence;

static VkIndirectCommandsLayoutEXT create_sequence_layout(VkPipelineLayout layout) {
    VkIndirectCommandsPushConstantTokenEXT constants = {kernel_constants};
    VkIndirectCommandsLayoutTokenEXT tokens[] = {
        {TYPE(INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT), .type = VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT,
         .data.pPushConstant = &constants},
        {TYPE(INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT), .type = VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT,
         .offset = offsetof(Sequence, groups)}};
    VkIndirectCommandsLayoutCreateInfoEXT info = {TYPE(INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT),
                                                  NULL,
                                                  0,
                                                  VK_SHADER_STAGE_COMPUTE_BIT,
                                                  sizeof(Sequence),
                                                  layout,
                                                  2,
                                                  tokens};
    return OWN(IndirectCommandsLayoutEXT, create_object("vkCreateIndirectCommandsLayoutEXT", &info));
}

static VkDeviceAddress preprocess_space(VkMemoryRequirements needed) {
    if (!needed.size)
        return 0;
    VkBufferUsageFlags2CreateInfo usage = {TYPE(BUFFER_USAGE_FLAGS_2_CREATE_INFO), NULL,
                                           VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT | ADDRESS_USAGE};
    VkBuffer buffer = unbound_buffer(needed.size, 0, &usage);
    VkMemoryRequirements requirements = buffer_requirements(buffer);
    requirements.memoryTypeBits &= needed.memoryTypeBits;
    CHECK(vkBindBufferMemory(device, buffer, allocate_addressable(requirements, NULL), 0));
    return address_of(buffer);
}

CASE(device_generated_commands) {
    VkPhysicalDeviceVulkan12Features core = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), .bufferDeviceAddress = VK_TRUE};
    VkPhysicalDeviceMaintenance5Features usage2 = {TYPE(PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES), &core, VK_TRUE};
    VkPhysicalDeviceDeviceGeneratedCommandsFeaturesEXT features = {
        TYPE(PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT), &usage2, .deviceGeneratedCommands = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .extensions = {"VK_EXT_device_generated_commands", "VK_KHR_maintenance5"},
                        &features});
    Kernel kernel = create_kernel(accumulate_shader);
    static const Sequence sequences[] = {{5, 0, {10, 1, 1}}, {6, 16, {7, 1, 1}}, {7, 40, {20, 1, 1}}};
    Buffer input = buffer_holding(sequences, sizeof sequences, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | ADDRESS_USAGE);
    VkIndirectCommandsLayoutEXT layout = create_sequence_layout(kernel.layout);
    VkGeneratedCommandsPipelineInfoEXT pipeline = {TYPE(GENERATED_COMMANDS_PIPELINE_INFO_EXT), NULL, kernel.pipeline};
    VkGeneratedCommandsMemoryRequirementsInfoEXT query = {TYPE(GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT),
                                                          &pipeline, NULL, layout, COUNT(sequences)};
    VkMemoryRequirements2 needed = {TYPE(MEMORY_REQUIREMENTS_2)};
    DEVICE_FN(vkGetGeneratedCommandsMemoryRequirementsEXT)(device, &query, &needed);
    VkGeneratedCommandsInfoEXT info = {TYPE(GENERATED_COMMANDS_INFO_EXT),
                                       &pipeline,
                                       VK_SHADER_STAGE_COMPUTE_BIT,
                                       .indirectCommandsLayout = layout,
                                       .indirectAddress = input.address,
                                       .indirectAddressSize = sizeof sequences,
                                       .preprocessAddress = preprocess_space(needed.memoryRequirements),
                                       .preprocessSize = needed.memoryRequirements.size,
                                       .maxSequenceCount = COUNT(sequences)};

    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, &kernel);
    DEVICE_FN(vkCmdExecuteGeneratedCommandsEXT)(commands, VK_FALSE, &info);
    run_commands(commands);
    for (uint32_t i = 0; i < COUNT(sequences); i++)
        predict_step(&kernel, sequences[i].value, sequences[i].first, sequences[i].groups.x);
    expect_kernel(&kernel);
}
