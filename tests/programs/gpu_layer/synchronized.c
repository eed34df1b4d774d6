// A queue that several threads may use at once. Each submit first dawdles, so that they overtake each other.
#include <stdatomic.h>
#include <unistd.h>

#include "gpu_layer.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static VkResult submit(VkQueue queue, uint32_t count, const VkSubmitInfo *infos, VkFence fence) {
    static _Atomic unsigned calls;
    usleep(calls++ % 3 * 1000);
    pthread_mutex_lock(&lock);
    VkResult result = device_of(queue)->QueueSubmit(queue, count, infos, fence);
    pthread_mutex_unlock(&lock);
    return result;
}

// Waits for what was submitted so far, and then leaves other threads the time to submit more.
static VkResult wait_for_queue(VkQueue queue) {
    Device *device = device_of(queue);
    VkFence fence;
    VkResult result =
        device->CreateFence(device->handle, &(VkFenceCreateInfo){.sType = STRUCTURE(FENCE_CREATE_INFO)}, NULL, &fence);
    if (result != VK_SUCCESS)
        return result;
    result = submit(queue, 0, NULL, fence) ?: device->WaitForFences(device->handle, 1, &fence, VK_TRUE, UINT64_MAX);
    device->DestroyFence(device->handle, fence, NULL);
    usleep(600 * 1000);
    return result;
}

const Hook SYNCHRONIZED_HOOKS[] = {
    HOOK(QueueSubmit, submit, &traits.synchronized_queues),
    HOOK(QueueWaitIdle, wait_for_queue, &traits.synchronized_queues),
    {0},
};
