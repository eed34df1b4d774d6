// Submissions and waits. Wherever the application learned that work was done, the replay waits for it.
#include "executor.h"

#define MILLISECOND 1000000ull
#define PATIENCE_WHEN_BLOCKED (250 * MILLISECOND)
#define SEMAPHORES_RETIRED 256
#define EVENT_POLLS_WHEN_BLOCKED 10000

bool is_wait(const Command *command) {
    return command->canonical == CMD_vkWaitForFences || command->canonical == CMD_vkWaitSemaphores ||
           command->canonical == CMD_vkQueueWaitIdle || command->canonical == CMD_vkDeviceWaitIdle;
}

static bool may_wait_for_host(const Dispatcher *device) { return device->unmet_timelines || device->waits_for_events; }

// Returns a fence behind all the work of the last queue in the list, or null if that failed.
static VkFence submit_marker(Dispatcher *device) {
    VkFence fence = VK_NULL_HANDLE;
    FUNCTION(device, vkCreateFence)(device->device, &(VkFenceCreateInfo){.sType = STRUCTURE(FENCE_CREATE_INFO)}, NULL,
                                    &fence);
    if (fence &&
        FUNCTION(device, vkQueueSubmit)(device->used_queues.items[device->used_queues.count - 1], 0, NULL, fence))
        return VK_NULL_HANDLE;
    return fence;
}

static VkResult await_marker(Dispatcher *device, VkFence fence, uint64_t patience) {
    return fence ? FUNCTION(device, vkWaitForFences)(device->device, 1, &fence, VK_TRUE, patience)
                 : VK_ERROR_DEVICE_LOST;
}

static void dispose_of_marker(Dispatcher *device, VkFence fence, VkResult result) {
    if (result == VK_TIMEOUT) LIST_APPEND(device->abandoned_fences, fence);
    else FUNCTION(device, vkDestroyFence)(device->device, fence, NULL);
    if (result == VK_SUCCESS) device->used_queues.count--;
}

VkResult drain(Dispatcher *device) {
    VkResult result = VK_SUCCESS;
    while (device->used_queues.count && result == VK_SUCCESS) {
        VkFence fence = submit_marker(device);
        result = await_marker(device, fence, may_wait_for_host(device) ? PATIENCE_WHEN_BLOCKED : UINT64_MAX);
        dispose_of_marker(device, fence, result);
    }
    return result;
}

static void destroy_oldest_semaphores(Dispatcher *device, size_t count) {
    VkSemaphore *retired = device->retired_semaphores.items;
    for (size_t i = 0; i < count; i++) FUNCTION(device, vkDestroySemaphore)(device->device, retired[i], NULL);
    if (count) memmove(retired, retired + count, (device->retired_semaphores.count -= count) * sizeof *retired);
}

// Mesa 22 signals a submission's fence before it lets go of its timelines. An application is seldom as quick as a
// replay to destroy one, which hangs the driver.
static Stop destroy_semaphore(Call *call) {
    ARGUMENTS(vkDestroySemaphore);
    Dispatcher *device = call->dispatcher;
    if (!device->device) return execute(call);
    if (device->retired_semaphores.count == SEMAPHORES_RETIRED)
        destroy_oldest_semaphores(device, SEMAPHORES_RETIRED / 2);
    LIST_APPEND(device->retired_semaphores, a->semaphore);
    return conclude(call, VK_SUCCESS);
}

static Stop destroy_device(Call *call) {
    Dispatcher *device = call->dispatcher;
    // The application may have known by other means, such as a window's, that its work was over.
    drain(device);
    destroy_oldest_semaphores(device, device->retired_semaphores.count);
    for (size_t i = 0; i < device->abandoned_fences.count; i++)
        FUNCTION(device, vkDestroyFence)(device->device, device->abandoned_fences.items[i], NULL);
    return execute(call);
}

static void note_timeline(const void *slot, uint64_t signalled, uint64_t awaited) {
    Object *semaphore = object_in(slot);
    // For a binary semaphore `signalled` is at its highest from the start.
    if (!semaphore) return;
    semaphore->dispatcher->unmet_timelines -= semaphore->timeline.awaited > semaphore->timeline.signalled;
    semaphore->timeline.signalled = larger(semaphore->timeline.signalled, signalled);
    semaphore->timeline.awaited = larger(semaphore->timeline.awaited, awaited);
    semaphore->dispatcher->unmet_timelines += semaphore->timeline.awaited > semaphore->timeline.signalled;
}

static Object *first_output(void) { return executor.outputs.count ? find_object(executor.outputs.items[0].id) : NULL; }

static Stop create_semaphore(Call *call) {
    ARGUMENTS(vkCreateSemaphore);
    const VkSemaphoreTypeCreateInfo *type = chain_find(a->pCreateInfo, STRUCTURE(SEMAPHORE_TYPE_CREATE_INFO));
    Stop stop = execute(call);
    if (first_output())
        first_output()->timeline.signalled =
            type && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE ? type->initialValue : UINT64_MAX;
    return stop;
}

static Stop signal_semaphore(Call *call) {
    ARGUMENTS(vkSignalSemaphore);
    note_timeline(&a->pSignalInfo->semaphore, a->pSignalInfo->value, 0);
    return execute(call);
}

static Stop execute_on(Call *call, VkQueue queue) {
    Dispatcher *device = call->dispatcher;
    size_t i = 0;
    while (i < device->used_queues.count && device->used_queues.items[i] != queue) i++;
    if (i == device->used_queues.count) LIST_APPEND(device->used_queues, queue);
    executor.status->last_submit = executor.status->call;
    return execute(call);
}

static Stop submit(Call *call) {
    ARGUMENTS(vkQueueSubmit);
    for (uint32_t index = 0; index < a->submitCount; index++) {
        const VkSubmitInfo *info = &a->pSubmits[index];
        const VkTimelineSemaphoreSubmitInfo *values = chain_find(info, STRUCTURE(TIMELINE_SEMAPHORE_SUBMIT_INFO));
        for (uint32_t i = 0; values && values->pWaitSemaphoreValues &&
                             i < smaller(info->waitSemaphoreCount, values->waitSemaphoreValueCount);
             i++)
            note_timeline(&info->pWaitSemaphores[i], 0, values->pWaitSemaphoreValues[i]);
        for (uint32_t i = 0; values && values->pSignalSemaphoreValues &&
                             i < smaller(info->signalSemaphoreCount, values->signalSemaphoreValueCount);
             i++)
            note_timeline(&info->pSignalSemaphores[i], values->pSignalSemaphoreValues[i], 0);
    }
    return execute_on(call, a->queue);
}

static Stop submit2(Call *call) {
    ARGUMENTS(vkQueueSubmit2);
    for (uint32_t index = 0; index < a->submitCount; index++) {
        const VkSubmitInfo2 *info = &a->pSubmits[index];
        for (uint32_t i = 0; i < info->waitSemaphoreInfoCount; i++)
            note_timeline(&info->pWaitSemaphoreInfos[i].semaphore, 0, info->pWaitSemaphoreInfos[i].value);
        for (uint32_t i = 0; i < info->signalSemaphoreInfoCount; i++)
            note_timeline(&info->pSignalSemaphoreInfos[i].semaphore, info->pSignalSemaphoreInfos[i].value, 0);
    }
    return execute_on(call, a->queue);
}

static Stop wait_for_fences(Call *call) {
    ((Args_vkWaitForFences *)call->arguments)->timeout = UINT64_MAX;
    return execute(call);
}

static Stop wait_for_semaphores(Call *call) {
    ((Args_vkWaitSemaphores *)call->arguments)->timeout = UINT64_MAX;
    return execute(call);
}

static Stop get_fence_status(Call *call) {
    ARGUMENTS(vkGetFenceStatus);
    return call->recorded == VK_NOT_READY ? GO_ON
                                          : conclude(call, await_marker(call->dispatcher, a->fence, UINT64_MAX));
}

static Stop get_semaphore_value(Call *call) {
    ARGUMENTS(vkGetSemaphoreCounterValue);
    VkSemaphoreWaitInfo info = {STRUCTURE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &a->semaphore, a->pValue};
    PFN_vkWaitSemaphores wait = FUNCTION(call->dispatcher, vkWaitSemaphores);
    return wait ? conclude(call, wait(a->device, &info, UINT64_MAX)) : report(PROBLEM_NO_COMMAND, 0, 0, 0);
}

static Stop wait_for_events(Call *call) {
    call->dispatcher->waits_for_events = true;
    return execute(call);
}

static Stop set_or_reset_event(Call *call) {
    Object *event = object_in(&((Args_vkSetEvent *)call->arguments)->event);
    if (event) event->event_was_set = call->command->canonical == CMD_vkSetEvent;
    return execute(call);
}

// Only a change is news. The device may since have changed the event back, so the polling ends with the work.
static Stop get_event_status(Call *call) {
    ARGUMENTS(vkGetEventStatus);
    Dispatcher *device = call->dispatcher;
    Object *event = object_in(&a->event);
    bool is_set = call->recorded == VK_EVENT_SET;
    if (!event || (!is_set && !event->event_was_set)) return GO_ON;
    event->event_was_set = is_set;
    while (device->used_queues.count && executor_invoke() != call->recorded) {
        VkFence fence = submit_marker(device);
        VkResult result = VK_TIMEOUT;
        for (uint64_t polls = 0; result == VK_TIMEOUT && executor_invoke() != call->recorded; polls++) {
            if (may_wait_for_host(device) && polls == EVENT_POLLS_WHEN_BLOCKED) break;
            result = await_marker(device, fence, MILLISECOND);
        }
        dispose_of_marker(device, fence, result);
        if (result != VK_SUCCESS) break;
    }
    return GO_ON;
}

static Stop create_query_pool(Call *call) {
    const VkQueryPoolCreateInfo *info = ((Args_vkCreateQueryPool *)call->arguments)->pCreateInfo;
    Stop stop = execute(call);
    uint32_t values = info->queryType == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ? 2 : 1;
    if (info->queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS) values = __builtin_popcount(info->pipelineStatistics);
    if (first_output()) first_output()->values_per_query = values;
    return stop;
}

static Stop get_query_results(Call *call) {
    ARGUMENTS(vkGetQueryPoolResults);
    const Object *pool = object_in(&a->queryPool);
    if (!pool || !a->pData) return GO_ON;
    size_t width = a->flags & VK_QUERY_RESULT_64_BIT ? 8 : 4;
    bool all_were_ready = call->recorded == VK_SUCCESS && !(a->flags & VK_QUERY_RESULT_PARTIAL_BIT);
    a->flags = (a->flags | VK_QUERY_RESULT_WAIT_BIT) & ~VK_QUERY_RESULT_PARTIAL_BIT;
    if (all_were_ready) return execute(call);
    Args_vkGetQueryPoolResults all = *a;
    for (uint64_t i = 0, at = 0; all.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT && i < all.queryCount;
         i++, at += larger(all.stride, 1)) {
        if (at > all.dataSize || (pool->values_per_query + 1) * width > all.dataSize - at) break;
        a->firstQuery = all.firstQuery + i, a->queryCount = 1, a->dataSize = all.dataSize - at,
        a->pData = (char *)all.pData + at;
        if (load_scalar((char *)a->pData + pool->values_per_query * width, width)) executor_invoke();
    }
    return GO_ON;
}

const Hook QUEUE_HOOKS[COMMAND_COUNT] = {
    [CMD_vkDestroyDevice] = destroy_device,
    [CMD_vkCreateSemaphore] = create_semaphore,
    [CMD_vkDestroySemaphore] = destroy_semaphore,
    [CMD_vkSignalSemaphore] = signal_semaphore,
    [CMD_vkQueueSubmit] = submit,
    [CMD_vkQueueSubmit2] = submit2,
    [CMD_vkWaitForFences] = wait_for_fences,
    [CMD_vkWaitSemaphores] = wait_for_semaphores,
    [CMD_vkGetFenceStatus] = get_fence_status,
    [CMD_vkGetSemaphoreCounterValue] = get_semaphore_value,
    [CMD_vkCmdWaitEvents] = wait_for_events,
    [CMD_vkCmdWaitEvents2] = wait_for_events,
    [CMD_vkSetEvent] = set_or_reset_event,
    [CMD_vkResetEvent] = set_or_reset_event,
    [CMD_vkGetEventStatus] = get_event_status,
    [CMD_vkCreateQueryPool] = create_query_pool,
    [CMD_vkGetQueryPoolResults] = get_query_results,
};
