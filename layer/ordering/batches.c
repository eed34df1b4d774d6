#include "batches.h"

#include "edit.h"

#define ALL_STAGES (VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT)

typedef struct {
    const VkSemaphore *handles;
    uint32_t count;
} SemaphoreArray;

Semaphore *semaphore_from(const VkSemaphoreCreateInfo *info) {
    const VkSemaphoreTypeCreateInfo *type = chain_find(info, STRUCTURE(SEMAPHORE_TYPE_CREATE_INFO));
    bool is_timeline = type && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
    return semaphore_create(is_timeline, is_timeline ? type->initialValue : 0);
}

static void read_semaphores(Batch *batch, const void *info, SemaphoreArray waits, SemaphoreArray signals,
                            bool are_signals_partial, const HandleReader *reader) {
    static const VkTimelineSemaphoreSubmitInfo NO_VALUES;
    const VkTimelineSemaphoreSubmitInfo *values =
        chain_find(info, STRUCTURE(TIMELINE_SEMAPHORE_SUBMIT_INFO)) ?: (void *)&NO_VALUES;
    for (uint32_t i = 0; i < waits.count; i++) {
        bool has_value = values->pWaitSemaphoreValues && i < values->waitSemaphoreValueCount;
        add_use(&batch->waits, reader->find_semaphore(&waits.handles[i]),
                has_value ? values->pWaitSemaphoreValues[i] : 0, false);
    }
    for (uint32_t i = 0; i < signals.count; i++) {
        bool has_value = values->pSignalSemaphoreValues && i < values->signalSemaphoreValueCount;
        add_use(&batch->signals, reader->find_semaphore(&signals.handles[i]),
                has_value ? values->pSignalSemaphoreValues[i] : 0, are_signals_partial);
    }
}

#define WAITS(info) ((SemaphoreArray){(info)->pWaitSemaphores, (info)->waitSemaphoreCount})
#define SIGNALS(info) ((SemaphoreArray){(info)->pSignalSemaphores, (info)->signalSemaphoreCount})

static void read_submit(Batch *batch, const VkSubmitInfo *info, const HandleReader *reader) {
    read_semaphores(batch, info, WAITS(info), SIGNALS(info), false, reader);
    for (uint32_t i = 0; i < info->commandBufferCount; i++)
        reader->add_commands(batch, &info->pCommandBuffers[i]);
}

static void read_submit2(Batch *batch, const VkSubmitInfo2 *info, const HandleReader *reader) {
    for (uint32_t i = 0; i < info->waitSemaphoreInfoCount; i++) {
        const VkSemaphoreSubmitInfo *wait = &info->pWaitSemaphoreInfos[i];
        add_use(&batch->waits, reader->find_semaphore(&wait->semaphore), wait->value, false);
    }
    for (uint32_t i = 0; i < info->signalSemaphoreInfoCount; i++) {
        const VkSemaphoreSubmitInfo *signal = &info->pSignalSemaphoreInfos[i];
        // A signal for some stages says nothing of the others.
        add_use(&batch->signals, reader->find_semaphore(&signal->semaphore), signal->value,
                !(signal->stageMask & ALL_STAGES));
    }
    for (uint32_t i = 0; i < info->commandBufferInfoCount; i++)
        reader->add_commands(batch, &info->pCommandBufferInfos[i].commandBuffer);
}

static void read_batch(Batch *batch, uint32_t command, const void *arguments, uint32_t index,
                       const HandleReader *reader) {
    if (command == CMD_vkQueueSubmit) {
        read_submit(batch, &((const Args_vkQueueSubmit *)arguments)->pSubmits[index], reader);
    } else if (command == CMD_vkQueueSubmit2) {
        read_submit2(batch, &((const Args_vkQueueSubmit2 *)arguments)->pSubmits[index], reader);
    } else if (command == CMD_vkQueueBindSparse) {
        const VkBindSparseInfo *info = &((const Args_vkQueueBindSparse *)arguments)->pBindInfo[index];
        read_semaphores(batch, info, WAITS(info), SIGNALS(info), true, reader);
    } else {
        const VkPresentInfoKHR *info = ((const Args_vkQueuePresentKHR *)arguments)->pPresentInfo;
        read_semaphores(batch, info, WAITS(info), (SemaphoreArray){0}, true, reader);
    }
}

Batch *read_batches(uint32_t command, const void *arguments, const HandleReader *reader) {
    // vkQueueSubmit, vkQueueSubmit2 and vkQueueBindSparse all have their count second.
    uint32_t count = command == CMD_vkQueuePresentKHR ? 1 : ((const Args_vkQueueSubmit *)arguments)->submitCount;
    Batch *first = NULL;
    Batch **link = &first;
    for (uint32_t i = 0; i < count; i++) {
        *link = zeroed(sizeof **link);
        read_batch(*link, command, arguments, i, reader);
        link = &(*link)->next;
    }
    return first;
}

bool runs_commands(uint32_t command, const void *arguments) {
    const Args_vkQueueSubmit *first = arguments;
    const Args_vkQueueSubmit2 *second = arguments;
    for (uint32_t i = 0; command == CMD_vkQueueSubmit && i < first->submitCount; i++) {
        if (first->pSubmits[i].commandBufferCount)
            return true;
    }
    for (uint32_t i = 0; command == CMD_vkQueueSubmit2 && i < second->submitCount; i++) {
        if (second->pSubmits[i].commandBufferInfoCount)
            return true;
    }
    return false;
}

Point fence_point(uint32_t command, Queue *queue) {
    // Binding and presenting need not wait for the queue's earlier work.
    return (Point){queue, queue->submitted, command == CMD_vkQueueBindSparse || command == CMD_vkQueuePresentKHR};
}

bool waits_for_host(uint32_t command, const void *arguments, uint32_t index) {
    if (command == CMD_vkCmdWaitEvents)
        return ((const Args_vkCmdWaitEvents *)arguments)->srcStageMask & VK_PIPELINE_STAGE_HOST_BIT;
    const VkDependencyInfo *info = &((const Args_vkCmdWaitEvents2 *)arguments)->pDependencyInfos[index];
    VkPipelineStageFlags2 stages = 0;
    for (uint32_t i = 0; i < info->memoryBarrierCount; i++)
        stages |= info->pMemoryBarriers[i].srcStageMask;
    for (uint32_t i = 0; i < info->bufferMemoryBarrierCount; i++)
        stages |= info->pBufferMemoryBarriers[i].srcStageMask;
    for (uint32_t i = 0; i < info->imageMemoryBarrierCount; i++)
        stages |= info->pImageMemoryBarriers[i].srcStageMask;
    // With no barrier at all, nothing says that the device sets it.
    return !stages || stages & VK_PIPELINE_STAGE_2_HOST_BIT;
}
