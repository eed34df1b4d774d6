// The calls by which the host waits for work, or learns that it has ended.
#include "gpu_layer.h"

static VkResult after_wait(Device *device, VkResult result) {
    caches_spoil_stale_bytes(device);
    return result;
}

static VkResult wait_for_fences(VkDevice handle, uint32_t count, const VkFence *fences, VkBool32 all,
                                uint64_t timeout) {
    Device *device = device_of(handle);
    return after_wait(device, device->WaitForFences(handle, count, fences, all, timeout));
}

static VkResult get_fence_status(VkDevice handle, VkFence fence) {
    Device *device = device_of(handle);
    return after_wait(device, device->GetFenceStatus(handle, fence));
}

static VkResult wait_semaphores(VkDevice handle, const VkSemaphoreWaitInfo *info, uint64_t timeout) {
    Device *device = device_of(handle);
    return after_wait(device, device->WaitSemaphores(handle, info, timeout));
}

static VkResult get_semaphore_value(VkDevice handle, VkSemaphore semaphore, uint64_t *value) {
    Device *device = device_of(handle);
    return after_wait(device, device->GetSemaphoreCounterValue(handle, semaphore, value));
}

static VkResult get_event_status(VkDevice handle, VkEvent event) {
    Device *device = device_of(handle);
    return after_wait(device, device->GetEventStatus(handle, event));
}

static VkResult queue_wait_idle(VkQueue queue) {
    Device *device = device_of(queue);
    return after_wait(device, device->queues ? queues_wait_idle(device, queue) : device->QueueWaitIdle(queue));
}

static VkResult device_wait_idle(VkDevice handle) {
    Device *device = device_of(handle);
    return after_wait(device, device->queues ? queues_wait_idle(device, NULL) : device->DeviceWaitIdle(handle));
}

// The driver signals the semaphore when the next frame should begin, which here is at once.
VkResult latency_sleep(VkDevice handle, VkSwapchainKHR swapchain, const VkLatencySleepInfoNV *info) {
    (void)swapchain;
    VkSemaphoreSignalInfo signal = {STRUCTURE(SEMAPHORE_SIGNAL_INFO), NULL, info->signalSemaphore, info->value};
    return signal_semaphore(handle, &signal);
}

const Hook WAIT_HOOKS[] = {
    HOOK(WaitForFences, wait_for_fences, &traits.non_coherent),
    HOOK(GetFenceStatus, get_fence_status, &traits.non_coherent),
    HOOK(WaitSemaphores, wait_semaphores, &traits.non_coherent),
    HOOK(GetSemaphoreCounterValue, get_semaphore_value, &traits.non_coherent),
    HOOK(GetEventStatus, get_event_status, &traits.non_coherent),
    HOOK(QueueWaitIdle, queue_wait_idle, NULL),
    HOOK(DeviceWaitIdle, device_wait_idle, NULL),
    {0},
};
