// Waits for work, and signals fences, without getting stuck behind work that is held up.
#include "executor.h"

VkResult drain_within(Dispatcher *device, uint64_t patience) {
    VkResult result = mark_ends(&device->driver, &device->order);
    return result == VK_SUCCESS ? await_markers(&device->driver, &device->order, patience) : result;
}

VkResult drain(Dispatcher *device) { return drain_within(device, UINT64_MAX); }

// Puts a new, signalled fence in this one's place. A submit could not signal it, since any queue may be held up.
VkResult replace_by_signalled(const Driver *driver, Object *fence) {
    VkFence signalled = create_fence(driver, VK_FENCE_CREATE_SIGNALED_BIT);
    if (!signalled)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    driver->DestroyFence(driver->device, (VkFence)fence->handle, NULL);
    fence->handle = (uint64_t)signalled;
    fence->fence = (Point){0};
    return VK_SUCCESS;
}
