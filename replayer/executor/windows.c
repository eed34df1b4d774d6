// The signals and waits of a swapchain, which the replay does not have. replayer/windows.py keeps its images.
#include "executor.h"

// Does the waiting and signalling of the vkQueuePresentKHR that Python has been handed.
EXPORT VkResult executor_present(Point *presented) {
    Call *call = &executor.call;
    const VkPresentInfoKHR *info = ((Args_vkQueuePresentKHR *)call->arguments)->pPresentInfo;
    const Driver *driver = &call->dispatcher->driver;
    Queue *queue = begin_submission(call);
    if (!queue)
        return VK_ERROR_UNKNOWN;
    VkPipelineStageFlags *stages = copies_allocate(&executor.copies, info->waitSemaphoreCount * sizeof *stages);
    for (uint32_t i = 0; i < info->waitSemaphoreCount; i++)
        stages[i] = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkSubmitInfo wait = {.sType = STRUCTURE(SUBMIT_INFO),
                         .waitSemaphoreCount = info->waitSemaphoreCount,
                         .pWaitSemaphores = info->pWaitSemaphores,
                         .pWaitDstStageMask = stages};
    VkResult result = submit_marked(driver, queue, &wait);
    *presented = end_of(queue);
    const VkSwapchainPresentFenceInfoKHR *fences = chain_find(info, STRUCTURE(SWAPCHAIN_PRESENT_FENCE_INFO_KHR));
    for (uint32_t i = 0; fences && fences->pFences && i < fences->swapchainCount && result == VK_SUCCESS; i++)
        result = driver->QueueSubmit(queue->handle, 0, NULL, fences->pFences[i]);
    return result;
}

// The texels of the image that this present took, or NULL if its queue is held up.
EXPORT const uint8_t *executor_read_presented(const Point *presented, VkImage image, uint32_t width, uint32_t height,
                                              uint32_t texel_size) {
    Presented wanted = {image, width, height, texel_size, 0, NULL};
    for (Dispatcher *device = executor.devices; device; device = device->next_device) {
        for (const Queue *queue = device->order.queues; queue; queue = queue->next) {
            if (queue == presented->queue && !queue->first_held[WILL_FINISH])
                return ferry_read_presented(&device->ferry, queue, &wanted);
        }
    }
    return NULL;
}

// Does the signalling of the acquire that Python has been handed. The image is ready once its last present is done.
EXPORT VkResult executor_acquire(const Point *presented) {
    Dispatcher *device = executor.call.dispatcher;
    VkResult result = VK_SUCCESS;
    for (const Queue *queue = device->order.queues; queue; queue = queue->next) {
        if (queue == presented->queue)
            result = await_marked(&device->driver, &device->order, *presented);
    }
    FOR_EACH(reference, executor.references) {
        Object *semaphore = if_on_device(reference->object, VK_OBJECT_TYPE_SEMAPHORE, device);
        Object *fence = if_on_device(reference->object, VK_OBJECT_TYPE_FENCE, device);
        if (semaphore)
            semaphore->sync.owes_signal = true;
        if (fence && result == VK_SUCCESS)
            result = replace_by_signalled(&device->driver, fence);
    }
    return result;
}

// The driver would signal the semaphore when it was time to begin a frame. For a replay that is at once.
Stop sleep_for_latency(Call *call) {
    ARGUMENTS(vkLatencySleepNV);
    Dispatcher *device = call->dispatcher;
    const VkLatencySleepInfoNV *sleep = a->pSleepInfo;
    const Object *semaphore = if_on_device(object_in(&sleep->signalSemaphore), VK_OBJECT_TYPE_SEMAPHORE, device);
    PFN_vkSignalSemaphore signal = semaphore ? FUNCTION(device, vkSignalSemaphore) : NULL;
    if (signal && semaphore->sync.semaphore && sleep->value > semaphore->sync.semaphore->highest) {
        order_signal_from_host(&device->order, semaphore->sync.semaphore, sleep->value);
        signal(device->device,
               &(VkSemaphoreSignalInfo){STRUCTURE(SEMAPHORE_SIGNAL_INFO), NULL, sleep->signalSemaphore, sleep->value});
    }
    return skip(call);
}
