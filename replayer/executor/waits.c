// Wherever the application learned that work was done, the replay waits for it.
#include <unistd.h>

#include "executor.h"

// Polls are a millisecond apart. Held work may never bring about what is polled for, and a value may have passed.
#define MOST_POLLS 10000
#ifndef POLL_MICROSECONDS
#define POLL_MICROSECONDS 1000
#endif

bool is_wait(const Command *command) {
    return command->canonical == CMD_vkWaitForFences || command->canonical == CMD_vkWaitSemaphores ||
           command->canonical == CMD_vkQueueWaitIdle || command->canonical == CMD_vkDeviceWaitIdle;
}

static bool has_started_work(const Dispatcher *device) {
    for (const Queue *queue = device->order.queues; queue; queue = queue->next) {
        if (last_at_level(queue, MAY_START) > queue->finished)
            return true;
    }
    return false;
}

static void poll(Dispatcher *device, bool (*is_done)(const void *), const void *argument, bool may_have_passed) {
    release_for_device(device);
    for (uint64_t polls = 0; polls < MOST_POLLS && has_started_work(device) && !is_done(argument);) {
        VkResult result = drain_within(device, MILLISECOND);
        if (result < 0)
            return;
        // What is left has started, and is held up somewhere on its way.
        bool is_held = result == VK_SUCCESS && has_started_work(device);
        if (is_held)
            usleep(POLL_MICROSECONDS);
        polls += is_held || may_have_passed;
    }
}

void poll_until(Dispatcher *device, bool (*is_done)(const void *), const void *argument) {
    poll(device, is_done, argument, true);
}

static void reach_fence(const Call *call, const VkFence *slot) {
    const Object *fence = if_on_device(object_in(slot), VK_OBJECT_TYPE_FENCE, call->dispatcher);
    if (fence)
        order_reach_point(&call->dispatcher->order, fence->fence);
}

static void reach_value(const Call *call, const VkSemaphore *slot, uint64_t value) {
    const Object *semaphore = if_on_device(object_in(slot), VK_OBJECT_TYPE_SEMAPHORE, call->dispatcher);
    if (semaphore)
        order_reach_value(&call->dispatcher->order, semaphore->sync.semaphore, value);
}

static VkResult prepare_fence(const Call *call, const VkFence *slot) {
    Object *fence = if_on_device(object_in(slot), VK_OBJECT_TYPE_FENCE, call->dispatcher);
    return fence ? release_for_fence(fence, (VkFence *)slot) : VK_SUCCESS;
}

static void prepare_value(const Call *call, const VkSemaphore *slot, uint64_t value) {
    const Object *semaphore = if_on_device(object_in(slot), VK_OBJECT_TYPE_SEMAPHORE, call->dispatcher);
    if (semaphore)
        release_for_value(semaphore->sync.semaphore, value);
}

static Stop wait_for_fences(Call *call) {
    ARGUMENTS(vkWaitForFences);
    for (uint32_t i = 0; executor.has_shared_signals && i < a->fenceCount; i++)
        prepare_fence(call, &a->pFences[i]);
    a->timeout = UINT64_MAX;
    Stop stop = execute(call);
    for (uint32_t i = 0; (a->waitAll || a->fenceCount == 1) && i < a->fenceCount; i++)
        reach_fence(call, &a->pFences[i]);
    return stop;
}

static Stop wait_for_semaphores(Call *call) {
    ARGUMENTS(vkWaitSemaphores);
    const VkSemaphoreWaitInfo *info = a->pWaitInfo;
    for (uint32_t i = 0; executor.has_shared_signals && i < info->semaphoreCount; i++)
        prepare_value(call, &info->pSemaphores[i], info->pValues[i]);
    a->timeout = UINT64_MAX;
    Stop stop = execute(call);
    bool is_for_all = !(info->flags & VK_SEMAPHORE_WAIT_ANY_BIT) || info->semaphoreCount == 1;
    for (uint32_t i = 0; is_for_all && i < info->semaphoreCount; i++)
        reach_value(call, &info->pSemaphores[i], info->pValues[i]);
    return stop;
}

// A wait is recorded when it returns. By then another thread may have submitted work that waits for a later call.
static bool may_hold_later_work(const Queue *queue) {
    return queue->is_internally_synchronized && queue->first_held[WILL_FINISH];
}

static Stop wait_for_queue(Call *call) {
    Queue *queue = call->parent->queue;
    if (!queue)
        return execute(call);
    if (may_hold_later_work(queue))
        return conclude(call, drain(call->dispatcher));
    release_for_point(end_of(queue));
    Stop stop = execute(call);
    order_reach_point(&call->dispatcher->order, end_of(queue));
    return stop;
}

static Stop wait_for_device(Call *call) {
    for (const Queue *queue = call->dispatcher->order.queues; queue; queue = queue->next) {
        if (may_hold_later_work(queue))
            return conclude(call, drain(call->dispatcher));
    }
    release_for_device(call->dispatcher);
    Stop stop = execute(call);
    order_reach_idle(&call->dispatcher->order);
    return stop;
}

static Stop get_fence_status(Call *call) {
    ARGUMENTS(vkGetFenceStatus);
    if (call->recorded == VK_NOT_READY)
        return GO_ON;
    VkResult result = prepare_fence(call, &a->fence);
    if (result == VK_SUCCESS)
        result = await_fence(&call->dispatcher->driver, a->fence, UINT64_MAX);
    reach_fence(call, &a->fence);
    return conclude(call, result);
}

static Stop get_semaphore_value(Call *call) {
    ARGUMENTS(vkGetSemaphoreCounterValue);
    const Object *semaphore = if_on_device(object_in(&a->semaphore), VK_OBJECT_TYPE_SEMAPHORE, call->dispatcher);
    prepare_value(call, &a->semaphore, *a->pValue);
    // Nothing would ever signal a value beyond those in the trace.
    uint64_t value =
        semaphore && semaphore->sync.semaphore ? smaller(*a->pValue, semaphore->sync.semaphore->highest) : 0;
    VkSemaphoreWaitInfo info = {STRUCTURE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &a->semaphore, &value};
    PFN_vkWaitSemaphores wait = FUNCTION(call->dispatcher, vkWaitSemaphores);
    if (!wait)
        return report(PROBLEM_NO_COMMAND, 0, 0, 0);
    VkResult result = wait(a->device, &info, UINT64_MAX);
    reach_value(call, &a->semaphore, value);
    return conclude(call, result);
}

static bool gives_recorded_result(const void *call) { return executor_invoke() == ((const Call *)call)->recorded; }

// Only a change is news. The device may since have changed the event back, so the polling ends with the work.
static Stop get_event_status(Call *call) {
    ARGUMENTS(vkGetEventStatus);
    Object *event = object_in(&a->event);
    bool is_set = call->recorded == VK_EVENT_SET;
    if (!event || (!is_set && !event->sync.was_set))
        return GO_ON;
    event->sync.was_set = is_set;
    poll(call->dispatcher, gives_recorded_result, call, false);
    return GO_ON;
}

static Stop create_query_pool(Call *call) {
    const VkQueryPoolCreateInfo *info = ((Args_vkCreateQueryPool *)call->arguments)->pCreateInfo;
    Stop stop = execute(call);
    uint32_t values = info->queryType == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ? 2 : 1;
    if (info->queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS)
        values = __builtin_popcount(info->pipelineStatistics);
    if (first_output())
        first_output()->values_per_query = values;
    return stop;
}

static Stop get_query_results(Call *call) {
    ARGUMENTS(vkGetQueryPoolResults);
    const Object *pool = object_in(&a->queryPool);
    if (!pool || !a->pData)
        return GO_ON;
    release_for_device(call->dispatcher);
    size_t width = a->flags & VK_QUERY_RESULT_64_BIT ? 8 : 4;
    bool all_were_ready = call->recorded == VK_SUCCESS && !(a->flags & VK_QUERY_RESULT_PARTIAL_BIT);
    a->flags = (a->flags | VK_QUERY_RESULT_WAIT_BIT) & ~VK_QUERY_RESULT_PARTIAL_BIT;
    if (all_were_ready)
        return execute(call);
    Args_vkGetQueryPoolResults all = *a;
    for (uint64_t i = 0, at = 0; all.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT && i < all.queryCount;
         i++, at += larger(all.stride, 1)) {
        if (at > all.dataSize || (pool->values_per_query + 1) * width > all.dataSize - at)
            break;
        a->firstQuery = all.firstQuery + i;
        a->queryCount = 1;
        a->dataSize = all.dataSize - at;
        a->pData = (char *)all.pData + at;
        if (load_scalar((char *)a->pData + pool->values_per_query * width, width))
            executor_invoke();
    }
    return GO_ON;
}

const Hook WAIT_HOOKS[COMMAND_COUNT] = {
    [CMD_vkWaitForFences] = wait_for_fences,         [CMD_vkWaitSemaphores] = wait_for_semaphores,
    [CMD_vkQueueWaitIdle] = wait_for_queue,          [CMD_vkDeviceWaitIdle] = wait_for_device,
    [CMD_vkGetFenceStatus] = get_fence_status,       [CMD_vkGetSemaphoreCounterValue] = get_semaphore_value,
    [CMD_vkGetEventStatus] = get_event_status,       [CMD_vkCreateQueryPool] = create_query_pool,
    [CMD_vkGetQueryPoolResults] = get_query_results,
};
