#include "audit.h"

#include <inttypes.h>

#include "stream.h"
#include "to_device.h"

// The audit takes one part in this many of the time, and at most this long at once.
#define TIME_SHARE_DIVISOR 128
#define LONGEST_TURN MILLISECOND
// How far one step looks for pages that were ever touched.
#define LONGEST_STEP (16 * MIB)

static bool differs_from_twin(const Memory *memory, Range page) {
    const uint8_t *contents = memory->host_side + page.start;
    if (length_of(page) == PAGE)
        return !twin_equals(twin_at(memory, page.start), contents);
    return memcmp(read_twins(memory, page), contents, length_of(page));
}

static void recover_from_missed_write(Memory *memory, uint64_t offset) {
    Tracker *tracker = memory->tracker;
    pages_stop_tracking(&memory->pages);
    carry_all_to_device(tracker);
    if (tracker->audit.has_found_write)
        return;
    tracker->audit.has_found_write = true;
    record_note("missed-write",
                "the kernel did not report a write to mapped memory (allocation %" PRIu64 ", near byte %" PRIu64
                "), as happens with io_uring and with devices that write there. It was carried over, but the GPU may "
                "have read the old bytes first; capture again with BDATRACE_WRITE_TRACKING=compare",
                memory->id, offset);
}

static void audit_page(Memory *memory, Range page) {
    Pool *pool = &memory->tracker->pool;
    if (differs_from_twin(memory, page) && pages_are_tracked(pool, &memory->pages) &&
        !pages_expect_write(pool, &memory->pages, page))
        recover_from_missed_write(memory, page.start);
}

static void audit_source(Memory *memory, Range bytes) {
    if (!pages_are_tracked(&memory->tracker->pool, &memory->pages))
        return;
    Range pages = overlap(widened(bytes, PAGE), whole_of(memory));
    FOR_EACH_PART(touched, first_touched, &memory->pages, pages) {
        FOR_EACH_RUN(page, PAGE, touched) {
            if (twin_at(memory, page.start)->compared_at != memory->tracker->releases)
                audit_page(memory, page);
        }
    }
}

void audit_transfer_sources(Tracker *tracker) {
    FOR_EACH_MEMORY(memory, tracker, SET_COPIED_FROM) {
        FOR_EACH(bytes, memory->copied_from)
            audit_source(memory, *bytes);
        memory->copied_from.count = 0;
        leave_set(memory, SET_COPIED_FROM);
    }
}

// Checks at most a chunk. Returns false once it has come to the end of the last allocation.
static bool take_step(Tracker *tracker) {
    Audit *audit = &tracker->audit;
    if (audit->place >= tracker->sets[SET_ALL].count) {
        audit->place = 0;
        return false;
    }
    Memory *memory = tracker->sets[SET_ALL].items[audit->place];
    Range ahead = overlap(shifted((Range){0, LONGEST_STEP}, audit->offset), whole_of(memory));
    if (is_empty(ahead) || !pages_are_tracked(&tracker->pool, &memory->pages)) {
        audit->place++;
        audit->offset = 0;
        return true;
    }
    Range chunk = first_run(first_touched(&memory->pages, ahead), CHUNK);
    FOR_EACH_RUN(page, PAGE, chunk)
        audit_page(memory, page);
    audit->offset = round_up(is_empty(chunk) ? ahead.end : chunk.end, PAGE);
    return true;
}

void audit_next_pages(Tracker *tracker) {
    Audit *audit = &tracker->audit;
    if (!tracker->pool.watch.works)
        return;
    uint64_t now = time_now();
    // Time that was not used is kept only for one turn.
    audit->paid_until = larger(audit->paid_until, now - smaller(now, LONGEST_TURN * TIME_SHARE_DIVISOR));
    for (bool has_more = true; has_more && audit->paid_until < now;) {
        uint64_t start = now;
        has_more = take_step(tracker);
        now = time_now();
        audit->paid_until += (now - start) * TIME_SHARE_DIVISOR;
    }
}
