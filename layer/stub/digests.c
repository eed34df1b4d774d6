// Records digests of what the device wrote, which a replay has to reproduce.
#include "digest.h"
#include "stream.h"
#include "tracker.h"

void await_check(Memory *memory, uint64_t page, uint8_t flags) {
    memory->flags[page] |= flags;
    memory->to_check = spanning(memory->to_check, (Range){page, page + 1});
}

// Gathers the pages as a replay should have them. False if the host is writing one of which there is no copy.
static bool gather(Memory *memory, Range pages, uint8_t *snapshot) {
    bool read_live_pages = false;
    for (uint64_t page = pages.start; page < pages.end; page++, snapshot += PAGE) {
        size_t size = smaller(PAGE, memory->size - page * PAGE);
        bool is_unknown = memory->flags[page] & PAGE_UNKNOWN;
        if (is_unknown) memcpy(snapshot, (memory->device_view ?: memory->host) + page * PAGE, size);
        else if (memory->copies[page]) memcpy(snapshot, memory->copies[page], size);
        else memset(snapshot, 0, size);
        read_live_pages |= is_unknown;
    }
    Ranges written = {0};
    bool is_steady =
        !read_live_pages || (memory->device_view && watch_scan(memory->host, pages, false, &written) && !written.count);
    free(written.items);
    return is_steady;
}

static void record_digest(Memory *memory, const Object *buffer, Range bytes, bool was_pasted) {
    uint8_t *snapshot = memory->tracker->snapshot, *contents = snapshot + bytes.start % PAGE;
    if (!gather(memory, pages_of(bytes), snapshot)) return;
    if (was_pasted) {
        record_uncertain(memory, bytes, NULL, contents, false);
        return;
    }
    Record record;
    Writer *w = record_open(&record, "digest", 5);
    put_uint(w, memory->id), put_uint(w, bytes.start), put_uint(w, bytes.end - bytes.start);
    put_uint(w, buffer->id), put_uint(w, digest(contents, bytes.end - bytes.start));
    stream_append(w, NULL, 0);
}

static void record_unchecked(Memory *memory, const Object *buffer, Range bytes) {
    const uint8_t relevant = PAGE_UNCHECKED | PAGE_PASTED;
    Range pages = pages_of(bytes), run = {pages.start, pages.start};
    for (; run.start < pages.end; run.start = run.end) {
        uint8_t flags = memory->flags[run.start] & relevant;
        while (run.end < smaller(pages.end, run.start + CHUNK_PAGES) && (memory->flags[run.end] & relevant) == flags)
            run.end++;
        if (flags & PAGE_UNCHECKED)
            record_digest(memory, buffer, overlap(bytes, bytes_of(memory, run)), flags & PAGE_PASTED);
    }
}

void record_digests(Memory *memory) {
    Range pages = overlap(memory->to_check, memory->window);
    if (is_empty(pages)) return;
    // The host's view of other memory is stale until the application invalidates it.
    bool is_current = memory->is_coherent || memory->began_as_zeros;
    for (const Object *buffer = memory->buffers; buffer && is_current; buffer = buffer->buffer.next) {
        Range bytes = overlap(bytes_of(memory, pages),
                              (Range){buffer->buffer.offset, buffer->buffer.offset + buffer->buffer.size});
        if (is_empty(bytes) || !device_may_write(buffer)) continue;
        FOR_EACH_PART(part, first_outside, &memory->unprovable, bytes) record_unchecked(memory, buffer, part);
    }
    for (uint64_t page = pages.start; page < pages.end; page++) memory->flags[page] &= ~(PAGE_UNCHECKED | PAGE_PASTED);
    if (pages.start == memory->to_check.start) memory->to_check.start = pages.end;
    else if (pages.end == memory->to_check.end) memory->to_check.end = pages.start;
}
