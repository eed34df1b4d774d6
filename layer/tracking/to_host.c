#include "to_host.h"

#include "imported.h"
#include "records.h"

#define WORD sizeof(uint64_t)

// One atomic step, so that a polling thread sees no half of a value, and a writing one loses nothing.
static void merge_word(uint8_t *target, uint64_t before, uint64_t after) {
    uint64_t *word = (uint64_t *)target;
    uint64_t seen = before, merged;
    do {
        uint64_t taken = differing_bytes(before, after) & ~differing_bytes(before, seen);
        merged = (seen & ~taken) | (after & taken);
    } while (!__atomic_compare_exchange_n(word, &seen, merged, true, __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

static void merge_page(uint8_t *target, const uint8_t *before, const uint8_t *after, BlockSet blocks) {
    FOR_EACH_BIT(block, blocks) {
        for (size_t at = block * BLOCK; at < (block + 1) * BLOCK; at += WORD) {
            uint64_t old = load_word(before + at), new = load_word(after + at);
            if (old != new) merge_word(target + at, old, new);
        }
    }
}

// `contents` is the whole page as the driver has it, as far as that is to be believed.
static bool accept_page(Memory *memory, uint64_t page, const uint8_t *contents) {
    Twin *twin = twin_at(memory, page);
    BlockSet blocks = twin_differences(twin, contents);
    if (!blocks) return false;
    uint8_t before[PAGE], *target = memory->host_side + page;
    uint64_t size = smaller(PAGE, memory->size - page);
    twin_read(twin, before);
    if (memory->origin != ORIGIN_HOST_IMPORT || is_accessible(target, size, true)) {
        merge_page(target, before, contents, blocks);
    } else {
        _Alignas(WORD) uint8_t copy[PAGE];
        read_protected(memcpy(copy, before, PAGE), target, size);
        merge_page(copy, before, contents, blocks);
        write_protected(target, copy, size);
    }
    twin_write(twin, contents);
    twin->device_has_written = true;
    return true;
}

// Fills `contents` with a whole page: the driver's bytes within `part`, and the twin's around them.
// Returns false, and may leave it unfilled, if that is what the twin holds.
static bool read_driver_page(Memory *memory, Range part, uint8_t *contents) {
    const Twin *twin = twin_at(memory, part.start);
    const uint8_t *source = memory->mapping.bytes + part.start;
    memory->tracker->bytes_read += length_of(part);
    if (length_of(part) < PAGE) twin_read(twin, contents);
    else if (memory->is_cached && twin_equals(twin, source)) return false;
    memcpy(contents + part.start % PAGE, source, length_of(part));
    return !twin_equals(twin, contents);
}

bool fetch(Memory *memory, Range bytes, Author author) {
    bool has_changed = false;
    mapping_invalidate(&memory->mapping, bytes.start, length_of(bytes));
    FOR_EACH_RUN(part, PAGE, bytes) {
        uint8_t contents[PAGE];
        if (!read_driver_page(memory, part, contents)) continue;
        has_changed |= accept_page(memory, round_down(part.start, PAGE), contents);
        if (author == BY_DEVICE) note_changed(memory, part);
        else record_write(memory, part, contents + part.start % PAGE);
    }
    return has_changed;
}

// Takes the first and the last word of each run of changed words out of `contents`.
static void set_edges_aside(Memory *memory, uint64_t page, uint8_t *contents, Sightings *edges) {
    uint8_t before[PAGE];
    twin_read(twin_at(memory, page), before);
    bool previous_differs = false;
    for (size_t at = 0; at < PAGE; at += WORD) {
        bool differs = memcmp(before + at, contents + at, WORD);
        bool next_differs = at + WORD < PAGE && memcmp(before + at + WORD, contents + at + WORD, WORD);
        if (differs && !(previous_differs && next_differs)) {
            bool is_alone = !previous_differs && !next_differs;
            LIST_APPEND(*edges, (Sighting){memory, page + at, load_word(contents + at), is_alone});
            memcpy(contents + at, before + at, WORD);
        }
        previous_differs = differs;
    }
}

bool fetch_all_but_edges(Memory *memory, Range bytes, Sightings *edges) {
    bool has_changed = false;
    mapping_invalidate(&memory->mapping, bytes.start, length_of(bytes));
    FOR_EACH_RUN(part, PAGE, bytes) {
        uint8_t contents[PAGE];
        if (!read_driver_page(memory, part, contents)) continue;
        set_edges_aside(memory, round_down(part.start, PAGE), contents, edges);
        has_changed |= accept_page(memory, round_down(part.start, PAGE), contents);
        note_changed(memory, part);
    }
    return has_changed;
}

void fetch_edge(const Sighting *edge) {
    uint8_t contents[PAGE];
    twin_read(twin_at(edge->memory, edge->offset), contents);
    memcpy(contents + edge->offset % PAGE, &edge->value, WORD);
    accept_page(edge->memory, round_down(edge->offset, PAGE), contents);
}
