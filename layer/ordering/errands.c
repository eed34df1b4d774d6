#include "errands.h"

bool begin_errand(Errand *errand, const Driver *driver, const Queue *queue) {
    *errand = (Errand){.fence = create_fence(driver, 0)};
    VkCommandPoolCreateInfo pool_info = {STRUCTURE(COMMAND_POOL_CREATE_INFO), NULL, 0, queue->family};
    VkCommandPool pool;
    if (!errand->fence || driver->CreateCommandPool(driver->device, &pool_info, NULL, &pool) != VK_SUCCESS)
        return false;
    errand->pool = pool;
    VkCommandBufferAllocateInfo info = {STRUCTURE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, pool,
                                        VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    if (driver->AllocateCommandBuffers(driver->device, &info, &errand->commands) != VK_SUCCESS)
        return false;
    // Made from inside a layer, it lacks the dispatch key by which the layers below know it.
    *(void **)errand->commands = *(void **)driver->device;
    VkCommandBufferBeginInfo begin_info = {.sType = STRUCTURE(COMMAND_BUFFER_BEGIN_INFO)};
    return driver->BeginCommandBuffer(errand->commands, &begin_info) == VK_SUCCESS;
}

void record_full_barrier(const Errand *errand, const Driver *driver, const VkImageMemoryBarrier *transition) {
    VkMemoryBarrier barrier = {STRUCTURE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT,
                               VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    driver->CmdPipelineBarrier(errand->commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                               VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, NULL,
                               transition != NULL, transition);
}

bool submit_errand(const Errand *errand, const Driver *driver, const Queue *queue, const VkSemaphore *semaphores,
                   uint32_t semaphore_count) {
    VkPipelineStageFlags *stages = zeroed(semaphore_count * sizeof *stages);
    for (uint32_t i = 0; i < semaphore_count; i++)
        stages[i] = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkSubmitInfo info = {.sType = STRUCTURE(SUBMIT_INFO),
                         .waitSemaphoreCount = semaphore_count,
                         .pWaitSemaphores = semaphores,
                         .pWaitDstStageMask = stages,
                         .commandBufferCount = 1,
                         .pCommandBuffers = &errand->commands,
                         .signalSemaphoreCount = semaphore_count,
                         .pSignalSemaphores = semaphores};
    bool is_submitted = driver->EndCommandBuffer(errand->commands) == VK_SUCCESS &&
                        driver->QueueSubmit(queue->handle, 1, &info, errand->fence) == VK_SUCCESS;
    free(stages);
    return is_submitted;
}

void destroy_errand(Errand *errand, const Driver *driver) {
    if (errand->pool)
        driver->DestroyCommandPool(driver->device, errand->pool, NULL);
    if (errand->fence)
        driver->DestroyFence(driver->device, errand->fence, NULL);
    *errand = (Errand){0};
}

static Alias try_alias(const Driver *driver, uint64_t room, uint32_t type_index, VkBufferUsageFlags further_usage) {
    VkMemoryRequirements needs;
    uint64_t size = room;
    VkBuffer buffer = create_transfer_buffer(driver, size, further_usage, &needs);
    if (buffer && needs.size > room) {
        // The driver pads buffers, so none of the program's can reach the last few bytes either.
        driver->DestroyBuffer(driver->device, buffer, NULL);
        size = round_down(room, larger(needs.alignment, 4));
        buffer = create_transfer_buffer(driver, size, further_usage, &needs);
    }
    if (buffer && needs.size <= room && needs.memoryTypeBits >> type_index % VK_MAX_MEMORY_TYPES & 1)
        return (Alias){buffer, size};
    if (buffer)
        driver->DestroyBuffer(driver->device, buffer, NULL);
    return (Alias){0};
}

Alias create_alias(const Driver *driver, uint64_t room, uint32_t type_index) {
    Alias alias = try_alias(driver, room, type_index, 0);
    // Further usage narrows a buffer's memory types, except that descriptor buffers may have types of their own.
    if (!alias.buffer && driver->has_descriptor_buffers)
        return try_alias(driver, room, type_index, VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT);
    return alias;
}
