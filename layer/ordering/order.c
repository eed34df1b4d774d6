#include "order.h"

Queue *order_add_queue(Order *order, VkQueue handle, uint32_t family, VkDeviceQueueCreateFlags flags) {
    for (Queue *queue = order->queues; queue; queue = queue->next) {
        if (queue->handle == handle)
            return queue;
    }
    Queue *queue = zeroed(sizeof *queue);
    *queue = (Queue){.next = order->queues,
                     .handle = handle,
                     .family = family,
                     .is_internally_synchronized = flags & VK_DEVICE_QUEUE_CREATE_INTERNALLY_SYNCHRONIZED_BIT_KHR,
                     .submitting = PTHREAD_MUTEX_INITIALIZER};
    order->queues = queue;
    return queue;
}

const Queue *queue_for_errands(const Order *order) {
    const Queue *queue = order->queues;
    while (queue && (!queue->runs_commands || queue->first_held[WILL_FINISH]))
        queue = queue->next;
    return queue;
}

void order_close(Order *order) {
    order_reach_idle(order);
    while (order->queues) {
        Queue *queue = order->queues;
        order->queues = queue->next;
        free(queue->markers.items);
        free(queue);
    }
}

Semaphore *semaphore_create(bool is_timeline, uint64_t value) {
    Semaphore *semaphore = zeroed(sizeof *semaphore);
    *semaphore = (Semaphore){
        .references = 1, .is_timeline = is_timeline, .highest = value, .promised = {value, value}, .reached = value};
    return semaphore;
}

void semaphore_release(Semaphore *semaphore) {
    if (!semaphore || --semaphore->references)
        return;
    free(semaphore->pending.items);
    free(semaphore);
}

void add_use(SemaphoreUses *uses, Semaphore *semaphore, uint64_t value, bool is_partial) {
    if (!semaphore)
        return;
    semaphore->references++;
    LIST_APPEND(*uses, (SemaphoreUse){semaphore, value, is_partial});
}

static void release_uses(SemaphoreUses *uses) {
    FOR_EACH(use, *uses)
        semaphore_release(use->semaphore);
    free(uses->items);
}

void batch_destroy(Batch *batch) {
    release_uses(&batch->waits);
    release_uses(&batch->signals);
    release_uses(&batch->host_events);
    free(batch);
}

static bool are_promised(const SemaphoreUses *uses, Level level) {
    FOR_EACH(use, *uses) {
        if (use->semaphore->promised[level] < use->value)
            return false;
    }
    return true;
}

static bool can_reach(const Batch *batch, Level level) {
    return are_promised(&batch->waits, level) && (level == MAY_START || are_promised(&batch->host_events, level));
}

static void raise_first_held(Order *order, Queue *queue, Level level) {
    Batch *batch = queue->first_held[level];
    queue->first_held[level] = batch->next;
    FOR_EACH(signal, batch->signals) {
        signal->semaphore->promised[level] = larger(signal->semaphore->promised[level], signal->value);
    }
    if (level == MAY_START && batch->work && order->on_start)
        order->on_start(batch->work);
}

// One batch's signals may free another queue's batches, so this goes round until nothing moves.
static void raise_levels(Order *order) {
    for (Level level = MAY_START; level < LEVEL_COUNT; level++) {
        for (bool has_moved = true; has_moved;) {
            has_moved = false;
            for (Queue *queue = order->queues; queue; queue = queue->next) {
                while (queue->first_held[level] && can_reach(queue->first_held[level], level)) {
                    raise_first_held(order, queue, level);
                    has_moved = true;
                }
            }
        }
    }
}

static void number_uses(Queue *queue, Batch *batch) {
    FOR_EACH(wait, batch->waits) {
        if (!wait->semaphore->is_timeline)
            wait->value = wait->semaphore->highest;
    }
    // The device may reset an event unseen, so each of the host's signals is trusted for one wait only.
    FOR_EACH(wait, batch->host_events) {
        Semaphore *event = wait->semaphore;
        wait->value = event->consumed < event->highest ? event->highest : event->highest + 1;
        event->consumed = wait->value;
    }
    FOR_EACH(signal, batch->signals) {
        Semaphore *semaphore = signal->semaphore;
        if (!semaphore->is_timeline)
            signal->value = semaphore->highest + 1;
        semaphore->highest = larger(semaphore->highest, signal->value);
        LIST_APPEND(semaphore->pending, (PendingSignal){signal->value, {queue, batch->serial, signal->is_partial}});
    }
}

void order_append(Order *order, Queue *queue, Batch *batches) {
    if (!batches)
        return;
    *(queue->newest ? &queue->newest->next : &queue->oldest) = batches;
    for (Level level = MAY_START; level < LEVEL_COUNT; level++) {
        if (!queue->first_held[level])
            queue->first_held[level] = batches;
    }
    for (Batch *batch = batches; batch; batch = batch->next) {
        batch->serial = ++queue->submitted;
        number_uses(queue, batch);
        queue->newest = batch;
    }
    raise_levels(order);
}

static void note_reached(Semaphore *semaphore, uint64_t value) {
    semaphore->reached = larger(semaphore->reached, value);
    for (Level level = MAY_START; level < LEVEL_COUNT; level++)
        semaphore->promised[level] = larger(semaphore->promised[level], value);
}

void order_signal_from_host(Order *order, Semaphore *semaphore, uint64_t value) {
    if (!semaphore)
        return;
    semaphore->highest = larger(semaphore->highest, value);
    note_reached(semaphore, value);
    raise_levels(order);
}

void order_share(Order *order, Semaphore *semaphore) {
    if (!semaphore)
        return;
    semaphore->is_shared = true;
    semaphore->promised[MAY_START] = UINT64_MAX;
    raise_levels(order);
}

void order_reset_event(Semaphore *event) {
    if (event)
        event->consumed = larger(event->consumed, event->highest);
}

static void reach_point(Order *order, Point point);

static void reach_value(Order *order, Semaphore *semaphore, uint64_t value) {
    order->has_seen_shared |= semaphore->is_shared;
    // Values only rise. So if nothing else is known to have reached this one, the lowest signal that would has come.
    if (semaphore->reached < value) {
        uint64_t lowest = semaphore->highest;
        FOR_EACH(signal, semaphore->pending) {
            if (signal->value >= value)
                lowest = smaller(lowest, signal->value);
        }
        if (!semaphore->is_shared)
            value = lowest;
        note_reached(semaphore, value);
    }
    for (size_t i = 0; i < semaphore->pending.count;) {
        PendingSignal signal = semaphore->pending.items[i];
        if (signal.value > value) {
            i++;
            continue;
        }
        LIST_REMOVE_AT(semaphore->pending, i);
        reach_point(order, signal.point);
        i = 0;
    }
}

// Each wait is taken off the batch before it is followed, since that may finish the batch itself.
static void reach_waits(Order *order, Batch *batch) {
    SemaphoreUses waits = batch->waits;
    batch->waits = (SemaphoreUses){0};
    FOR_EACH(wait, waits)
        reach_value(order, wait->semaphore, wait->value);
    release_uses(&waits);
}

static void retire_signal(const SemaphoreUse *signal) {
    Semaphore *semaphore = signal->semaphore;
    note_reached(semaphore, signal->value);
    for (size_t i = 0; i < semaphore->pending.count; i++) {
        if (semaphore->pending.items[i].value != signal->value)
            continue;
        LIST_REMOVE_AT(semaphore->pending, i);
        return;
    }
}

static void finish_oldest(Order *order, Queue *queue) {
    Batch *batch = queue->oldest;
    if (batch->waits.count) {
        // What it waited for finished first. The caller comes back for the batch itself.
        reach_waits(order, batch);
        return;
    }
    for (Level level = MAY_START; level < LEVEL_COUNT; level++) {
        if (queue->first_held[level] == batch)
            raise_first_held(order, queue, level);
    }
    queue->finished = batch->serial;
    queue->oldest = batch->next;
    if (!queue->oldest)
        queue->newest = NULL;
    FOR_EACH(signal, batch->signals)
        retire_signal(signal);
    if (batch->work && order->on_finish)
        order->on_finish(batch->work);
    batch_destroy(batch);
}

static void reach_point(Order *order, Point point) {
    if (!point.queue || point.serial <= point.queue->finished)
        return;
    if (point.is_partial) {
        Batch *batch = point.queue->oldest;
        while (batch->serial < point.serial)
            batch = batch->next;
        order->has_seen_part = true;
        reach_waits(order, batch);
        return;
    }
    while (point.queue->finished < point.serial)
        finish_oldest(order, point.queue);
}

void order_reach_point(Order *order, Point point) {
    reach_point(order, point);
    raise_levels(order);
}

void order_reach_value(Order *order, Semaphore *semaphore, uint64_t value) {
    if (!semaphore)
        return;
    reach_value(order, semaphore, value);
    raise_levels(order);
}

void order_reach_idle(Order *order) {
    for (Queue *queue = order->queues; queue; queue = queue->next)
        reach_point(order, end_of(queue));
}
