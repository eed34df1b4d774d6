#include "batch.h"

static Batch *new_batch(BatchKind kind) {
    Batch *batch = zeroed(sizeof *batch);
    batch->kind = kind;
    return batch;
}

static VkSemaphoreSubmitInfo semaphore_info(VkSemaphore semaphore, uint64_t value, VkPipelineStageFlags2 stages) {
    return (VkSemaphoreSubmitInfo){STRUCTURE(SEMAPHORE_SUBMIT_INFO), NULL, semaphore, value, stages, 0};
}

static VkCommandBufferSubmitInfo commands_info(VkCommandBuffer commands) {
    return (VkCommandBufferSubmitInfo){STRUCTURE(COMMAND_BUFFER_SUBMIT_INFO), NULL, commands, 0};
}

Batch *batch_of_submit(const VkSubmitInfo *info) {
    Batch *batch = new_batch(BATCH_SUBMIT);
    const VkTimelineSemaphoreSubmitInfo *values = chain_find(info, STRUCTURE(TIMELINE_SEMAPHORE_SUBMIT_INFO));
    for (uint32_t i = 0; i < info->waitSemaphoreCount; i++) {
        uint64_t value = values && i < values->waitSemaphoreValueCount ? values->pWaitSemaphoreValues[i] : 0;
        LIST_APPEND(batch->waits, semaphore_info(info->pWaitSemaphores[i], value, info->pWaitDstStageMask[i]));
    }
    for (uint32_t i = 0; i < info->commandBufferCount; i++)
        LIST_APPEND(batch->commands, commands_info(info->pCommandBuffers[i]));
    for (uint32_t i = 0; i < info->signalSemaphoreCount; i++) {
        uint64_t value = values && i < values->signalSemaphoreValueCount ? values->pSignalSemaphoreValues[i] : 0;
        LIST_APPEND(batch->signals, semaphore_info(info->pSignalSemaphores[i], value, 0));
    }
    return batch;
}

Batch *batch_of_submit2(const VkSubmitInfo2 *info) {
    Batch *batch = new_batch(BATCH_SUBMIT2);
    for (uint32_t i = 0; i < info->waitSemaphoreInfoCount; i++) {
        const VkSemaphoreSubmitInfo *wait = &info->pWaitSemaphoreInfos[i];
        LIST_APPEND(batch->waits, semaphore_info(wait->semaphore, wait->value, wait->stageMask));
    }
    for (uint32_t i = 0; i < info->commandBufferInfoCount; i++)
        LIST_APPEND(batch->commands, commands_info(info->pCommandBufferInfos[i].commandBuffer));
    for (uint32_t i = 0; i < info->signalSemaphoreInfoCount; i++) {
        const VkSemaphoreSubmitInfo *signal = &info->pSignalSemaphoreInfos[i];
        LIST_APPEND(batch->signals, semaphore_info(signal->semaphore, signal->value, signal->stageMask));
    }
    return batch;
}

Batch *batch_of_present(const VkPresentInfoKHR *info) {
    Batch *batch = new_batch(BATCH_PRESENT);
    const VkSwapchainPresentFenceInfoKHR *fences = chain_find(info, STRUCTURE(SWAPCHAIN_PRESENT_FENCE_INFO_KHR));
    for (uint32_t i = 0; i < info->waitSemaphoreCount; i++)
        LIST_APPEND(batch->waits, semaphore_info(info->pWaitSemaphores[i], 0, 0));
    for (uint32_t i = 0; i < info->swapchainCount; i++) {
        LIST_APPEND(batch->swapchains, info->pSwapchains[i]);
        LIST_APPEND(batch->image_indices, info->pImageIndices[i]);
        if (fences)
            LIST_APPEND(batch->present_fences, fences->pFences[i]);
    }
    return batch;
}

// The arrays here have a spare element, because C allows no empty ones.
static VkResult submit(const Batch *batch, const Device *device, VkQueue queue) {
    VkSemaphore waits[batch->waits.count + 1], signals[batch->signals.count + 1];
    uint64_t wait_values[batch->waits.count + 1], signal_values[batch->signals.count + 1];
    VkPipelineStageFlags stages[batch->waits.count + 1];
    VkCommandBuffer commands[batch->commands.count + 1];
    for (size_t i = 0; i < batch->waits.count; i++) {
        waits[i] = batch->waits.items[i].semaphore;
        wait_values[i] = batch->waits.items[i].value;
        stages[i] = batch->waits.items[i].stageMask;
    }
    for (size_t i = 0; i < batch->commands.count; i++)
        commands[i] = batch->commands.items[i].commandBuffer;
    for (size_t i = 0; i < batch->signals.count; i++) {
        signals[i] = batch->signals.items[i].semaphore;
        signal_values[i] = batch->signals.items[i].value;
    }
    VkTimelineSemaphoreSubmitInfo values = {.sType = STRUCTURE(TIMELINE_SEMAPHORE_SUBMIT_INFO),
                                            .waitSemaphoreValueCount = batch->waits.count,
                                            .pWaitSemaphoreValues = wait_values,
                                            .signalSemaphoreValueCount = batch->signals.count,
                                            .pSignalSemaphoreValues = signal_values};
    VkSubmitInfo info = {.sType = STRUCTURE(SUBMIT_INFO),
                         .pNext = &values,
                         .waitSemaphoreCount = batch->waits.count,
                         .pWaitSemaphores = waits,
                         .pWaitDstStageMask = stages,
                         .commandBufferCount = batch->commands.count,
                         .pCommandBuffers = commands,
                         .signalSemaphoreCount = batch->signals.count,
                         .pSignalSemaphores = signals};
    return device->QueueSubmit(queue, 1, &info, batch->fence);
}

static VkResult submit2(const Batch *batch, const Device *device, VkQueue queue) {
    VkSubmitInfo2 info = {.sType = STRUCTURE(SUBMIT_INFO_2),
                          .waitSemaphoreInfoCount = batch->waits.count,
                          .pWaitSemaphoreInfos = batch->waits.items,
                          .commandBufferInfoCount = batch->commands.count,
                          .pCommandBufferInfos = batch->commands.items,
                          .signalSemaphoreInfoCount = batch->signals.count,
                          .pSignalSemaphoreInfos = batch->signals.items};
    return device->QueueSubmit2(queue, 1, &info, batch->fence);
}

static VkResult present(const Batch *batch, const Device *device, VkQueue queue) {
    VkSemaphore waits[batch->waits.count + 1];
    for (size_t i = 0; i < batch->waits.count; i++)
        waits[i] = batch->waits.items[i].semaphore;
    VkSwapchainPresentFenceInfoKHR fences = {.sType = STRUCTURE(SWAPCHAIN_PRESENT_FENCE_INFO_KHR),
                                             .swapchainCount = batch->present_fences.count,
                                             .pFences = batch->present_fences.items};
    VkPresentInfoKHR info = {.sType = STRUCTURE(PRESENT_INFO_KHR),
                             .pNext = fences.swapchainCount ? &fences : NULL,
                             .waitSemaphoreCount = batch->waits.count,
                             .pWaitSemaphores = waits,
                             .swapchainCount = batch->swapchains.count,
                             .pSwapchains = batch->swapchains.items,
                             .pImageIndices = batch->image_indices.items};
    return device->QueuePresentKHR(queue, &info);
}

VkResult batch_pass_down(const Batch *batch, const Device *device, VkQueue queue) {
    switch (batch->kind) {
    case BATCH_SUBMIT:
        return submit(batch, device, queue);
    case BATCH_SUBMIT2:
        return submit2(batch, device, queue);
    default:
        return present(batch, device, queue);
    }
}

void batch_free(Batch *batch) {
    free(batch->waits.items);
    free(batch->signals.items);
    free(batch->commands.items);
    free(batch->swapchains.items);
    free(batch->image_indices.items);
    free(batch->present_fences.items);
    free(batch);
}
