#include "tracker.h"

#include <time.h>

#include "audit.h"
#include "budget.h"
#include "carrier.h"
#include "census.h"
#include "digests.h"
#include "io_calls.h"
#include "pieces.h"
#include "proof.h"
#include "records.h"
#include "stream.h"
#include "to_device.h"
#include "toucher.h"
#include "trackers.h"
#include "work.h"

// A shader may be spinning on a word that the waiting thread is yet to write.
#define PATIENCE_FOR_RESULTS SECOND
// Work that has set the flag that a program polls is usually about to end.
#define PATIENCE_FOR_POLLED_RESULTS (2 * MILLISECOND)
#define PATIENCE_FOR_QUEUES (50 * MILLISECOND)
#define PATIENCE_FOR_COPIES (10 * SECOND)
// A program that never waits must not make the order grow without end.
#define CROWD 1024

void tracker_open(Tracker *tracker) {
    pthread_mutex_init(&tracker->lock, NULL);
    pthread_rwlock_init(&tracker->queues_in_use, NULL);
    tracker->order = (Order){.on_start = work_start, .on_finish = work_finish};
    pool_open(&tracker->pool);
    tracker->may_withhold = may_withhold();
    tracker->system_calls_are_safe = follow_io_calls() || tracker->pool.watch.serves_system_calls;
    tracker->crowd_limit = CROWD;
    tracker->ferry = (Ferry){.driver = &tracker->driver, .patience = PATIENCE_FOR_COPIES};
    tracker->snapshot = must(malloc(CHUNK));
    tracker->scratch = must(malloc(CHUNK));
    tracker->columns = must(malloc(CHUNK));
    trackers_add(tracker);
}

void tracker_stop(Tracker *tracker) {
    trackers_remove(tracker);
    carrier_stop(tracker);
    toucher_stop(tracker);
    ferry_release(&tracker->ferry);
    release_markers(&tracker->driver, &tracker->order);
}

void tracker_close(Tracker *tracker) {
    order_close(&tracker->order);
    pool_close(&tracker->pool);
    for (MemorySet set = SET_ALL; set < SET_COUNT; set++)
        free(tracker->sets[set].items);
    free(tracker->finished_writes.items);
    free(tracker->sightings.items);
    free(tracker->postponed.items);
    free(tracker->snapshot);
    free(tracker->scratch);
    free(tracker->columns);
}

void bring_to_host(Tracker *tracker, Pieces *pieces) {
    withhold_beyond_budget(tracker, pieces);
    fetch_pieces(pieces);
    free(pieces->items);
    prove_fetched(tracker);
    note_doubtful_may_be_read(tracker);
}

void after_wait(Tracker *tracker, bool has_seen_part) {
    has_seen_part |= tracker->order.has_seen_part;
    tracker->order.has_seen_part = false;
    bool has_finished_writing = tracker->finished_writes.count || tracker->shaders_have_finished;
    if (has_finished_writing || (has_seen_part && tracker->unfinished)) {
        tracker->calls_with_effect++;
        Pieces pieces = {0};
        // The running shaders' pieces are the same as the finished ones'.
        if (has_seen_part && tracker->started_shader_work)
            tracker->shaders_have_finished = false;
        add_finished_pieces(tracker, &pieces);
        if (has_seen_part)
            add_running_pieces(tracker, &pieces);
        bring_to_host(tracker, &pieces);
    }
    fetch_from_others(tracker);
}

void after_host_image_write(Tracker *tracker) {
    tracker->shaders_have_finished |= tracker->has_images_to_fetch;
    after_wait(tracker, false);
}

// False if the program is in a long call on a queue. Otherwise the caller unlocks `queues_in_use`.
static bool lock_queues(Tracker *tracker) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t deadline = now.tv_sec * SECOND + now.tv_nsec + PATIENCE_FOR_QUEUES;
    struct timespec limit = {deadline / SECOND, deadline % SECOND};
    return !pthread_rwlock_timedwrlock(&tracker->queues_in_use, &limit);
}

static bool mark_ends_in_turn(Tracker *tracker) {
    if (!lock_queues(tracker))
        return false;
    VkResult result = mark_ends(&tracker->driver, &tracker->order);
    pthread_rwlock_unlock(&tracker->queues_in_use);
    return result == VK_SUCCESS;
}

// Waits for the work that will finish by itself, and has the replay do the same here.
static bool await_running_work(Tracker *tracker, uint64_t patience) {
    if (!mark_ends_in_turn(tracker) || await_markers(&tracker->driver, &tracker->order, patience) != VK_SUCCESS)
        return false;
    record_settled(tracker);
    return true;
}

static bool settle_running_work(Tracker *tracker, uint64_t patience) {
    if (!await_running_work(tracker, patience))
        return false;
    after_wait(tracker, false);
    return true;
}

// The program may have read a result while other work was running. Nothing tells that result from what the other work
// has half written, so it has no digest yet, and the work now being released may overwrite it.
static void save_proofs(Tracker *tracker) {
    if (tracker->doubtful_may_be_read)
        tracker->settling_has_failed = !settle_running_work(tracker, PATIENCE_FOR_RESULTS);
    else
        settle_running_work(tracker, PATIENCE_FOR_POLLED_RESULTS);
}

static void look_at_unfinished_work(Tracker *tracker, void *unused __attribute__((unused))) {
    if (tracker->unfinished && (!settle_running_work(tracker, PATIENCE_FOR_POLLED_RESULTS) || tracker->unfinished))
        after_wait(tracker, true);
}

void after_shared_wait(void) { trackers_visit(look_at_unfinished_work, NULL); }

static bool has_running_work(const Tracker *tracker) {
    for (const Work *work = tracker->unfinished; work; work = work->next) {
        if (work->has_started)
            return true;
    }
    return false;
}

// Returns whether a census was taken that covers all work.
static bool take_census_if_due(Tracker *tracker) {
    if (!tracker->proves_all || !is_recording)
        return false;
    if (has_running_work(tracker) && !tracker->settling_has_failed)
        tracker->settling_has_failed = !await_running_work(tracker, PATIENCE_FOR_RESULTS);
    if (has_running_work(tracker) || !tracker->is_census_due)
        return false;
    bool has_queues = lock_queues(tracker);
    const Queue *queue = has_queues ? queue_for_errands(&tracker->order) : NULL;
    take_census(tracker, queue);
    if (has_queues)
        pthread_rwlock_unlock(&tracker->queues_in_use);
    tracker->is_census_due = !queue;
    return queue && !tracker->unfinished;
}

// The census comes first, so that the fetched bytes that it has covered get no second digest.
void after_progress(Tracker *tracker, bool has_seen_part) {
    bool is_all_counted = take_census_if_due(tracker);
    after_wait(tracker, has_seen_part);
    if (is_all_counted)
        record_proved(tracker);
}

// A census between any two submits lets a mismatch name the one that went wrong.
void before_commands(Tracker *tracker, Queue *queue) {
    queue->runs_commands = true;
    if (tracker->proves_all)
        after_progress(tracker, false);
}

static uint64_t unfinished_batches(const Tracker *tracker) {
    uint64_t count = 0;
    for (const Queue *queue = tracker->order.queues; queue; queue = queue->next)
        count += queue->submitted - queue->finished;
    return count;
}

void before_release(Tracker *tracker) {
    tracker->calls_with_effect++;
    tracker->releases++;
    audit_next_pages(tracker);
    bool must_wait = !tracker->settling_has_failed && is_proof_threatened(tracker);
    // The device is idle from the end of that wait until this call reaches it, so most of the carrying comes first.
    bool carries_first = must_wait && tracker->doubtful_may_be_read && !tracker->sightings.count;
    if (carries_first)
        carry_all_but_doubtful(tracker);
    if (must_wait)
        save_proofs(tracker);
    if (unfinished_batches(tracker) >= tracker->crowd_limit) {
        settle_running_work(tracker, PATIENCE_FOR_RESULTS);
        tracker->crowd_limit = unfinished_batches(tracker) + CROWD;
    }
    fetch_from_others(tracker);
    record_sightings(tracker);
    if (carries_first)
        carry_postponed(tracker);
    else
        carry_all_to_device(tracker);
    audit_transfer_sources(tracker);
    if (tracker->proves_all && is_recording)
        discount_host_writes(tracker);
}

void after_release(Tracker *tracker) {
    // These belong to work that was held until now.
    audit_transfer_sources(tracker);
    carrier_wake(tracker);
}
