// Turns written pages into records, by who wrote them and whether work is in flight.
#include "columns.h"
#include "stream.h"
#include "tracker.h"

#define BLOCK 64
#define SPARSE_BLOCKS 16

// Where the kernel tells which pages were written, copies only sharpen the record. So they are rationed, and the
// pages that need them most may have the most.
#define COPIES_FOR_BULK_WRITES (20 * MIB)
#define COPIES_FOR_HOST_WRITES (32 * MIB)
#define COPIES_FOR_DEVICE_WRITES (44 * MIB)

static const uint8_t ZEROS[PAGE];
static _Atomic uint64_t copied_bytes;

typedef struct {
    Memory *memory;
    const uint8_t *snapshot;  // indexed by offset in the memory
    Range unrecorded;         // bytes to be written, gathered while they adjoin
    bool is_busy;
} Chunk;

static size_t page_size(const Memory *memory, uint64_t page) { return smaller(PAGE, memory->size - page * PAGE); }

static const uint8_t *previous_contents(const Memory *memory, uint64_t page) {
    return memory->flags[page] & PAGE_UNKNOWN ? NULL : memory->copies[page] ?: ZEROS;
}

// A bit for each block that differs.
static uint64_t differing_blocks(const uint8_t *before, const uint8_t *after, size_t size) {
    typedef uint64_t Pair __attribute__((vector_size(16), aligned(1)));
    uint64_t blocks = 0;
    for (size_t at = 0; at + BLOCK <= size; at += BLOCK) {
        const Pair *a = (const Pair *)(before + at), *b = (const Pair *)(after + at);
        Pair difference = (a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) | (a[3] ^ b[3]);
        blocks |= (uint64_t)((difference[0] | difference[1]) != 0) << at / BLOCK;
    }
    size_t whole = round_down(size, BLOCK);
    return whole < size && memcmp(before + whole, after + whole, size - whole) ? blocks | 1ull << whole / BLOCK
                                                                               : blocks;
}

bool page_has_changed(const Memory *memory, uint64_t page) {
    const uint8_t *before = previous_contents(memory, page), *now = memory->host + page * PAGE;
    uint64_t occupied = memory->occupied[page];
    if (!before) return true;
    if (!memory->copies[page] || page_size(memory, page) < PAGE || __builtin_popcountll(occupied) > SPARSE_BLOCKS)
        return memcmp(before, now, page_size(memory, page));
    // Comparing is bound by the memory read, and most of this copy is known to be zeros.
    if (differing_blocks(ZEROS, now, PAGE) != occupied) return true;
    for (; occupied; occupied &= occupied - 1)
        if (memcmp(before + BLOCK * __builtin_ctzll(occupied), now + BLOCK * __builtin_ctzll(occupied), BLOCK))
            return true;
    return false;
}

static void remember(Memory *memory, uint64_t page, const uint8_t *contents, uint64_t occupied, uint64_t ration) {
    size_t size = page_size(memory, page);
    bool needs_copy = memory->copies[page] || occupied;
    memory->occupied[page] = occupied;
    if (needs_copy && !memory->copies[page] && (!memory->device_view || copied_bytes < ration) &&
        (memory->copies[page] = malloc(size)))
        copied_bytes += size;
    if (memory->copies[page]) memcpy(memory->copies[page], contents, size);
    if (needs_copy && !memory->copies[page]) memory->flags[page] |= PAGE_UNKNOWN;
    else memory->flags[page] &= ~PAGE_UNKNOWN;
}

void release_pages(Memory *memory) {
    for (uint64_t page = 0; memory->copies && page * PAGE < memory->size; page++)
        if (memory->copies[page]) free(memory->copies[page]), copied_bytes -= page_size(memory, page);
    free(memory->copies), free(memory->occupied), free(memory->flags);
}

static Writer *open_memory_record(Record *record, const char *tag, size_t values, const Memory *memory,
                                  uint64_t offset) {
    Writer *w = record_open(record, tag, 2 + values);
    put_uint(w, memory->id), put_uint(w, offset);
    return w;
}

// The bytes go to the ring from where they lie.
static void append_with_bytes(Writer *w, const uint8_t *bytes, size_t size) {
    if (size < 0x100) put_tagged(w, 0xc4, size, 1);
    else put_tagged(w, 0xc6, size, 4);
    stream_append(w, bytes, size);
}

static void flush_write(Chunk *chunk) {
    Range bytes = chunk->unrecorded;
    if (is_empty(bytes)) return;
    Record record;
    const uint8_t *contents = chunk->snapshot + bytes.start;
    size_t size = bytes.end - bytes.start, columns = guess_columns(contents, size);
    Writer *w = open_memory_record(&record, columns ? "columns" : "write", columns ? 2 : 1, chunk->memory, bytes.start);
    if (columns) {
        put_uint(w, columns);
        rows_to_columns(chunk->memory->tracker->columns, contents, size, columns);
        contents = chunk->memory->tracker->columns;
    }
    append_with_bytes(w, contents, size);
    chunk->unrecorded = (Range){0, 0};
}

static void add_write(Chunk *chunk, Range bytes) {
    if (bytes.start != chunk->unrecorded.end) flush_write(chunk), chunk->unrecorded.start = bytes.start;
    chunk->unrecorded.end = bytes.end;
}

static uint64_t with_gaps_filled(uint64_t blocks) {
    return blocks ? UINT64_MAX >> __builtin_clzll(blocks) & UINT64_MAX << __builtin_ctzll(blocks) : 0;
}

static void write_blocks(Chunk *chunk, Range page, uint64_t blocks) {
    if (blocks == UINT64_MAX) add_write(chunk, page), blocks = 0;
    for (; blocks; blocks &= blocks - 1) {
        uint64_t start = page.start + BLOCK * __builtin_ctzll(blocks);
        add_write(chunk, (Range){start, smaller(start + BLOCK, page.end)});
    }
}

// `before`, here and below, is indexed like the snapshot.
static Range changed_span(const Chunk *chunk, Range bytes, const uint8_t *before) {
    const uint8_t *after = chunk->snapshot;
    while (bytes.start + 8 <= bytes.end && !memcmp(before + bytes.start, after + bytes.start, 8)) bytes.start += 8;
    while (bytes.start + 8 <= bytes.end && !memcmp(before + bytes.end - 8, after + bytes.end - 8, 8)) bytes.end -= 8;
    while (!is_empty(bytes) && before[bytes.start] == after[bytes.start]) bytes.start++;
    while (!is_empty(bytes) && before[bytes.end - 1] == after[bytes.end - 1]) bytes.end--;
    return bytes;
}

static void write_changed_bytes(Chunk *chunk, Range bytes, const uint8_t *before) {
    bytes = changed_span(chunk, bytes, before);
    if (is_empty(bytes)) return;
    uint8_t mask[PAGE / 8] = {0};
    size_t size = bytes.end - bytes.start;
    for (size_t i = 0; i < size; i++)
        mask[i / 8] |= (before[bytes.start + i] != chunk->snapshot[bytes.start + i]) << i % 8;
    Record record;
    Writer *w = open_memory_record(&record, "patch", 2, chunk->memory, bytes.start);
    put_bytes(w, mask, round_up(size, 8) / 8);
    append_with_bytes(w, chunk->snapshot + bytes.start, size);
}

// Here `before` and `after` point at the first byte.
void record_uncertain(const Memory *memory, Range bytes, const uint8_t *before, const uint8_t *after, bool is_busy) {
    Record record;
    Writer *w = open_memory_record(&record, "either", 3, memory, bytes.start);
    put_uint(w, is_busy);
    if (before) put_bytes(w, before, bytes.end - bytes.start);
    else put_nil(w);
    append_with_bytes(w, after, bytes.end - bytes.start);
}

static void record_by_both(Chunk *chunk, Range bytes, const uint8_t *before) {
    Memory *memory = chunk->memory;
    FOR_EACH_PART(part, first_outside, &memory->writable, bytes) {
        if (before) write_changed_bytes(chunk, part, before);
        else add_write(chunk, part);
    }
    FOR_EACH_PART(part, first_inside, &memory->writable, bytes) {
        Range changed = before ? changed_span(chunk, part, before) : part;
        if (is_empty(changed)) continue;
        // Replay decides word by word.
        changed = overlap(part, (Range){round_down(changed.start, 4), round_up(changed.end, 4)});
        record_uncertain(memory, changed, before ? before + changed.start : NULL, chunk->snapshot + changed.start,
                         chunk->is_busy);
    }
}

static void record_page(Chunk *chunk, uint64_t page, uint64_t host_ration) {
    Memory *memory = chunk->memory;
    Range bytes = bytes_of(memory, (Range){page, page + 1});
    const uint8_t *before = previous_contents(memory, page);
    if (before) before = (const uint8_t *)((uintptr_t)before - bytes.start);
    uint8_t flags = memory->flags[page];
    bool is_writable = !is_empty(first_inside(&memory->writable, bytes));
    const uint8_t *contents = chunk->snapshot + bytes.start, *copy = memory->copies[page];
    uint64_t occupied = differing_blocks(ZEROS, contents, bytes.end - bytes.start), ration = host_ration;
    uint64_t may_have_changed = copy ? differing_blocks(copy, contents, bytes.end - bytes.start) : occupied;
    // A page that fills up bit by bit must not take more and more records.
    if (!before) may_have_changed = with_gaps_filled(occupied | memory->occupied[page]);
    if (!(flags & PAGE_BY_HOST)) {
        bool is_of_interest = flags & PAGE_HOST_EVER || !is_empty(first_outside(&memory->unprovable, bytes));
        ration = is_of_interest ? COPIES_FOR_DEVICE_WRITES : 0;
        await_check(memory, page, PAGE_UNCHECKED);
    } else if (flags & PAGE_BY_DEVICE && is_writable) {
        record_by_both(chunk, bytes, before);
        ration = UINT64_MAX;
        await_check(memory, page, PAGE_UNCHECKED | (!before && chunk->is_busy ? PAGE_PASTED : 0));
    } else if (flags & PAGE_UNCHECKED || (chunk->is_busy && is_writable)) {
        // The bytes around the host's are the device's, or may be by the time a replay gets here.
        if (before) write_changed_bytes(chunk, bytes, before);
        else write_blocks(chunk, bytes, may_have_changed), await_check(memory, page, PAGE_PASTED);
        ration = flags & PAGE_UNCHECKED ? UINT64_MAX : COPIES_FOR_DEVICE_WRITES;
    } else {
        write_blocks(chunk, bytes, may_have_changed);
    }
    remember(memory, page, contents, occupied, ration);
    memory->flags[page] =
        (memory->flags[page] & ~(PAGE_BY_HOST | PAGE_BY_DEVICE)) | (flags & PAGE_BY_HOST ? PAGE_HOST_EVER : 0);
}

// Other threads, and the device, may be writing meanwhile. All else is done on the snapshot, which holds still.
static void take_snapshot(uint8_t *snapshot, const uint8_t *view, Range bytes) {
    memcpy(snapshot, view + bytes.start, bytes.end - bytes.start);
}

// A side that wrote between the scan and the snapshot has bytes in the snapshot too.
static void flag_late_writes(Memory *memory, const uint8_t *view, Range pages, uint8_t flag) {
    Ranges late = {0};
    watch_scan(view, pages, false, &late);
    for (size_t i = 0; i < late.count; i++)
        for (uint64_t page = late.items[i].start; page < late.items[i].end; page++) memory->flags[page] |= flag;
    free(late.items);
}

void record_pages(Memory *memory, Range pages, bool is_busy) {
    Range bytes = bytes_of(memory, pages);
    uint8_t *snapshot = memory->tracker->snapshot, in_all = 0xff;
    for (uint64_t page = pages.start; page < pages.end; page++) in_all &= memory->flags[page];
    // Read through the writer's own view, where the pages are mapped already.
    bool has_two_views = memory->device_view, by_host = in_all & PAGE_BY_HOST;
    take_snapshot(snapshot, has_two_views && !by_host ? memory->device_view : memory->host, bytes);
    if (has_two_views && !by_host) flag_late_writes(memory, memory->host, pages, PAGE_BY_HOST);
    if (has_two_views && is_busy && !(in_all & PAGE_BY_DEVICE))
        flag_late_writes(memory, memory->device_view, pages, PAGE_BY_DEVICE);

    Chunk chunk = {memory, (const uint8_t *)((uintptr_t)snapshot - bytes.start), {0, 0}, is_busy};
    uint64_t ration = pages.end - pages.start == CHUNK_PAGES ? COPIES_FOR_BULK_WRITES : COPIES_FOR_HOST_WRITES;
    for (uint64_t page = pages.start; page < pages.end; page++) record_page(&chunk, page, ration);
    flush_write(&chunk);
}
