#include "budget.h"

#include <stdatomic.h>
#include <stdio.h>

#include "loader.h"
#include "pieces.h"
#include "proof.h"
#include "toucher.h"

// Costs are in bytes of cached memory. Uncached memory is write-combined or across the bus.
#define UNCACHED_COST 16
#define COST_OF_A_PIECE KIB
#define BUDGET (4 * MIB)
// Where withholding can make a system call fail, it starts later.
#define BUDGET_IF_UNSAFE (64 * MIB)
#define MOST_READ_AHEAD MIB
// Most large buffers that shaders could write are only ever read, as meshes are. Such a piece costs its size once more
// for every so many fetches that found its memory idle, and so is soon left out.
#define FETCHES_FOR_EACH_SURCHARGE 8
#define SMALLEST_SURCHARGED_PIECE (128 * KIB)
// A touch shows that the program does use the memory, and puts the surcharge off by this many fetches.
#define FETCHES_FREE_AFTER_TOUCH 256

static bool has_line(const char *path, bool (*matches)(const char *line)) {
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    char line[256];
    bool is_found = false;
    while (!is_found && fgets(line, sizeof line, file))
        is_found = matches(line);
    fclose(file);
    return is_found;
}

static bool names_debugger(const char *line) {
    static const char LABEL[] = "TracerPid:";
    return !strncmp(line, LABEL, strlen(LABEL)) && strtol(line + strlen(LABEL), NULL, 10);
}

static bool names_io_ring(const char *line) { return strstr(line, "[io_uring]") || strstr(line, "[aio]"); }

// A debugger cannot read a withheld page.
bool may_withhold(void) { return !getenv("BDATRACE_EXACT_MAPPINGS") && !has_line("/proc/self/status", names_debugger); }

static void fetch_withheld(Memory *memory, Range pages) {
    pages_stop_withholding(&memory->pages, pages);
    note_exposure(memory);
    Piece piece = {memory, overlap(pages, whole_of(memory)), false};
    fetch_pieces(&(Pieces){&piece, 1, 1});
}

// The page may hold a flag of running work, and so the data on other pages has to be there first.
static void fetch_what_flags_announce(Tracker *tracker) {
    Pieces running = {0};
    add_running_pieces(tracker, &running);
    fetch_pieces_flags_last(tracker, &running, true);
    free(running.items);
}

static Range serve_touch(Tracker *tracker, uint64_t address) {
    Memory *memory = (Memory *)pages_at(&tracker->pool, address);
    uint64_t base = memory ? (uint64_t)memory->pages.program_view : 0;
    uint64_t offset = address - base;
    if (!memory || !ranges_touch(&memory->pages.withheld, (Range){offset, offset + SYSTEM_PAGE}))
        return (Range){address, address + SYSTEM_PAGE};
    memory->idle_fetches = -FETCHES_FREE_AFTER_TOUCH;
    bool is_in_sequence = address == tracker->last_touched.end;
    uint64_t wanted = is_in_sequence ? smaller(2 * length_of(tracker->last_touched), MOST_READ_AHEAD) : SYSTEM_PAGE;
    Range pages = first_inside(&memory->pages.withheld, (Range){offset, offset + wanted});
    fetch_withheld(memory, pages);
    bool has_changed = memory->changed.count;
    prove_fetched(tracker);
    if (has_changed && !is_in_sequence && memory->doubtful.count) {
        fetch_what_flags_announce(tracker);
        prove_fetched(tracker);
    }
    if (has_changed)
        note_doubtful_may_be_read(tracker);
    tracker->last_touched = shifted(pages, base);
    return tracker->last_touched;
}

// What fetching a piece takes out of the budget. It is 0 for a piece that is always fetched.
static uint64_t cost_of(const Piece *piece) {
    const Memory *memory = piece->memory;
    // The thread that serves touches has none of the driver's descriptors, and so cannot invalidate.
    if (memory->origin == ORIGIN_HOST_IMPORT || memory->is_shared || !memory->mapping.is_coherent)
        return 0;
    if (!pages_can_be_withheld(&memory->tracker->pool, &memory->pages, piece->bytes))
        return 0;
    // Cached memory is quick enough where a program is sure to read it, or where withholding could break the program.
    if (memory->is_cached && (piece->is_written || !memory->tracker->system_calls_are_safe))
        return 0;
    uint64_t cost = length_of(piece->bytes) * (memory->is_cached ? 1 : UNCACHED_COST);
    bool is_idle = memory->idle_fetches > 0 && !piece->is_written && cost >= SMALLEST_SURCHARGED_PIECE;
    if (is_idle && memory->tracker->system_calls_are_safe)
        cost += smaller(cost * (memory->idle_fetches / FETCHES_FOR_EACH_SURCHARGE), BUDGET);
    return COST_OF_A_PIECE + cost;
}

static uint64_t highest_affordable_cost(const Tracker *tracker, const Pieces *pieces) {
    uint64_t budget = tracker->system_calls_are_safe ? BUDGET : BUDGET_IF_UNSAFE;
    uint64_t total_by_bit_length[64] = {0};
    uint64_t total = 0;
    FOR_EACH(piece, *pieces) {
        uint64_t cost = cost_of(piece);
        if (cost)
            total_by_bit_length[63 - __builtin_clzll(cost)] += cost;
    }
    for (int bit = 0; bit < 64; bit++) {
        total += total_by_bit_length[bit];
        if (total > budget)
            return (1ull << bit) - 1;
    }
    return UINT64_MAX;
}

static void warn_if_unsafe(const Tracker *tracker) {
    static _Atomic bool has_warned;
    if (tracker->system_calls_are_safe || atomic_exchange(&has_warned, true))
        return;
    warn("large uncached mappings are now fetched only when the program touches them, so a system call such as read() "
         "or write() on one can fail with EFAULT; if that happens, use `bdatrace capture --exact-mappings`");
}

static bool withhold_piece(Tracker *tracker, const Piece *piece) {
    if (!pages_withhold(&tracker->pool, &piece->memory->pages, piece->bytes))
        return false;
    warn_if_unsafe(tracker);
    return true;
}

void withhold_beyond_budget(Tracker *tracker, Pieces *pieces) {
    if (!tracker->may_withhold || !tracker->pool.watch.works)
        return;
    uint64_t affordable = highest_affordable_cost(tracker, pieces);
    if (affordable == UINT64_MAX)
        return;
    // No wrapper sees what a program does through a ring.
    if (!tracker->toucher && tracker->system_calls_are_safe && !tracker->pool.watch.serves_system_calls) {
        tracker->system_calls_are_safe = !has_line("/proc/self/maps", names_io_ring);
        affordable = highest_affordable_cost(tracker, pieces);
    }
    tracker->may_withhold = toucher_start(tracker, serve_touch);
    size_t kept = 0;
    FOR_EACH(piece, *pieces) {
        if (!tracker->may_withhold || cost_of(piece) <= affordable || !withhold_piece(tracker, piece))
            pieces->items[kept++] = *piece;
    }
    pieces->count = kept;
}

void fetch_all_withheld(Tracker *tracker) {
    if (!tracker->toucher)
        return;
    FOR_EACH_MEMORY(memory, tracker, SET_ALL) {
        FOR_EACH_PART(pages, first_inside, &memory->pages.withheld, EVERYTHING)
            fetch_withheld(memory, pages);
    }
    prove_fetched(tracker);
    note_doubtful_may_be_read(tracker);
}
