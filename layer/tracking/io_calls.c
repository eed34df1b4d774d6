#include "io_calls.h"

#include <errno.h>

#include "imported.h"
#include "io_hooks.h"
#include "io_ranges.h"
#include "trackers.h"

typedef struct {
    Range addresses;
    uint64_t filled;
    Range maybe_absent;  // addresses at which the kernel would fail, if they are not mapped in
} IoCall;

static IoCall call_on(const void *buffer, size_t size) {
    uint64_t start = (uint64_t)buffer;
    return (IoCall){.addresses = {start, start + smaller(size, UINT64_MAX - start)}};
}

static void note_begun(Tracker *tracker, void *argument) {
    IoCall *call = argument;
    Pool *pool = &tracker->pool;
    const Pages *pages = pages_at(pool, call->addresses.start);
    if (!pages)
        return;
    LIST_APPEND(pool->in_calls, call->addresses);
    if (pool->watch.serves_system_calls)
        return;
    Range own = overlap(call->addresses, shifted((Range){0, pages->size}, (uint64_t)pages->program_view));
    FOR_EACH_PART(part, first_inside, &pool->ever_withheld, own)
        call->maybe_absent = spanning(call->maybe_absent, part);
}

static void note_ended(Tracker *tracker, void *argument) {
    const IoCall *call = argument;
    Pool *pool = &tracker->pool;
    for (size_t i = pool->in_calls.count; i--;) {
        if (!memcmp(&pool->in_calls.items[i], &call->addresses, sizeof(Range))) {
            LIST_REMOVE_AT(pool->in_calls, i);
            break;
        }
    }
    Pages *pages = pages_at(pool, call->addresses.start);
    if (!pages || !call->filled)
        return;
    uint64_t offset = call->addresses.start - (uint64_t)pages->program_view;
    pages_note_written(pages, (Range){offset, smaller(offset + call->filled, pages->size)});
}

static void note_queued(Tracker *tracker, void *argument) {
    Pages *pages = pages_at(&tracker->pool, ((const IoCall *)argument)->addresses.start);
    if (pages && pages_are_tracked(&tracker->pool, pages))
        pages_stop_tracking(pages);
}

// A page that the program has made unreadable gives another error, and is left for the system call to fail on.
static void touch_absent_pages(Range addresses) {
    FOR_EACH_RUN(chunk, CHUNK, addresses) {
        if (populate((const uint8_t *)chunk.start, length_of(chunk), false))
            continue;
        FOR_EACH_RUN(page, SYSTEM_PAGE, chunk) {
            if (!populate((const uint8_t *)page.start, length_of(page), false) && errno == EFAULT)
                (void)*(volatile uint8_t *)page.start;
        }
    }
}

static void tell_trackers(void (*note)(Tracker *, void *), IoCall call) {
    if (is_empty(call.addresses) || !io_ranges_contain(call.addresses.start))
        return;
    int error = errno;
    trackers_visit(note, &call);
    touch_absent_pages(call.maybe_absent);
    errno = error;
}

static void begin(const void *buffer, size_t size) { tell_trackers(note_begun, call_on(buffer, size)); }

static void end(const void *buffer, size_t size, size_t filled) {
    IoCall call = call_on(buffer, size);
    call.filled = filled;
    tell_trackers(note_ended, call);
}

static void queue(const void *buffer, size_t size) {
    tell_trackers(note_queued, call_on(buffer, size));
    begin(buffer, size);
    end(buffer, size, 0);
}

bool follow_io_calls(void) {
    static const IoHooks HOOKS = {begin, end, queue};
    if (!&bdatrace_io_hooks)
        return false;
    bdatrace_io_hooks = &HOOKS;
    return true;
}
