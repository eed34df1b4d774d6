#include "to_host.h"

#include "imported.h"
#include "records.h"

#define WORD sizeof(uint64_t)

// One atomic step, so that a polling thread sees no half of a value, and a writing one loses nothing.
static void merge_word(uint8_t *target, uint64_t before, uint64_t after) {
    uint64_t *word = (uint64_t *)target;
    uint64_t seen = before;
    uint64_t merged;
    do {
        uint64_t taken = differing_bytes(before, after) & ~differing_bytes(before, seen);
        merged = (seen & ~taken) | (after & taken);
    } while (!__atomic_compare_exchange_n(word, &seen, merged, true, __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

static void merge_words(uint8_t *target, const uint8_t *before, const uint8_t *after, size_t size) {
    for (size_t at = 0; at < size; at += WORD) {
        uint64_t old = load_word(before + at);
        uint64_t new = load_word(after + at);
        if (old != new)
            merge_word(target + at, old, new);
    }
}

// Changes the bytes of one page from `before` to `after` on the program's side.
static void merge_into_page(Memory *memory, Range bytes, const uint8_t *before, const uint8_t *after) {
    uint8_t *target = memory->host_side + bytes.start;
    uint64_t size = length_of(overlap(bytes, whole_of(memory)));
    if (memory->origin != ORIGIN_HOST_IMPORT || populate(target, size, true)) {
        merge_words(target, before, after, length_of(bytes));
        return;
    }
    _Alignas(WORD) uint8_t copy[PAGE];
    read_protected(memcpy(copy, before, length_of(bytes)), target, size);
    merge_words(copy, before, after, length_of(bytes));
    write_protected(target, copy, size);
}

static void remember_devices_page(Twin *twin, const uint8_t *contents, BlockSet blocks) {
    twin_write(twin, contents, blocks);
    twin->device_has_written = true;
}

// `contents` is the whole page as the driver has it, as far as that is to be believed.
static bool accept_page(Memory *memory, uint64_t page, const uint8_t *contents) {
    Twin *twin = twin_at(memory, page);
    BlockSet blocks = twin_differences(twin, contents);
    if (!blocks)
        return false;
    uint8_t before[PAGE];
    twin_read(twin, before);
    merge_into_page(memory, (Range){page, page + PAGE}, before, contents);
    remember_devices_page(twin, contents, blocks);
    return true;
}

// Fills `contents` with a whole page: the driver's bytes within `part`, and the twin's around them.
// Returns false, and may leave it unfilled, if that is what the twin holds.
static bool read_driver_page(Memory *memory, Range part, uint8_t *contents) {
    const Twin *twin = twin_at(memory, part.start);
    const uint8_t *source = memory->mapping.bytes + part.start;
    memory->tracker->bytes_read += length_of(part);
    if (length_of(part) < PAGE)
        twin_read(twin, contents);
    else if (memory->is_cached && twin_equals(twin, source))
        return false;
    memcpy(contents + part.start % PAGE, source, length_of(part));
    return !twin_equals(twin, contents);
}

// Bytes that merely share a page with scratch or a timestamp are no result.
static void note_steady_changes(Memory *memory, Range part, const uint8_t *contents) {
    FOR_EACH_PART(steady, first_steady, memory, part) {
        const uint8_t *now = contents + steady.start % PAGE;
        if (length_of(steady) == length_of(part) || memcmp(read_twins(memory, steady), now, length_of(steady)))
            note_changed(memory, steady);
    }
}

bool fetch(Memory *memory, Range bytes, Author author) {
    bool has_changed = false;
    mapping_invalidate(&memory->mapping, bytes.start, length_of(bytes));
    FOR_EACH_RUN(part, PAGE, bytes) {
        uint8_t contents[PAGE];
        if (!read_driver_page(memory, part, contents))
            continue;
        if (author == BY_DEVICE)
            note_steady_changes(memory, part, contents);
        has_changed |= accept_page(memory, round_down(part.start, PAGE), contents);
        if (author == BY_OTHERS)
            record_write(memory, part, contents + part.start % PAGE);
    }
    return has_changed;
}

static bool has_first_word_changed(const Memory *memory, uint64_t page) {
    const Twin *twin = twin_at(memory, page);
    return load_word(memory->mapping.bytes + page) != (twin->kept & 1 ? load_word(twin->blocks) : 0);
}

// Takes the first and the last word of each run of changed words out of `contents`. A run may come in from the page
// before, and go on in the page after. Returns whether the page's last word had changed.
static bool set_edges_aside(Memory *memory, uint64_t page, uint8_t *contents, bool comes_in, bool goes_on,
                            Sightings *edges) {
    uint8_t before[PAGE];
    twin_read(twin_at(memory, page), before);
    bool previous_differs = comes_in;
    for (size_t at = 0; at < PAGE; at += WORD) {
        uint64_t old = load_word(before + at);
        uint64_t new = load_word(contents + at);
        bool next_differs = at + WORD < PAGE ? memcmp(before + at + WORD, contents + at + WORD, WORD) : goes_on;
        if (old != new && !(previous_differs && next_differs)) {
            LIST_APPEND(*edges, (Sighting){memory, page + at, old, new, false});
            memcpy(contents + at, &old, WORD);
        }
        previous_differs = old != new;
    }
    return previous_differs;
}

bool fetch_all_but_edges(Memory *memory, Range bytes, Sightings *edges) {
    bool has_changed = false;
    bool comes_in = false;
    size_t first_edge = edges->count;
    mapping_invalidate(&memory->mapping, bytes.start, length_of(bytes));
    FOR_EACH_RUN(part, PAGE, bytes) {
        uint8_t contents[PAGE];
        if (!read_driver_page(memory, part, contents)) {
            comes_in = false;
            continue;
        }
        note_steady_changes(memory, part, contents);
        uint64_t page = round_down(part.start, PAGE);
        bool goes_on = part.end + WORD <= bytes.end && has_first_word_changed(memory, part.end);
        comes_in = set_edges_aside(memory, page, contents, comes_in, goes_on, edges);
        has_changed |= accept_page(memory, page, contents);
    }
    if (edges->count > first_edge) {
        edges->items[first_edge].is_outermost = true;
        edges->items[edges->count - 1].is_outermost = true;
    }
    return has_changed;
}

static void show_edges(const Sightings *edges, bool is_outermost) {
    FOR_EACH(edge, *edges) {
        if (edge->is_outermost != is_outermost)
            continue;
        merge_into_page(edge->memory, (Range){edge->offset, edge->offset + WORD}, (const uint8_t *)&edge->before,
                        (const uint8_t *)&edge->after);
    }
}

void fetch_edges(const Sightings *edges) {
    FOR_EACH(edge, *edges) {
        Twin *twin = twin_at(edge->memory, edge->offset);
        uint8_t contents[PAGE];
        twin_read(twin, contents);
        memcpy(contents + edge->offset % PAGE, &edge->after, WORD);
        remember_devices_page(twin, contents, 1ull << edge->offset % PAGE / BLOCK);
        // The stores that follow then find their pages mapped and in the cache.
        if (edge->memory->origin != ORIGIN_HOST_IMPORT)
            __atomic_fetch_or(edge->memory->host_side + edge->offset, 0, __ATOMIC_RELAXED);
    }
    show_edges(edges, false);
    show_edges(edges, true);
}
