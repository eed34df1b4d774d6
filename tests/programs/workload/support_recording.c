// Command buffers, and the commands that go into them.
#include "support.h"

Commands allocate_commands(VkCommandPoolCreateFlags flags) {
    Commands commands;
    CHECK(vkCreateCommandPool(gpu.device,
                              &(VkCommandPoolCreateInfo){VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, .flags = flags},
                              NULL, &commands.pool));
    CHECK(
        vkAllocateCommandBuffers(gpu.device,
                                 &(VkCommandBufferAllocateInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                                                .commandPool = commands.pool, .commandBufferCount = 1},
                                 &commands.buffer));
    return commands;
}

Commands begin(void) {
    Commands commands = allocate_commands(0);
    CHECK(vkBeginCommandBuffer(commands.buffer,
                               &(VkCommandBufferBeginInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO}));
    return commands;
}

void discard(Commands commands) { vkDestroyCommandPool(gpu.device, commands.pool, NULL); }

void bind_shader(Commands commands, Shader shader, Arguments arguments) {
    if (!gpu.pipelines[shader])
        create_pipeline(shader);
    vkCmdBindPipeline(commands.buffer, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.pipelines[shader]);
    vkCmdPushConstants(commands.buffer, gpu.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof arguments, &arguments);
}

void record_shader(Commands commands, Shader shader, Arguments arguments) {
    bind_shader(commands, shader, arguments);
    vkCmdDispatch(commands.buffer, 1, 1, 1);
    vkCmdPipelineBarrier(commands.buffer, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                         &(VkMemoryBarrier){VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                            .srcAccessMask = VK_ACCESS_SHADER_WRITE_BIT,
                                            .dstAccessMask = VK_ACCESS_HOST_READ_BIT},
                         0, NULL, 0, NULL);
}

void record_delay(Commands commands) {
    bind_shader(commands, DELAY, (Arguments){.output = gpu.result.address});
    vkCmdDispatch(commands.buffer, 96, 1, 1);
    record_full_barrier(commands);
}

void record_full_barrier(Commands commands) {
    VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT;
    vkCmdPipelineBarrier(commands.buffer, stages, stages, 0, 1,
                         &(VkMemoryBarrier){VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                            .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                            .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT},
                         0, NULL, 0, NULL);
}

void record_fill(Commands commands, Buffer buffer, VkDeviceSize offset, VkDeviceSize size, uint32_t value) {
    vkCmdFillBuffer(commands.buffer, buffer.buffer, offset, size, value);
    record_full_barrier(commands);
}

void record_copy(Commands commands, Buffer from, Buffer to, VkBufferCopy region) {
    vkCmdCopyBuffer(commands.buffer, from.buffer, to.buffer, 1, &region);
    record_full_barrier(commands);
}

void record_sequence(Commands commands, Buffer output, VkDeviceSize size, uint32_t seed) {
    bind_shader(commands, SEQUENCE, (Arguments){.output = output.address, .key = seed});
    vkCmdDispatch(commands.buffer, size / PAGE, 1, 1);
    record_full_barrier(commands);
}

void record_layout_change(Commands commands, VkImage image, VkImageLayout from, VkImageLayout to) {
    VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vkCmdPipelineBarrier(
        commands.buffer, stages, stages, 0, 0, NULL, 0, NULL, 1,
        &(VkImageMemoryBarrier){VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER, .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                .oldLayout = from, .newLayout = to, .image = image,
                                .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, .levelCount = 1, .layerCount = 1}});
}
