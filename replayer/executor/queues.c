// Submissions and the host's signals, of which the order of work is kept.
#include "batches.h"
#include "executor.h"

#define SEMAPHORES_RETIRED 256
// A shader may be spinning on a word that a later record writes.
#define PATIENCE_FOR_TIMING (10 * SECOND)

static Object *own_object_in(const void *slot, VkObjectType type) {
    return if_on_device(object_in(slot), type, executor.call.dispatcher);
}

static Stop note_queue(Call *call, uint32_t family, VkDeviceQueueCreateFlags flags) {
    Stop stop = execute(call);
    Object *queue = if_on_device(first_output(), VK_OBJECT_TYPE_QUEUE, call->dispatcher);
    if (queue)
        queue->queue = order_add_queue(&call->dispatcher->order, (VkQueue)queue->handle, family, flags);
    return stop;
}

static Stop get_queue(Call *call) {
    return note_queue(call, ((Args_vkGetDeviceQueue *)call->arguments)->queueFamilyIndex, 0);
}

static Stop get_queue2(Call *call) {
    ARGUMENTS(vkGetDeviceQueue2);
    return note_queue(call, a->pQueueInfo->queueFamilyIndex, a->pQueueInfo->flags);
}

static Stop create_sync_object(Call *call, VkObjectType type, Semaphore *semaphore) {
    Stop stop = execute(call);
    Object *made = if_on_device(first_output(), type, call->dispatcher);
    if (made && !made->sync.semaphore)
        made->sync.semaphore = semaphore;
    else
        semaphore_release(semaphore);
    return stop;
}

static Stop create_semaphore(Call *call) {
    ARGUMENTS(vkCreateSemaphore);
    return create_sync_object(call, VK_OBJECT_TYPE_SEMAPHORE, semaphore_from(a->pCreateInfo));
}

static Stop create_event(Call *call) {
    return create_sync_object(call, VK_OBJECT_TYPE_EVENT, semaphore_create(true, 0));
}

static void destroy_oldest_semaphores(Dispatcher *device, size_t count) {
    VkSemaphore *retired = device->retired_semaphores.items;
    for (size_t i = 0; i < count; i++)
        FUNCTION(device, vkDestroySemaphore)(device->device, retired[i], NULL);
    if (count)
        memmove(retired, retired + count, (device->retired_semaphores.count -= count) * sizeof *retired);
}

// Mesa 22 signals a submission's fence before it lets go of its timelines. An application is seldom as quick as a
// replay to destroy one, which hangs the driver.
static Stop destroy_semaphore(Call *call) {
    ARGUMENTS(vkDestroySemaphore);
    Dispatcher *device = call->dispatcher;
    if (!device->device)
        return execute(call);
    if (device->retired_semaphores.count == SEMAPHORES_RETIRED)
        destroy_oldest_semaphores(device, SEMAPHORES_RETIRED / 2);
    LIST_APPEND(device->retired_semaphores, a->semaphore);
    return conclude(call, VK_SUCCESS);
}

static Stop destroy_device(Call *call) {
    Dispatcher *device = call->dispatcher;
    // The application may have known by other means, such as a window's, that its work was over.
    release_for_device(device);
    drain(device);
    destroy_oldest_semaphores(device, device->retired_semaphores.count);
    ferry_release(&device->ferry);
    release_markers(&device->driver, &device->order);
    release_clears(&device->clears, &device->driver);
    return execute(call);
}

static Semaphore *find_semaphore(const VkSemaphore *slot) {
    const Object *semaphore = own_object_in(slot, VK_OBJECT_TYPE_SEMAPHORE);
    return semaphore ? semaphore->sync.semaphore : NULL;
}

static Stop signal_semaphore(Call *call) {
    ARGUMENTS(vkSignalSemaphore);
    const Semaphore *semaphore = find_semaphore(&a->pSignalInfo->semaphore);
    // We may have given this signal already, taking it for another process's.
    if (semaphore && semaphore->is_shared && semaphore->reached >= a->pSignalInfo->value)
        return skip(call);
    order_signal_from_host(&call->dispatcher->order, find_semaphore(&a->pSignalInfo->semaphore), a->pSignalInfo->value);
    return execute(call);
}

static Stop set_or_reset_event(Call *call) {
    Object *event = own_object_in(&((Args_vkSetEvent *)call->arguments)->event, VK_OBJECT_TYPE_EVENT);
    Semaphore *signals = event ? event->sync.semaphore : NULL;
    if (!signals)
        return execute(call);
    event->sync.was_set = call->command->canonical == CMD_vkSetEvent;
    if (event->sync.was_set)
        order_signal_from_host(&call->dispatcher->order, signals, signals->highest + 1);
    else
        order_reset_event(signals);
    return execute(call);
}

static Stop begin_commands(Call *call) {
    call->parent->host_events.count = 0;
    return execute(call);
}

static Stop wait_for_events(Call *call) {
    ARGUMENTS(vkCmdWaitEvents);
    for (uint32_t i = 0; i < a->eventCount; i++) {
        const Object *event = object_in(&a->pEvents[i]);
        if (event && waits_for_host(call->command->canonical, a, i))
            LIST_APPEND(call->parent->host_events, event->id);
    }
    return execute(call);
}

static Stop execute_commands(Call *call) {
    FOR_EACH(reference, executor.references) {
        if (reference->object == call->parent)
            continue;
        FOR_EACH(id, reference->object->host_events)
            LIST_APPEND(call->parent->host_events, *id);
    }
    return execute(call);
}

static void add_commands(Batch *batch, const VkCommandBuffer *slot) {
    const Object *commands = object_in(slot);
    if (!commands)
        return;
    FOR_EACH(id, commands->host_events) {
        const Object *event = if_on_device(find_object(*id), VK_OBJECT_TYPE_EVENT, executor.call.dispatcher);
        if (event)
            add_use(&batch->host_events, event->sync.semaphore, 0, false);
    }
}

Batch *read_current_batches(void) {
    static const HandleReader READER = {find_semaphore, add_commands};
    return read_batches(executor.call.command->canonical, executor.call.arguments, &READER);
}

Queue *begin_submission(Call *call) {
    Dispatcher *device = call->dispatcher;
    Queue *queue = call->parent->queue;
    if (!queue)
        return NULL;
    uint32_t command = call->command->canonical;
    if (runs_commands(command, call->arguments)) {
        queue->runs_commands = true;
        clear_own_memory(device, queue);
        await_clears_elsewhere(&device->clears, &device->driver, queue);
    }
    if (device->has_stale_descriptors)
        refresh_descriptors(device);
    FOR_EACH(reference, executor.references) {
        Object *fence = if_on_device(reference->object, VK_OBJECT_TYPE_FENCE, device);
        if (fence && fence->is_shared)
            prepare_shared_fence(fence);
    }
    Batch *batches = read_current_batches();
    prepare_binary_semaphores(device, queue, batches);
    uint64_t last_serial = queue->submitted;
    order_append(&device->order, queue, batches);
    mark_before_held_work(&device->driver, queue, last_serial);
    FOR_EACH(reference, executor.references) {
        Object *fence = if_on_device(reference->object, VK_OBJECT_TYPE_FENCE, device);
        if (fence)
            fence->fence = fence_point(command, queue);
    }
    return queue;
}

static Stop submit(Call *call) {
    begin_submission(call);
    executor.status->last_submit = executor.status->call;
    if (!executor.times_submits || call->command->canonical == CMD_vkQueueBindSparse)
        return execute(call);
    LIST_APPEND(executor.submit_times, time_now());
    Stop stop = execute(call);
    drain_within(call->dispatcher, PATIENCE_FOR_TIMING);
    LIST_APPEND(executor.submit_times, time_now());
    return stop;
}

// From now on, each submit is waited for and timed.
EXPORT void executor_time_submits(void) { executor.times_submits = true; }

// Two for each submit so far: when it began, and when its work was done.
EXPORT const uint64_t *executor_submit_times(size_t *count) {
    *count = executor.submit_times.count;
    return executor.submit_times.items;
}

Stop run_clear(void) {
    Reader *r = &executor.decoder.reader;
    const Object *queue = find_object(take_uint(r));
    if (!queue || queue->type != VK_OBJECT_TYPE_QUEUE || !queue->queue)
        reader_fail(r, "a record names no queue");
    else
        queue->queue->runs_commands = true;
    LIST_OF(FreshMemory) fresh = {0};
    for (size_t left = take_array(r); left && !r->error; left--) {
        if (take_array(r) != 2)
            reader_fail(r, "a record of a clear is malformed");
        const Object *memory = if_on_device(find_object(take_uint(r)), VK_OBJECT_TYPE_DEVICE_MEMORY, queue->dispatcher);
        take_uint(r);
        // Memory that this device can map was filled when it was made.
        if (memory && !memory->memory.mapping.bytes) {
            LIST_APPEND(fresh, (FreshMemory){(VkDeviceMemory)memory->handle, memory->memory.mapping.size,
                                             memory->memory.mapping.type_index});
        }
    }
    if (!r->error && fresh.count)
        submit_clear(&queue->dispatcher->clears, &queue->dispatcher->driver, queue->queue, fresh.items, fresh.count);
    free(fresh.items);
    return GO_ON;
}

static Stop free_memory(Call *call) {
    await_clear_of(&call->dispatcher->clears, &call->dispatcher->driver,
                   ((Args_vkFreeMemory *)call->arguments)->memory);
    return execute(call);
}

const Hook QUEUE_HOOKS[COMMAND_COUNT] = {
    [CMD_vkGetDeviceQueue] = get_queue,
    [CMD_vkGetDeviceQueue2] = get_queue2,
    [CMD_vkDestroyDevice] = destroy_device,
    [CMD_vkCreateSemaphore] = create_semaphore,
    [CMD_vkDestroySemaphore] = destroy_semaphore,
    [CMD_vkSignalSemaphore] = signal_semaphore,
    [CMD_vkCreateEvent] = create_event,
    [CMD_vkSetEvent] = set_or_reset_event,
    [CMD_vkResetEvent] = set_or_reset_event,
    [CMD_vkBeginCommandBuffer] = begin_commands,
    [CMD_vkCmdWaitEvents] = wait_for_events,
    [CMD_vkCmdWaitEvents2] = wait_for_events,
    [CMD_vkCmdExecuteCommands] = execute_commands,
    [CMD_vkQueueSubmit] = submit,
    [CMD_vkQueueSubmit2] = submit,
    [CMD_vkQueueBindSparse] = submit,
    [CMD_vkFreeMemory] = free_memory,
};
