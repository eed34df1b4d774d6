#include "carrier.h"

#include <time.h>

#include "audit.h"
#include "budget.h"
#include "pieces.h"
#include "proof.h"
#include "threads.h"
#include "to_device.h"

#define SHORTEST_PAUSE MILLISECOND
#define LONGEST_PAUSE (100 * MILLISECOND)
// The program's own calls carry changes too, so while it makes them the carrier looks only this often.
#define PAUSE_BESIDE_CALLS (4 * MILLISECOND)
#define LONGEST_GAP_BESIDE_CALLS (50 * MILLISECOND)
// The thread rests this many times as long as its last round took. A program that makes no calls may be polling, and
// then the rest is cut to the longest pause, or to the length of the round.
#define REST_FACTOR 20
// A pause is at least this share of the time since any change.
#define QUIET_DIVISOR 8
// A shader may never stop writing until the host has seen its flag.
#define MOST_RESTLESS_ROUNDS 100

typedef struct Carrier {
    pthread_t thread;
    pthread_cond_t wake;
    bool is_dozing, should_stop;
} Carrier;

static bool is_needed(const Tracker *tracker) {
    return tracker->sets[SET_SHARED].count || (tracker->unfinished && tracker->mapped_count);
}

static Activity carry_both_ways(Tracker *tracker, bool cannot_wait) {
    carry_all_to_device(tracker);
    Pieces pieces = {0};
    add_running_pieces(tracker, &pieces);
    withhold_beyond_budget(tracker, &pieces);
    Activity activity = fetch_pieces_flags_last(tracker, &pieces, cannot_wait);
    free(pieces.items);
    prove_fetched(tracker);
    fetch_from_others(tracker);
    return activity;
}

static void pause_for(Tracker *tracker, uint64_t pause) {
    Carrier *carrier = tracker->carrier;
    uint64_t end = time_now() + pause;
    carrier->is_dozing = pause > PAUSE_BESIDE_CALLS;
    pthread_cond_timedwait(&carrier->wake, &tracker->lock, &(struct timespec){end / SECOND, end % SECOND});
}

static bool has_rested(uint64_t rest, uint64_t round_time, uint64_t time_without_calls) {
    return rest >= REST_FACTOR * round_time || smaller(rest, time_without_calls) >= larger(LONGEST_PAUSE, round_time);
}

static void *carry_now_and_then(void *argument) {
    Tracker *tracker = argument;
    uint64_t calls_seen = 0;
    uint64_t last_round = time_now();
    uint64_t last_change = last_round;
    uint64_t last_call = last_round;
    uint64_t round_time = 0;
    uint64_t restless_rounds = 0;
    pthread_mutex_lock(&tracker->lock);
    while (!tracker->carrier->should_stop) {
        audit_next_pages(tracker);
        uint64_t start = time_now();
        bool is_quiet = calls_seen == tracker->calls_with_effect;
        calls_seen = tracker->calls_with_effect;
        if (!is_quiet) {
            last_call = start;
            last_change = start;
        }
        uint64_t rest = start - last_round;
        bool is_due = has_rested(rest, round_time, start - last_call) && (is_quiet || rest > LONGEST_GAP_BESIDE_CALLS);
        if (is_due && is_needed(tracker)) {
            Activity activity = carry_both_ways(tracker, restless_rounds >= MOST_RESTLESS_ROUNDS);
            restless_rounds = activity == DEVICE_IS_WRITING ? restless_rounds + 1 : 0;
            if (activity != DEVICE_IS_QUIET)
                last_change = start;
            last_round = time_now();
            round_time = last_round - start;
        }
        uint64_t pause = larger(SHORTEST_PAUSE, smaller((start - last_change) / QUIET_DIVISOR, LONGEST_PAUSE));
        pause_for(tracker, is_quiet ? pause : PAUSE_BESIDE_CALLS);
    }
    pthread_mutex_unlock(&tracker->lock);
    return NULL;
}

static void start_carrier(Tracker *tracker) {
    Carrier *carrier = tracker->carrier = zeroed(sizeof *carrier);
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&carrier->wake, &attributes);
    if (start_thread(&carrier->thread, carry_now_and_then, tracker))
        return;
    free(carrier);
    tracker->carrier = NULL;
}

void carrier_wake(Tracker *tracker) {
    if (!is_needed(tracker))
        return;
    if (!tracker->carrier)
        start_carrier(tracker);
    else if (tracker->carrier->is_dozing)
        pthread_cond_signal(&tracker->carrier->wake);
}

void carrier_stop(Tracker *tracker) {
    Carrier *carrier = tracker->carrier;
    if (!carrier)
        return;
    pthread_mutex_lock(&tracker->lock);
    carrier->should_stop = true;
    pthread_cond_signal(&carrier->wake);
    pthread_mutex_unlock(&tracker->lock);
    pthread_join(carrier->thread, NULL);
    free(carrier);
    tracker->carrier = NULL;
}
