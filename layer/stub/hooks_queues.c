// Follows which submissions are in flight. Mapped memory is looked at before the device is given more to do, and
// whenever the application learns that it has done something.
#include "stub.h"

// A program that never waits on a timeline from the host must not make its list grow.
#define SIGNALS_KEPT 256

typedef struct {
    uint64_t value, serial;
    Queue *queue;
} Signal;

typedef struct {
    Signal *items;  // those not yet seen to have happened
    size_t count, capacity;
    uint64_t promised, awaited;
} Signals;

static Queue *queue_of(Call *call, VkQueue handle) {
    Object *object = FIND(QUEUE, handle);
    if (object && !object->state) {
        Queue *queue = attach_state(object, zeroed(sizeof *queue));
        queue->handle = handle, queue->next = TRACKER->queues;
        TRACKER->queues = queue;
    }
    return state_of(object);
}

static void synchronize(Call *call) {
    if (is_traced(call->dispatcher)) tracker_synchronize(TRACKER);
}

static void release_signals(Object *semaphore) { free(((Signals *)semaphore->state)->items), free(semaphore->state); }

static void create_semaphore(Call *call) {
    ARGUMENTS(vkCreateSemaphore);
    pass_and_record(call);
    const VkSemaphoreTypeCreateInfo *type = chain_find(a->pCreateInfo, STRUCTURE(SEMAPHORE_TYPE_CREATE_INFO));
    if (call->result != VK_SUCCESS || !type || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
    Object *semaphore = FIND(SEMAPHORE, *a->pSemaphore);
    Signals *signals = semaphore->state = zeroed(sizeof *signals);
    signals->promised = type->initialValue;
    semaphore->release = release_signals;
}

static void drop_signals(Signals *signals, size_t count) {
    signals->count -= count;
    if (count) memmove(signals->items, signals->items + count, signals->count * sizeof *signals->items);
}

static void note_timeline(Call *call, VkSemaphore semaphore, uint64_t promised, uint64_t awaited) {
    Signals *signals = state_of(FIND(SEMAPHORE, semaphore));
    if (!signals) return;
    TRACKER->unmet_timelines -= signals->awaited > signals->promised;
    signals->promised = larger(signals->promised, promised), signals->awaited = larger(signals->awaited, awaited);
    TRACKER->unmet_timelines += signals->awaited > signals->promised;
}

static void note_signal(Queue *queue, VkSemaphore semaphore, uint64_t value) {
    Signals *signals = state_of(FIND(SEMAPHORE, semaphore));
    if (!signals) return;
    if (signals->count == SIGNALS_KEPT) drop_signals(signals, SIGNALS_KEPT / 2);
    LIST_APPEND(*signals, (Signal){value, queue->submitted, queue});
}

static void note_commands(Call *call, Queue *queue, VkCommandBuffer handle) {
    const Object *commands = FIND(COMMAND_BUFFER, handle);
    if (commands && !commands->commands.writes_memory) return;
    queue->last_writing = queue->submitted;
    TRACKER->epoch++;
}

// The lock is held from here until the submission has been noted, so that no digest is taken in between.
static Queue *begin_submission(Call *call, VkQueue handle) {
    stream_check_recorder();
    LOCK();
    synchronize(call);
    record_call(call);
    return queue_of(call, handle);
}

static void end_submission(Call *call, Queue *queue, VkFence handle) {
    Object *fence = FIND(FENCE, handle);
    if (fence && queue) fence->fence.queue = queue, fence->fence.serial = queue->submitted;
    pthread_rwlock_rdlock(&TRACKER->queues_in_use);
    UNLOCK();
    pass_down(call, call->arguments);
    pthread_rwlock_unlock(&TRACKER->queues_in_use);
    record_result(call);
}

static void submit(Call *call) {
    ARGUMENTS(vkQueueSubmit);
    Queue *queue = begin_submission(call, a->queue);
    for (const VkSubmitInfo *info = a->pSubmits; queue && info < a->pSubmits + a->submitCount; info++) {
        const VkTimelineSemaphoreSubmitInfo *values = chain_find(info, STRUCTURE(TIMELINE_SEMAPHORE_SUBMIT_INFO));
        queue->submitted++;
        for (uint32_t i = 0; i < info->commandBufferCount; i++) note_commands(call, queue, info->pCommandBuffers[i]);
        for (uint32_t i = 0; values && values->pSignalSemaphoreValues &&
                             i < smaller(info->signalSemaphoreCount, values->signalSemaphoreValueCount);
             i++) {
            note_signal(queue, info->pSignalSemaphores[i], values->pSignalSemaphoreValues[i]);
            note_timeline(call, info->pSignalSemaphores[i], values->pSignalSemaphoreValues[i], 0);
        }
        for (uint32_t i = 0; values && values->pWaitSemaphoreValues &&
                             i < smaller(info->waitSemaphoreCount, values->waitSemaphoreValueCount);
             i++)
            note_timeline(call, info->pWaitSemaphores[i], 0, values->pWaitSemaphoreValues[i]);
    }
    end_submission(call, queue, a->fence);
}

static void submit2(Call *call) {
    ARGUMENTS(vkQueueSubmit2);
    Queue *queue = begin_submission(call, a->queue);
    for (const VkSubmitInfo2 *info = a->pSubmits; queue && info < a->pSubmits + a->submitCount; info++) {
        queue->submitted++;
        for (uint32_t i = 0; i < info->commandBufferInfoCount; i++)
            note_commands(call, queue, info->pCommandBufferInfos[i].commandBuffer);
        for (const VkSemaphoreSubmitInfo *signal = info->pSignalSemaphoreInfos;
             signal < info->pSignalSemaphoreInfos + info->signalSemaphoreInfoCount; signal++) {
            // On a GPU, a signal for some stages says nothing of the others. CPU drivers signal at the end.
            if (TRACKER->get_views ||
                signal->stageMask & (VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT))
                note_signal(queue, signal->semaphore, signal->value);
            note_timeline(call, signal->semaphore, signal->value, 0);
        }
        for (uint32_t i = 0; i < info->waitSemaphoreInfoCount; i++)
            note_timeline(call, info->pWaitSemaphoreInfos[i].semaphore, 0, info->pWaitSemaphoreInfos[i].value);
    }
    end_submission(call, queue, a->fence);
}

// For calls that let the device, or the driver, read memory.
static void release_work(Call *call) {
    LOCK();
    synchronize(call);
    UNLOCK();
    pass_and_record(call);
}

static void set_event(Call *call) {
    TRACKER->host_sets_events = true;
    release_work(call);
}

static void signal_semaphore(Call *call) {
    ARGUMENTS(vkSignalSemaphore);
    release_work(call);
    LOCK();
    note_timeline(call, a->pSignalInfo->semaphore, a->pSignalInfo->value, 0);
    UNLOCK();
}

static void copy_on_host(Call *call) {
    release_work(call);
    LOCK();
    TRACKER->epoch++;
    synchronize(call);
    UNLOCK();
}

// Returns whether that is news about work that writes.
static bool finish(Call *call, Queue *queue, uint64_t serial) {
    if (!queue || serial <= queue->finished) return false;
    bool was_writing = queue->last_writing > queue->finished;
    queue->finished = serial;
    TRACKER->epoch += was_writing;
    return was_writing;
}

static bool finish_fence(Call *call, VkFence handle) {
    const Object *fence = FIND(FENCE, handle);
    return fence && finish(call, fence->fence.queue, fence->fence.serial);
}

static bool finish_timeline(Call *call, VkSemaphore semaphore, uint64_t value) {
    Signals *signals = state_of(FIND(SEMAPHORE, semaphore));
    bool is_news = false;
    size_t reached = 0;
    for (; signals && reached < signals->count && signals->items[reached].value <= value; reached++)
        is_news |= finish(call, signals->items[reached].queue, signals->items[reached].serial);
    if (signals) drop_signals(signals, reached);
    return is_news;
}

static bool learn(Call *call) {
    bool is_news = false;
    switch (COMMANDS[call->command].canonical) {
    case CMD_vkGetFenceStatus: return finish_fence(call, ((Args_vkGetFenceStatus *)call->arguments)->fence);
    case CMD_vkGetSemaphoreCounterValue: {
        ARGUMENTS(vkGetSemaphoreCounterValue);
        return finish_timeline(call, a->semaphore, *a->pValue);
    }
    case CMD_vkQueueWaitIdle: {
        Queue *queue = queue_of(call, ((Args_vkQueueWaitIdle *)call->arguments)->queue);
        return queue && finish(call, queue, queue->submitted);
    }
    case CMD_vkDeviceWaitIdle:
        for (Queue *queue = TRACKER->queues; queue; queue = queue->next)
            is_news |= finish(call, queue, queue->submitted);
        return is_news;
    case CMD_vkWaitForFences: {
        ARGUMENTS(vkWaitForFences);
        if (!a->waitAll && a->fenceCount > 1) break;
        for (uint32_t i = 0; i < a->fenceCount; i++) is_news |= finish_fence(call, a->pFences[i]);
        return is_news;
    }
    case CMD_vkWaitSemaphores: {
        const VkSemaphoreWaitInfo *info = ((Args_vkWaitSemaphores *)call->arguments)->pWaitInfo;
        if (info->flags & VK_SEMAPHORE_WAIT_ANY_BIT && info->semaphoreCount > 1) break;
        for (uint32_t i = 0; i < info->semaphoreCount; i++)
            is_news |= finish_timeline(call, info->pSemaphores[i], info->pValues[i]);
        return is_news;
    }
    }
    // Something has happened, though no whole submission is known to be over.
    return tracker_is_busy(TRACKER);
}

static void observe(Call *call) {
    pass_and_record(call);
    if (call->result != (call->command == CMD_vkGetEventStatus ? VK_EVENT_SET : VK_SUCCESS)) return;
    LOCK();
    if (learn(call) && is_traced(call->dispatcher)) tracker_synchronize_writable(TRACKER);
    UNLOCK();
}

const HookEntry QUEUE_HOOKS[] = {
    {CMD_vkCreateSemaphore, create_semaphore},
    {CMD_vkQueueSubmit, submit},
    {CMD_vkQueueSubmit2, submit2},
    {CMD_vkQueueBindSparse, release_work},
    {CMD_vkSetEvent, set_event},
    {CMD_vkSignalSemaphore, signal_semaphore},
    {CMD_vkCopyImageToMemory, release_work},
    {CMD_vkCopyMemoryToImage, copy_on_host},
    {CMD_vkCopyImageToImage, copy_on_host},
    {CMD_vkWaitForFences, observe},
    {CMD_vkGetFenceStatus, observe},
    {CMD_vkWaitSemaphores, observe},
    {CMD_vkGetSemaphoreCounterValue, observe},
    {CMD_vkQueueWaitIdle, observe},
    {CMD_vkDeviceWaitIdle, observe},
    {CMD_vkGetEventStatus, observe},
    {CMD_vkGetQueryPoolResults, observe},
    {0, NULL},
};
