// Waits for the work in flight, so that a page that both sides write is not recorded in a passing state. A replay
// would take such a state for the host's doing whenever the work goes on to restore the old value.
#include <time.h>

#include "stub.h"

// A shader may be spinning on a word that the waiting thread is yet to write.
#define PATIENCE_NANOSECONDS 2000000000ull
#define QUEUE_PATIENCE_NANOSECONDS 50000000

static VkFence submit_marker(Dispatcher *device, const Queue *queue) {
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_nsec += QUEUE_PATIENCE_NANOSECONDS;
    deadline.tv_sec += deadline.tv_nsec / 1000000000, deadline.tv_nsec %= 1000000000;
    if (pthread_rwlock_timedwrlock(&device->tracker.queues_in_use, &deadline)) return VK_NULL_HANDLE;
    VkFence fence = VK_NULL_HANDLE;
    NEXT(device, vkCreateFence)(device->device, &(VkFenceCreateInfo){.sType = STRUCTURE(FENCE_CREATE_INFO)}, NULL,
                                &fence);
    if (fence) NEXT(device, vkQueueSubmit)(queue->handle, 0, NULL, fence);
    pthread_rwlock_unlock(&device->tracker.queues_in_use);
    return fence;
}

static void dispose_of_marker(Dispatcher *device, Queue *queue, uint64_t patience) {
    if (NEXT(device, vkWaitForFences)(device->device, 1, &queue->marker, VK_TRUE, patience) == VK_TIMEOUT) return;
    NEXT(device, vkDestroyFence)(device->device, queue->marker, NULL);
    queue->marker = VK_NULL_HANDLE;
}

bool let_work_settle(Tracker *tracker) {
    Dispatcher *device = (Dispatcher *)((char *)tracker - offsetof(Dispatcher, tracker));
    bool has_waited = false;
    // Such work may be waiting for the very thread that would wait for it.
    if (tracker->unmet_timelines || tracker->host_sets_events) return false;
    for (Queue *queue = tracker->queues; queue; queue = queue->next) {
        if (queue->marker) dispose_of_marker(device, queue, 0);
        if (queue->marker || queue->last_writing <= larger(queue->finished, queue->settled)) continue;
        queue->settled = queue->submitted;
        if ((queue->marker = submit_marker(device, queue))) dispose_of_marker(device, queue, PATIENCE_NANOSECONDS);
        has_waited = true;
    }
    return has_waited;
}

void release_markers(Dispatcher *device) {
    for (Queue *queue = device->tracker.queues; queue; queue = queue->next)
        if (queue->marker) dispose_of_marker(device, queue, PATIENCE_NANOSECONDS);
}
