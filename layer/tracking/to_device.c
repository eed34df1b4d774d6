#include "to_device.h"

#include "digests.h"
#include "imported.h"
#include "threads.h"
#include "work.h"

#define BLOCKS_IN_PAGE (PAGE / BLOCK)
#define CACHE_LINE 64
#define SMALLEST_PREPARED (16 * MIB)

// The carrying of up to a chunk of one allocation.
typedef struct {
    Memory *memory;
    const Contended *contended;
    uint64_t start;     // of the chunk
    uint8_t *snapshot;  // of its changed pages; other threads may be writing the real ones
    size_t changed_pages;
    Range unsent;  // bytes of the snapshot, gathered while they adjoin
} Carry;

static void send_bytes(Memory *memory, Range bytes, const uint8_t *contents) {
    memcpy(memory->mapping.bytes + bytes.start, contents, length_of(bytes));
    mapping_flush(&memory->mapping, bytes.start, length_of(bytes));
    note_uncounted(memory, bytes);
    record_write(memory, bytes, contents);
}

static void send_gathered(Carry *carry) {
    Range bytes = overlap(carry->unsent, whole_of(carry->memory));
    if (!is_empty(bytes))
        send_bytes(carry->memory, bytes, carry->snapshot + (bytes.start - carry->start));
    carry->unsent = (Range){0, 0};
}

static void gather_bytes(Carry *carry, Range bytes) {
    if (bytes.start != carry->unsent.end)
        send_gathered(carry);
    carry->unsent = spanning(carry->unsent, bytes);
}

static Range block_at(uint64_t page, uint64_t block) { return shifted((Range){0, BLOCK}, page + block * BLOCK); }

static void gather_blocks(Carry *carry, uint64_t page, BlockSet blocks) {
    if (blocks == UINT64_MAX) {
        gather_bytes(carry, (Range){page, page + PAGE});
    } else {
        FOR_EACH_BIT(block, blocks)
            gather_bytes(carry, block_at(page, block));
    }
}

static ByteSet bytes_below(uint64_t count) { return count >= BLOCK ? UINT64_MAX : (1ull << count) - 1; }

static ByteSet bytes_in(const Ranges *set, Range block) {
    ByteSet bytes = 0;
    FOR_EACH_PART(part, first_inside, set, block)
        bytes |= bytes_below(length_of(part)) << (part.start - block.start);
    return bytes;
}

static ByteSet changed_bytes(const uint8_t *before, const uint8_t *after) {
    ByteSet changed = 0;
    for (size_t at = 0; at < BLOCK; at += 8) {
        uint64_t low_bits = differing_bytes(load_word(before + at), load_word(after + at)) & 0x0101010101010101ull;
        changed |= (low_bits * 0x0102040810204080ull >> 56) << at;
    }
    return changed;
}

static ByteSet in_words_of_four(ByteSet bytes) {
    return ((bytes | bytes >> 1 | bytes >> 2 | bytes >> 3) & 0x1111111111111111ull) * 0xf;
}

static ByteSet in_words_of_eight(ByteSet bytes) {
    ByteSet fours = in_words_of_four(bytes);
    return ((fours | fours >> 4) & 0x0101010101010101ull) * 0xff;
}

// A store may leave some bytes of a word as they were, while a replay's device has left others there. So the rest of
// the word is recorded too, unless it is the device's to write.
static ByteSet bytes_to_record(const Carry *carry, Range block, ByteSet changed) {
    const Memory *memory = carry->memory;
    if (ranges_touch(&memory->pages.withheld, block))
        return changed;
    ByteSet by_shaders = bytes_in(carry->contended->by_shaders, block);
    ByteSet devices = bytes_in(&carry->contended->by_transfers, block);
    if (memory->tracker->shaders_store_part_words)
        devices |= by_shaders;
    ByteSet rest = in_words_of_four(changed) | (in_words_of_eight(changed) & bytes_in(&memory->varying, block));
    return changed | (rest & ~devices);
}

// Running work may be writing the bytes in between, so they are not even stored back.
static void store_exactly(Memory *memory, Range block, const uint8_t *contents, ByteSet changed) {
    uint8_t *target = memory->mapping.bytes + block.start;
    ByteSet whole_words = ~in_words_of_four(~changed);
    FOR_EACH_BIT(at, whole_words & 0x1111111111111111ull)
        memcpy(target + at, contents + at, 4);
    FOR_EACH_BIT(at, changed & ~whole_words)
        target[at] = contents[at];
    mapping_flush(&memory->mapping, block.start, length_of(block));
    note_uncounted(memory, block);
}

// The host overwrites only what it knows to be finished, and this is the last chance to prove that.
static void digest_overwritten(Memory *memory, uint64_t page, const ByteSet *recorded) {
    Ranges overwritten = {0};
    for (size_t block = 0; block < BLOCKS_IN_PAGE; block++) {
        Range bytes = block_at(page, block);
        FOR_EACH_BIT(at, recorded[block] & bytes_in(&memory->doubtful, bytes)) {
            ranges_add(&overwritten, shifted((Range){0, 1}, bytes.start + at));
        }
    }
    digest_twins(memory, &overwritten, DIGEST_OF_CHANGED);
    FOR_EACH(part, overwritten)
        ranges_remove(&memory->doubtful, *part);
    ranges_release(&overwritten);
}

static void record_exactly(const Memory *memory, uint64_t page, const uint8_t *contents, const ByteSet *recorded,
                           BlockSet blocks) {
    uint8_t masked[PAGE] = {0};
    size_t count = 0;
    FOR_EACH_BIT(block, blocks) {
        count += __builtin_popcountll(recorded[block]);
        FOR_EACH_BIT(at, recorded[block])
            masked[block * BLOCK + at] = contents[block * BLOCK + at];
    }
    size_t first = __builtin_ctzll(blocks);
    size_t last = BLOCKS_IN_PAGE - 1 - __builtin_clzll(blocks);
    Range span = {first * BLOCK + __builtin_ctzll(recorded[first]),
                  (last + 1) * BLOCK - __builtin_clzll(recorded[last])};
    if (count == length_of(span)) {
        record_write(memory, shifted(span, page), masked + span.start);
        return;
    }
    span.start = round_down(span.start, 8);
    record_patch(memory, shifted(span, page), (const uint8_t *)recorded + span.start / 8, masked + span.start);
}

// Sends only the bytes that the host has changed, as a page that the device writes too requires.
static void send_changed_bytes(Carry *carry, uint64_t page, const uint8_t *contents, BlockSet blocks) {
    Memory *memory = carry->memory;
    uint8_t before[PAGE];
    ByteSet changed[BLOCKS_IN_PAGE];
    ByteSet recorded[BLOCKS_IN_PAGE] = {0};
    bool is_all_recorded = true;
    twin_read(twin_at(memory, page), before);
    FOR_EACH_BIT(block, blocks) {
        Range bytes = overlap(block_at(page, block), whole_of(memory));
        changed[block] = changed_bytes(before + block * BLOCK, contents + block * BLOCK);
        recorded[block] = bytes_to_record(carry, bytes, changed[block]) & bytes_below(length_of(bytes));
        is_all_recorded &= recorded[block] == UINT64_MAX;
    }
    if (ranges_touch(&memory->doubtful, (Range){page, page + PAGE}))
        digest_overwritten(memory, page, recorded);
    if (is_all_recorded) {
        gather_blocks(carry, page, blocks);
        return;
    }
    FOR_EACH_BIT(block, blocks) {
        Range bytes = overlap(block_at(page, block), whole_of(memory));
        store_exactly(memory, bytes, contents + block * BLOCK, changed[block]);
    }
    record_exactly(memory, page, contents, recorded, blocks);
}

static bool is_hosts_alone(const Carry *carry, Range page) {
    const Memory *memory = carry->memory;
    return !twin_at(memory, page.start)->device_has_written && !is_contended(carry->contended, page) &&
           !ranges_touch(&memory->pages.withheld, page) && !ranges_touch(&memory->varying, page) &&
           !ranges_touch(&memory->opaque, page);
}

static void carry_page(Carry *carry, Range page, const uint8_t *contents) {
    Twin *twin = twin_at(carry->memory, page.start);
    BlockSet blocks = twin_differences(twin, contents);
    if (!blocks)
        return;
    record_sightings(carry->memory->tracker);
    if (is_hosts_alone(carry, page))
        gather_blocks(carry, page.start, blocks);
    else
        send_changed_bytes(carry, page.start, contents, blocks);
    twin_write(twin, contents, blocks);
    twin->host_has_written = true;
    carry->changed_pages++;
}

static void take_snapshot(uint8_t *snapshot, const uint8_t *page, uint64_t size) {
    memcpy(snapshot, page, size);
    memset(snapshot + size, 0, PAGE - size);
}

static size_t carry_chunk(Memory *memory, const Contended *contended, Range chunk) {
    Carry carry = {memory, contended, chunk.start, memory->tracker->snapshot, 0, {0, 0}};
    const uint8_t *source = memory->host_side + chunk.start;
    if (memory->origin == ORIGIN_HOST_IMPORT && !populate(source, length_of(chunk), false)) {
        memcpy(carry.snapshot, read_twins(memory, chunk), round_up(length_of(chunk), PAGE));
        read_protected(carry.snapshot, source, length_of(chunk));
        source = carry.snapshot;
    }
    // Without the kernel's word for it, most pages turn out to be as they were. So do new ones that the program zeroes.
    bool is_written = pages_are_tracked(&memory->tracker->pool, &memory->pages);
    FOR_EACH_RUN(page, PAGE, chunk) {
        uint64_t at = page.start - chunk.start;
        // The processor does not read ahead across pages by itself.
        for (uint64_t ahead = at + 2 * PAGE; ahead < smaller(at + 3 * PAGE, length_of(chunk)); ahead += CACHE_LINE)
            __builtin_prefetch(source + ahead);
        Twin *twin = twin_at(memory, page.start);
        if (is_written)
            twin->compared_at = memory->tracker->releases;
        bool is_likely_same = !is_written || (!twin->kept && length_of(chunk) == CHUNK);
        if (is_likely_same && length_of(page) == PAGE && twin_equals(twin, source + at))
            continue;
        if (source != carry.snapshot)
            take_snapshot(carry.snapshot + at, source + at, length_of(page));
        carry_page(&carry, page, carry.snapshot + at);
    }
    send_gathered(&carry);
    if (carry.changed_pages)
        note_activity(memory);
    return carry.changed_pages;
}

static void *populate_and_free(void *argument) {
    Range addresses = *(Range *)argument;
    free(argument);
    FOR_EACH_RUN(run, CHUNK, addresses)
        populate((const uint8_t *)run.start, length_of(run), true);
    return NULL;
}

// A CPU driver's pages come into being when they are first written, and another core can see to that ahead of us.
static void prepare_drivers_pages(const Memory *memory, Range bytes) {
    const Tracker *tracker = memory->tracker;
    bool is_first_write = tracker->pool.watch.works && !twin_at(memory, bytes.start)->host_has_written;
    if (!tracker->driver.starts_as_zeros || !is_first_write || length_of(bytes) < SMALLEST_PREPARED)
        return;
    Range *addresses = must(malloc(sizeof *addresses));
    *addresses = shifted(bytes, (uint64_t)memory->mapping.bytes);
    pthread_t thread;
    if (start_thread(&thread, populate_and_free, addresses))
        pthread_detach(thread);
    else
        free(addresses);
}

static size_t carry_pages(Pages *pages, Range range) {
    Memory *memory = (Memory *)pages;
    Range bytes = overlap(range, whole_of(memory));
    Contended contended = find_contended(memory, ALL_WORK);
    if (memory->origin == ORIGIN_DRIVER)
        prepare_drivers_pages(memory, bytes);
    size_t changed_pages = 0;
    FOR_EACH_RUN(chunk, CHUNK, bytes)
        changed_pages += carry_chunk(memory, &contended, chunk);
    release_contended(&contended);
    return changed_pages;
}

static void visit_all_written(Tracker *tracker, VisitWritten visit) {
    pool_visit_written(&tracker->pool, visit);
    FOR_EACH_MEMORY(memory, tracker, SET_IMPORTED)
        visit(&memory->pages, memory->window);
}

void carry_all_to_device(Tracker *tracker) { visit_all_written(tracker, carry_pages); }

static size_t carry_or_postpone(Pages *pages, Range range) {
    Memory *memory = (Memory *)pages;
    size_t changed_pages = 0;
    while (!is_empty(range)) {
        Range doubtful = memory->is_shared ? range : first_inside(&memory->doubtful, range);
        if (is_empty(doubtful))
            return changed_pages + carry_pages(pages, range);
        doubtful = overlap(widened(doubtful, PAGE), range);
        if (range.start < doubtful.start)
            changed_pages += carry_pages(pages, (Range){range.start, doubtful.start});
        LIST_APPEND(memory->tracker->postponed, (Piece){memory, doubtful, true});
        range.start = doubtful.end;
    }
    return changed_pages;
}

void carry_all_but_doubtful(Tracker *tracker) { visit_all_written(tracker, carry_or_postpone); }

void carry_postponed(Tracker *tracker) {
    FOR_EACH(piece, tracker->postponed)
        carry_pages(&piece->memory->pages, piece->bytes);
    tracker->postponed.count = 0;
}

void carry_to_device(Memory *memory, Range bytes) {
    Range pages = widened(overlap(bytes, memory->window), PAGE);
    if (is_empty(pages))
        return;
    if (memory->origin == ORIGIN_HOST_IMPORT)
        carry_pages(&memory->pages, pages);
    else
        pages_visit_written(&memory->tracker->pool, &memory->pages, pages, carry_pages);
}

void restore_from_twins(Memory *memory, Range bytes) {
    if (mapping_open(&memory->mapping) != VK_SUCCESS)
        return;
    create_twins(memory);
    FOR_EACH_RUN(chunk, CHUNK, bytes)
        send_bytes(memory, chunk, read_twins(memory, chunk));
}
