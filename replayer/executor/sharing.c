// Semaphores and fences that the program exported or imported. Nothing is shared at replay: whoever signalled one, in
// another process or through its twin in this one, the replay lets all work finish and then signals it itself.
#include "executor.h"

// Each step releases a wait or moves to the work that one waits for, and work may wait in a circle.
#define MOST_STEPS 4096

static void drain_all(void) {
    for (Dispatcher *device = executor.devices; device; device = device->next_device)
        drain(device);
}

static Stop mark_shared(Call *call) {
    FOR_EACH(reference, executor.references) {
        Object *semaphore = if_on_device(reference->object, VK_OBJECT_TYPE_SEMAPHORE, call->dispatcher);
        Object *fence = if_on_device(reference->object, VK_OBJECT_TYPE_FENCE, call->dispatcher);
        if (semaphore)
            order_share(&call->dispatcher->order, semaphore->sync.semaphore);
        if (semaphore || fence)
            reference->object->is_shared = true;
    }
    executor.has_shared_signals = true;
    return skip(call);
}

static void submit_semaphore(const Dispatcher *device, const Queue *queue, const Object *semaphore, bool is_wait) {
    VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSemaphore *handle = (const VkSemaphore *)&semaphore->handle;
    VkSubmitInfo info = {STRUCTURE(SUBMIT_INFO), NULL, is_wait, handle, &stage, 0, NULL, !is_wait, handle};
    device->driver.QueueSubmit(queue->handle, 1, &info, VK_NULL_HANDLE);
}

static Object *binary_semaphore_of(const Dispatcher *device, const SemaphoreUse *use) {
    FOR_EACH(reference, executor.references) {
        Object *semaphore = if_on_device(reference->object, VK_OBJECT_TYPE_SEMAPHORE, device);
        if (semaphore && semaphore->sync.semaphore == use->semaphore && !use->semaphore->is_timeline)
            return semaphore;
    }
    return NULL;
}

void prepare_binary_semaphores(const Dispatcher *device, const Queue *queue, const Batch *batches) {
    for (const Batch *batch = batches; batch; batch = batch->next) {
        FOR_EACH(wait, batch->waits) {
            Object *semaphore = binary_semaphore_of(device, wait);
            if (!semaphore)
                continue;
            // The signal of a binary semaphore is submitted before its wait.
            if (semaphore->is_shared)
                drain_all();
            // An acquire's signal is given on the queue that waits for it, since any other may be held up.
            if ((semaphore->is_shared && !semaphore->sync.was_set) || semaphore->sync.owes_signal)
                submit_semaphore(device, queue, semaphore, false);
            semaphore->sync.owes_signal = false;
            semaphore->sync.was_set = false;
        }
        FOR_EACH(signal, batch->signals) {
            Object *semaphore = binary_semaphore_of(device, signal);
            if (!semaphore)
                continue;
            // Somebody else has taken the last signal.
            if (semaphore->is_shared && semaphore->sync.was_set)
                submit_semaphore(device, queue, semaphore, true);
            semaphore->sync.was_set = true;
        }
    }
}

static bool is_held(Point point) { return point.queue && point.serial > last_at_level(point.queue, WILL_FINISH); }

// A batch that is held up, and that will signal this value. Nothing says which semaphore is a shared one's twin, but
// that would be signalled with the same value.
static Point held_signaller(const Semaphore *semaphore, uint64_t value) {
    for (const Dispatcher *device = executor.devices; device; device = device->next_device) {
        for (Queue *queue = device->order.queues; queue; queue = queue->next) {
            for (const Batch *batch = queue->first_held[WILL_FINISH]; batch; batch = batch->next) {
                FOR_EACH(signal, batch->signals) {
                    bool is_own = signal->semaphore == semaphore && !semaphore->is_shared && signal->value >= value;
                    bool are_shared = signal->semaphore->is_shared && semaphore->is_shared;
                    if (is_own || (are_shared && signal->value == value))
                        return (Point){queue, batch->serial, false};
                }
            }
        }
    }
    return (Point){0};
}

static void signal_in_its_place(Semaphore *semaphore, uint64_t value) {
    drain_all();
    for (Dispatcher *device = executor.devices; device; device = device->next_device) {
        for (const Object *object = device->object->first_child; object; object = object->next_sibling) {
            if (object->type != VK_OBJECT_TYPE_SEMAPHORE || object->sync.semaphore != semaphore)
                continue;
            PFN_vkSignalSemaphore signal = FUNCTION(device, vkSignalSemaphore);
            VkSemaphoreSignalInfo info = {STRUCTURE(SEMAPHORE_SIGNAL_INFO), NULL, (VkSemaphore)object->handle, value};
            if (signal)
                signal(device->device, &info);
            order_signal_from_host(&device->order, semaphore, value);
        }
    }
}

static const SemaphoreUse *first_unpromised(const Batch *batch) {
    FOR_EACH(wait, batch->waits) {
        if (wait->semaphore->promised[WILL_FINISH] < wait->value)
            return wait;
    }
    return NULL;
}

// Signals the one shared timeline that the value depends on first. False if it depends on none.
static bool release_one(Semaphore *semaphore, uint64_t value) {
    Semaphore *last_shared = NULL;
    uint64_t last_value = 0;
    for (int step = 0; step < MOST_STEPS; step++) {
        if (semaphore->is_shared && semaphore->is_timeline) {
            last_shared = semaphore;
            last_value = value;
        }
        Point signaller = held_signaller(semaphore, value);
        const SemaphoreUse *wait = signaller.queue ? first_unpromised(signaller.queue->first_held[WILL_FINISH]) : NULL;
        if (!wait)
            break;
        semaphore = wait->semaphore;
        value = wait->value;
    }
    if (last_shared)
        signal_in_its_place(last_shared, last_value);
    return last_shared && last_shared->promised[WILL_FINISH] >= last_value;
}

void release_for_value(Semaphore *semaphore, uint64_t value) {
    if (!executor.has_shared_signals || !semaphore)
        return;
    while (semaphore->promised[WILL_FINISH] < value && release_one(semaphore, value))
        continue;
}

void release_for_point(Point point) {
    while (executor.has_shared_signals && is_held(point)) {
        const SemaphoreUse *wait = first_unpromised(point.queue->first_held[WILL_FINISH]);
        if (!wait || !release_one(wait->semaphore, wait->value))
            return;
    }
}

void release_for_device(const Dispatcher *device) {
    for (Queue *queue = device->order.queues; queue; queue = queue->next)
        release_for_point(end_of(queue));
}

VkResult release_for_fence(Object *fence, VkFence *slot) {
    release_for_point(fence->fence);
    if (!fence->is_shared)
        return VK_SUCCESS;
    drain_all();
    VkResult result = is_held(fence->fence) ? VK_SUCCESS : replace_by_signalled(&fence->dispatcher->driver, fence);
    *slot = (VkFence)fence->handle;
    return result;
}

void prepare_shared_fence(Object *fence) {
    Dispatcher *device = fence->dispatcher;
    // Its twin, or its export, may have reset it.
    if (fence->fence.queue && fence->fence.serial > fence->fence.queue->finished)
        drain(device);
    FUNCTION(device, vkResetFences)(device->device, 1, (const VkFence *)&fence->handle);
}

// The program may know by other means that the fence's work is done.
static Stop reuse_fences(Call *call) {
    FOR_EACH(reference, executor.references) {
        if (reference->object->is_shared)
            drain(call->dispatcher);
    }
    return execute(call);
}

const Hook SHARING_HOOKS[COMMAND_COUNT] = {
    [CMD_vkGetSemaphoreFdKHR] = mark_shared, [CMD_vkImportSemaphoreFdKHR] = mark_shared,
    [CMD_vkGetFenceFdKHR] = mark_shared,     [CMD_vkImportFenceFdKHR] = mark_shared,
    [CMD_vkResetFences] = reuse_fences,      [CMD_vkDestroyFence] = reuse_fences,
};
