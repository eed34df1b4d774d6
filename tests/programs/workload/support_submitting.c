// Submits, and the objects that tell when their work is done.
#include "support.h"

pthread_mutex_t shared_queue_lock = PTHREAD_MUTEX_INITIALIZER;

VkFence create_fence(void) {
    VkFence fence;
    CHECK(vkCreateFence(gpu.device, &(VkFenceCreateInfo){VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, NULL, &fence));
    return fence;
}

VkEvent create_event(void) {
    VkEvent event;
    CHECK(vkCreateEvent(gpu.device, &(VkEventCreateInfo){VK_STRUCTURE_TYPE_EVENT_CREATE_INFO}, NULL, &event));
    return event;
}

VkSemaphore create_semaphore(void) {
    VkSemaphore semaphore;
    CHECK(vkCreateSemaphore(gpu.device, &(VkSemaphoreCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO}, NULL,
                            &semaphore));
    return semaphore;
}

VkSemaphore create_timeline(void) {
    VkSemaphore timeline;
    CHECK(vkCreateSemaphore(
        gpu.device,
        &(VkSemaphoreCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO,
                                 .pNext = &(VkSemaphoreTypeCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                                                       .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE}},
        NULL, &timeline));
    return timeline;
}

void signal_timeline(VkSemaphore timeline, uint64_t value) {
    CHECK(vkSignalSemaphore(gpu.device, &(VkSemaphoreSignalInfo){VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO,
                                                                 .semaphore = timeline, .value = value}));
}

void wait_timeline(VkSemaphore timeline, uint64_t value) {
    CHECK(vkWaitSemaphores(gpu.device,
                           &(VkSemaphoreWaitInfo){VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, .semaphoreCount = 1,
                                                  .pSemaphores = &timeline, .pValues = &value},
                           UINT64_MAX));
}

VkQueryPool create_timestamp_pool(uint32_t count) {
    if (!gpu.queue_family.timestampValidBits)
        quit(EXIT_UNSUPPORTED, "the queue has no timestamps");
    VkQueryPool queries;
    CHECK(vkCreateQueryPool(gpu.device,
                            &(VkQueryPoolCreateInfo){VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO,
                                                     .queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = count},
                            NULL, &queries));
    Commands commands = begin();
    vkCmdResetQueryPool(commands.buffer, queries, 0, count);
    submit_and_wait(commands);
    return queries;
}

void submit(Commands commands, VkFence fence) {
    CHECK(vkEndCommandBuffer(commands.buffer));
    CHECK(vkQueueSubmit(
        gpu.queue, 1,
        &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands.buffer},
        fence));
}

void submit_on_timeline(Commands commands, VkSemaphore timeline, uint64_t wait, uint64_t signal, VkFence fence) {
    CHECK(vkEndCommandBuffer(commands.buffer));
    CHECK(vkQueueSubmit(
        gpu.queue, 1,
        &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO,
                        .pNext = &(VkTimelineSemaphoreSubmitInfo){VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                                                  .waitSemaphoreValueCount = wait != 0,
                                                                  .pWaitSemaphoreValues = &wait,
                                                                  .signalSemaphoreValueCount = signal != 0,
                                                                  .pSignalSemaphoreValues = &signal},
                        .waitSemaphoreCount = wait != 0, .pWaitSemaphores = &timeline,
                        .pWaitDstStageMask = &(VkPipelineStageFlags){VK_PIPELINE_STAGE_ALL_COMMANDS_BIT},
                        .commandBufferCount = 1, .pCommandBuffers = &commands.buffer,
                        .signalSemaphoreCount = signal != 0, .pSignalSemaphores = &timeline},
        fence));
}

void submit_between(VkQueue queue, VkSemaphore wait, Commands commands, VkSemaphore signal, VkFence fence) {
    CHECK(vkEndCommandBuffer(commands.buffer));
    CHECK(
        vkQueueSubmit(queue, 1,
                      &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .waitSemaphoreCount = wait != VK_NULL_HANDLE,
                                      .pWaitSemaphores = &wait,
                                      .pWaitDstStageMask = &(VkPipelineStageFlags){VK_PIPELINE_STAGE_ALL_COMMANDS_BIT},
                                      .commandBufferCount = 1, .pCommandBuffers = &commands.buffer,
                                      .signalSemaphoreCount = signal != VK_NULL_HANDLE, .pSignalSemaphores = &signal},
                      fence));
}

void wait_and_reset(VkFence fence) {
    CHECK(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    CHECK(vkResetFences(gpu.device, 1, &fence));
}

void submit_and_wait(Commands commands) {
    pthread_mutex_lock(&shared_queue_lock);
    submit(commands, gpu.fence);
    wait_and_reset(gpu.fence);
    pthread_mutex_unlock(&shared_queue_lock);
    discard(commands);
}
