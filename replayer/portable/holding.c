#include "holding.h"

typedef struct Held {
    struct Held *next;
    const Dispatcher *device;
    uint64_t queue_id, call_number;
    Bytes record;
    Batch *batches;  // those that are left
    uint32_t submitted;
} Held;

// Every call that is being held back, in the order of the trace.
static Held *all_held;
// The held call that is being run again.
static Held *resumed;

static bool is_signalled_by(const Held *held, const Semaphore *semaphore) {
    for (const Batch *batch = held->batches; batch; batch = batch->next) {
        FOR_EACH(signal, batch->signals) {
            if (signal->semaphore == semaphore)
                return true;
        }
    }
    return false;
}

static bool can_go_on(const Held *held) {
    for (const Held *earlier = all_held; earlier != held; earlier = earlier->next) {
        if (earlier->queue_id == held->queue_id)
            return false;
    }
    if (!held->batches)
        return true;
    FOR_EACH(wait, held->batches->waits) {
        const Semaphore *semaphore = wait->semaphore;
        if (semaphore->is_timeline && semaphore->promised[MAY_START] < wait->value)
            return false;
        // A binary semaphore's signal was submitted before its wait, but may be held itself.
        for (const Held *earlier = all_held; !semaphore->is_timeline && earlier != held; earlier = earlier->next) {
            if (is_signalled_by(earlier, semaphore))
                return false;
        }
    }
    return true;
}

static void drop_first_batch(Held *held) {
    Batch *batch = held->batches;
    held->batches = batch->next;
    batch_destroy(batch);
}

static void drop_held_call(Held *held) {
    Held **link = &all_held;
    while (*link != held)
        link = &(*link)->next;
    *link = held->next;
    if (resumed == held)
        resumed = NULL;
    while (held->batches)
        drop_first_batch(held);
    free((void *)held->record.data);
    free(held);
    executor.holds_calls = all_held;
}

static Held *hold_call(const Call *call) {
    Held *held = zeroed(sizeof *held);
    Held **link = &all_held;
    *held =
        (Held){.device = call->dispatcher,
               .queue_id = call->parent->id,
               .call_number = executor.status->call,
               .record = {memcpy(zeroed(call->record.size), call->record.data, call->record.size), call->record.size},
               .batches = read_current_batches()};
    while (*link)
        link = &(*link)->next;
    *link = held;
    executor.holds_calls = true;
    return held;
}

Stop submit_or_hold(Call *call, Hook submit) {
    Held *held = resumed ?: hold_call(call);
    resumed = NULL;
    // All three commands have a queue, a count, an array and a fence.
    ARGUMENTS(vkQueueSubmit);
    const Args_vkQueueSubmit whole = *a;
    size_t info_size = call->command->arguments.fields[2].size;
    while (can_go_on(held)) {
        bool is_last = !held->batches || !held->batches->next;
        a->submitCount = held->batches != NULL;
        a->pSubmits = (const void *)((const char *)whole.pSubmits + held->submitted++ * info_size);
        a->fence = is_last ? whole.fence : VK_NULL_HANDLE;
        Stop stop = submit(call);
        if (is_last || stop != GO_ON) {
            drop_held_call(held);
            return stop;
        }
        drop_first_batch(held);
    }
    return GO_ON;
}

bool resume_held_call(Bytes *record, uint64_t *call_number) {
    // It did not come back, so it never will.
    if (resumed)
        drop_held_call(resumed);
    for (resumed = all_held; resumed && !can_go_on(resumed);)
        resumed = resumed->next;
    if (!resumed)
        return false;
    *record = resumed->record;
    *call_number = resumed->call_number;
    return true;
}

uint64_t count_held_batches(const Dispatcher *device) {
    uint64_t count = 0;
    for (const Held *held = all_held; held; held = held->next) {
        for (const Batch *batch = held->batches; batch; batch = batch->next)
            count += held->device == device;
    }
    return count;
}

void drop_held_calls(const Dispatcher *device) {
    for (Held *held = all_held, *next; held; held = next) {
        next = held->next;
        if (held->device == device)
            drop_held_call(held);
    }
}
