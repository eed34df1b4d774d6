// The calls from which the program learns that the device has done something. Each then fetches what it may read.
#include "stub.h"

typedef LIST_OF(Point) Points;

// The functions below tell the order what the call showed. They return whether the program may also have learnt of
// work that the order cannot name.

static bool reach_fence(Order *order, VkFence handle) {
    Object *fence = FIND(FENCE, handle);
    if (!fence)
        return true;
    order->has_seen_shared |= fence->is_fence_shared;
    Point point = fence->fence;
    order_reach_point(order, point);
    // A partial point is news only once. One without a queue is an acquire's, which follows some earlier present.
    if (point.is_partial)
        fence->fence = (Point){0};
    return point.is_partial;
}

static bool reach_fences(Order *order, const Args_vkWaitForFences *a) {
    if (!a->waitAll && a->fenceCount > 1)
        return true;
    bool has_seen_part = false;
    for (uint32_t i = 0; i < a->fenceCount; i++)
        has_seen_part |= reach_fence(order, a->pFences[i]);
    return has_seen_part;
}

static bool reach_semaphores(Order *order, const VkSemaphoreWaitInfo *info) {
    if (info->flags & VK_SEMAPHORE_WAIT_ANY_BIT && info->semaphoreCount > 1)
        return true;
    for (uint32_t i = 0; i < info->semaphoreCount; i++)
        order_reach_value(order, state_of(FIND(SEMAPHORE, info->pSemaphores[i])), info->pValues[i]);
    return false;
}

static bool reach_what_was_shown(const Call *call, const Points *ends) {
    Order *order = &TRACKER->order;
    switch (COMMANDS[call->command].canonical) {
    case CMD_vkGetFenceStatus:
        return reach_fence(order, ((Args_vkGetFenceStatus *)call->arguments)->fence);
    case CMD_vkWaitForFences:
        return reach_fences(order, call->arguments);
    case CMD_vkWaitSemaphores:
        return reach_semaphores(order, ((Args_vkWaitSemaphores *)call->arguments)->pWaitInfo);
    case CMD_vkGetSemaphoreCounterValue: {
        ARGUMENTS(vkGetSemaphoreCounterValue);
        order_reach_value(order, state_of(FIND(SEMAPHORE, a->semaphore)), *a->pValue);
        return false;
    }
    case CMD_vkQueueWaitIdle:
    case CMD_vkDeviceWaitIdle:
        FOR_EACH(end, *ends)
            order_reach_point(order, *end);
        return false;
    default:
        return true;
    }
}

static bool has_shown_progress(const Call *call) {
    switch (COMMANDS[call->command].canonical) {
    case CMD_vkGetEventStatus: {
        // The device may reset an event that the host has set.
        const Semaphore *event = state_of(FIND(EVENT, ((Args_vkGetEventStatus *)call->arguments)->event));
        return call->result == VK_EVENT_SET || (call->result == VK_EVENT_RESET && event && event->highest);
    }
    case CMD_vkGetQueryPoolResults: {
        ARGUMENTS(vkGetQueryPoolResults);
        bool some_may_be_ready = a->queryCount > 1 && a->flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT;
        return call->result == VK_SUCCESS || some_may_be_ready;
    }
    default:
        return call->result == VK_SUCCESS || call->result == VK_SUBOPTIMAL_KHR;
    }
}

// `ends` are the points that an idle wait covers.
static void fetch_after_wait(Call *call, const Points *ends) {
    // After a loss, the program may go on to read its breadcrumbs.
    bool is_lost = call->result == VK_ERROR_DEVICE_LOST;
    if (!is_lost && !has_shown_progress(call))
        return;
    LOCK();
    if (is_lost)
        after_wait(TRACKER, true);
    else
        after_progress(TRACKER, reach_what_was_shown(call, ends));
    bool has_seen_shared = TRACKER->order.has_seen_shared;
    TRACKER->order.has_seen_shared = false;
    UNLOCK();
    if (has_seen_shared)
        after_shared_wait();
}

static void wait_and_fetch(Call *call) {
    pass_and_record(call);
    fetch_after_wait(call, &(Points){0});
}

// Other threads may go on submitting to an internally synchronized queue, and the wait says nothing of that work.
static void wait_for_idle(Call *call) {
    VkQueue only = call->command == CMD_vkQueueWaitIdle ? ((Args_vkQueueWaitIdle *)call->arguments)->queue : NULL;
    LOCK();
    Queue *first = TRACKER->order.queues;
    UNLOCK();
    Points ends = {0};
    for (Queue *queue = first; queue; queue = queue->next) {
        if (only && queue->handle != only)
            continue;
        pthread_mutex_lock(&queue->submitting);
        LIST_APPEND(ends, end_of(queue));
        pthread_mutex_unlock(&queue->submitting);
    }
    pass_and_record(call);
    fetch_after_wait(call, &ends);
    free(ends.items);
}

static void note_acquire_fence(Call *call, VkFence handle) {
    Object *fence = FIND(FENCE, handle);
    LOCK();
    if (fence)
        fence->fence = (Point){.is_partial = true};
    UNLOCK();
    pass_and_record(call);
}

static void acquire(Call *call) { note_acquire_fence(call, ((Args_vkAcquireNextImageKHR *)call->arguments)->fence); }

static void acquire2(Call *call) {
    note_acquire_fence(call, ((Args_vkAcquireNextImage2KHR *)call->arguments)->pAcquireInfo->fence);
}

const HookEntry WAIT_HOOKS[] = {
    {CMD_vkWaitForFences, wait_and_fetch},
    {CMD_vkGetFenceStatus, wait_and_fetch},
    {CMD_vkWaitSemaphores, wait_and_fetch},
    {CMD_vkGetSemaphoreCounterValue, wait_and_fetch},
    {CMD_vkQueueWaitIdle, wait_for_idle},
    {CMD_vkDeviceWaitIdle, wait_for_idle},
    {CMD_vkGetEventStatus, wait_and_fetch},
    {CMD_vkGetQueryPoolResults, wait_and_fetch},
    {CMD_vkWaitForPresentKHR, wait_and_fetch},
    {CMD_vkWaitForPresent2KHR, wait_and_fetch},
    {CMD_vkAcquireNextImageKHR, acquire},
    {CMD_vkAcquireNextImage2KHR, acquire2},
    {0, NULL},
};
