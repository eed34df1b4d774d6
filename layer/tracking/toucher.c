#include "toucher.h"

#include <errno.h>
#include <semaphore.h>
#include <unistd.h>

#include "threads.h"

typedef struct Toucher {
    Tracker *tracker;
    ServeTouch serve;
    pthread_t thread;
    sem_t is_ready;
    bool has_descriptor;
    Pages
        doorbell;  // touching this page ends the thread, which no descriptor of the program's could be relied on to do
} Toucher;

// A page can be mapped in only if it exists, and reading it through our own view sees to that.
static void map_in_and_resume(Tracker *tracker, Range addresses) {
    const Pages *pages = pages_at(&tracker->pool, addresses.start);
    for (uint64_t page = addresses.start; pages && page < addresses.end; page += SYSTEM_PAGE)
        (void)*(volatile uint8_t *)(pages->own_view + (page - (uint64_t)pages->program_view));
    watch_resume(&tracker->pool.watch, addresses);
}

static void *serve_touches(void *argument) {
    Toucher *toucher = argument;
    Tracker *tracker = toucher->tracker;
    bool is_serving = toucher->has_descriptor = watch_take_descriptor(&tracker->pool.watch);
    sem_post(&toucher->is_ready);
    for (uint64_t page; is_serving && (page = watch_next_touch(&tracker->pool.watch));) {
        // The lock is kept until the pages are back, or they could be withheld again in between.
        pthread_mutex_lock(&tracker->lock);
        is_serving = page != (uint64_t)toucher->doorbell.program_view;
        map_in_and_resume(tracker, is_serving ? toucher->serve(tracker, page) : (Range){page, page + SYSTEM_PAGE});
        pthread_mutex_unlock(&tracker->lock);
    }
    return NULL;
}

static bool start_serving(Toucher *toucher) {
    Pool *pool = &toucher->tracker->pool;
    if (!pages_claim(pool, &toucher->doorbell, SYSTEM_PAGE) ||
        !pages_withhold(pool, &toucher->doorbell, (Range){0, SYSTEM_PAGE}) ||
        !start_thread(&toucher->thread, serve_touches, toucher))
        return false;
    TEMP_FAILURE_RETRY(sem_wait(&toucher->is_ready));
    if (!toucher->has_descriptor)
        pthread_join(toucher->thread, NULL);
    return toucher->has_descriptor;
}

static void free_toucher(Tracker *tracker) {
    pages_release(&tracker->pool, &tracker->toucher->doorbell);
    sem_destroy(&tracker->toucher->is_ready);
    free(tracker->toucher);
    tracker->toucher = NULL;
}

bool toucher_start(Tracker *tracker, ServeTouch serve) {
    if (tracker->toucher)
        return true;
    Toucher *toucher = tracker->toucher = zeroed(sizeof *toucher);
    toucher->tracker = tracker;
    toucher->serve = serve;
    sem_init(&toucher->is_ready, 0, 0);
    if (!start_serving(toucher))
        free_toucher(tracker);
    return tracker->toucher;
}

void toucher_stop(Tracker *tracker) {
    if (!tracker->toucher)
        return;
    (void)*(volatile uint8_t *)tracker->toucher->doorbell.program_view;
    pthread_join(tracker->toucher->thread, NULL);
    free_toucher(tracker);
}
