#include "trackers.h"

#include "budget.h"
#include "children.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_OF(Tracker *) trackers;

static void visit_each(void (*visit)(Tracker *, void *), void *argument) {
    FOR_EACH(tracker, trackers) {
        pthread_mutex_lock(&(*tracker)->lock);
        visit(*tracker, argument);
        pthread_mutex_unlock(&(*tracker)->lock);
    }
}

void trackers_visit(void (*visit)(Tracker *, void *), void *argument) {
    pthread_mutex_lock(&lock);
    visit_each(visit, argument);
    pthread_mutex_unlock(&lock);
}

static void share_with_child(Tracker *tracker, void *unused __attribute__((unused))) {
    fetch_all_withheld(tracker);
    pool_note_fork(&tracker->pool);
}

static void before_fork(void) {
    pthread_mutex_lock(&lock);
    if (trackers.count)
        watch_children();
    visit_each(share_with_child, NULL);
}

// Until the child existed, another thread may have found that there was none.
static void after_fork_in_parent(void) {
    visit_each(share_with_child, NULL);
    pthread_mutex_unlock(&lock);
}

static void after_fork_in_child(void) {
    trackers.count = 0;
    pthread_mutex_unlock(&lock);
}

// Handlers that are registered later run earlier, and this one needs the locks that the stub's others take.
static void guard_fork(void) { pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child); }

void trackers_add(Tracker *tracker) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, guard_fork);
    pthread_mutex_lock(&lock);
    LIST_APPEND(trackers, tracker);
    pthread_mutex_unlock(&lock);
}

void trackers_remove(Tracker *tracker) {
    pthread_mutex_lock(&lock);
    for (size_t i = trackers.count; i--;) {
        if (trackers.items[i] == tracker)
            LIST_REMOVE_AT(trackers, i);
    }
    pthread_mutex_unlock(&lock);
}
