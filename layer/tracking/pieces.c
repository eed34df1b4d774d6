#include "pieces.h"

#include "to_host.h"
#include "work.h"

// A result that comes out as it was before is worth checking too, but only at a small cost.
#define LARGEST_WITNESSED_PIECE (64 * KIB)
#define MOST_WITNESSED_PAGES 64
#define MOST_PASSES 3
#define SIGHTINGS_KEPT 16

static void add_piece(Pieces *pieces, Piece piece) {
    Memory *memory = piece.memory;
    Range visible = overlap(piece.bytes, memory->window);
    FOR_EACH_PART(part, first_outside, &memory->pages.withheld, visible) {
        LIST_APPEND(*pieces, (Piece){memory, part, piece.is_written});
    }
}

// Lists the pieces of one allocation that shaders may write, and returns whether there were any.
static bool add_shader_pieces_of(Memory *memory, Pieces *pieces) {
    size_t count_before = pieces->count;
    memory->idle_fetches++;
    FOR_EACH_PART(visible, first_outside, &memory->pages.withheld, memory->window) {
        FOR_EACH_PART(part, first_inside, &memory->shader_writable, visible) {
            LIST_APPEND(*pieces, (Piece){memory, part, false});
        }
    }
    return pieces->count > count_before;
}

static void add_shader_pieces(Tracker *tracker, Pieces *pieces) {
    tracker->shader_epoch++;
    FOR_EACH_MEMORY(memory, tracker, SET_EXPOSED) {
        if (!add_shader_pieces_of(memory, pieces))
            leave_set(memory, SET_EXPOSED);
    }
}

void add_finished_pieces(Tracker *tracker, Pieces *pieces) {
    FOR_EACH(piece, tracker->finished_writes) {
        add_piece(pieces, *piece);
        ranges_add(&piece->memory->outdated, piece->bytes);
        ranges_remove(&piece->memory->outdated, piece->memory->window);
    }
    tracker->finished_writes.count = 0;
    if (tracker->shaders_have_finished)
        add_shader_pieces(tracker, pieces);
    tracker->shaders_have_finished = false;
}

void add_running_pieces(Tracker *tracker, Pieces *pieces) {
    for (const Work *work = tracker->unfinished; work; work = work->next) {
        FOR_EACH(write, work->writes) {
            if (work->has_started && write->memory)
                add_piece(pieces, (Piece){write->memory, write->bytes, false});
        }
    }
    if (tracker->started_shader_work)
        add_shader_pieces(tracker, pieces);
}

static void add_parts(Memory *memory, const Ranges *set, Range within, bool is_written, Pieces *pieces) {
    FOR_EACH_PART(part, first_inside, set, within)
        add_piece(pieces, (Piece){memory, part, is_written});
}

void add_running_pieces_of(Memory *memory, Range bytes, Pieces *pieces) {
    Contended contended = find_contended(memory, STARTED_WORK);
    add_parts(memory, &contended.by_transfers, bytes, false, pieces);
    add_parts(memory, contended.by_shaders, bytes, false, pieces);
    release_contended(&contended);
}

void add_missed_pieces(Memory *memory, Pieces *pieces) {
    Tracker *tracker = memory->tracker;
    add_parts(memory, &memory->outdated, memory->window, true, pieces);
    ranges_remove(&memory->outdated, memory->window);
    add_running_pieces_of(memory, memory->window, pieces);
    if (memory->shader_epoch != tracker->shader_epoch && !tracker->started_shader_work)
        add_shader_pieces_of(memory, pieces);
}

typedef struct {
    size_t once_written, never_written;
} WitnessedPages;

// Pages that only the host has written are taken to be inputs, and left out.
static void witness_unchanged(const Piece *piece, WitnessedPages *witnessed) {
    bool is_small = length_of(piece->bytes) <= LARGEST_WITNESSED_PIECE;
    FOR_EACH_RUN(part, PAGE, piece->bytes) {
        const Twin *twin = twin_at(piece->memory, part.start);
        if (!twin->device_has_written && (twin->host_has_written || !is_small))
            continue;
        size_t *count = twin->device_has_written ? &witnessed->once_written : &witnessed->never_written;
        if (*count == MOST_WITNESSED_PAGES)
            return;
        ++*count;
        ranges_add(&piece->memory->unchanged, part);
        join_set(piece->memory, SET_UNDIGESTED);
    }
}

void fetch_pieces(const Pieces *pieces) {
    WitnessedPages witnessed = {0};
    FOR_EACH(piece, *pieces) {
        fetch(piece->memory, piece->bytes, BY_DEVICE);
        if (piece->is_written)
            note_changed(piece->memory, piece->bytes);
        else
            witness_unchanged(piece, &witnessed);
    }
}

static bool are_at_same_places(const Sightings *a, const Sightings *b) {
    for (size_t i = 0; a->count == b->count && i < a->count; i++) {
        if (a->items[i].memory != b->items[i].memory || a->items[i].offset != b->items[i].offset)
            return false;
    }
    return a->count == b->count;
}

static void keep_sighting(Tracker *tracker, const Sighting *sighting) {
    Sightings *kept = &tracker->sightings;
    for (size_t i = kept->count; i--;) {
        if (kept->items[i].memory == sighting->memory && kept->items[i].offset == sighting->offset)
            LIST_REMOVE_AT(*kept, i);
    }
    if (kept->count == SIGHTINGS_KEPT)
        LIST_REMOVE_AT(*kept, 0);
    LIST_APPEND(*kept, *sighting);
}

// `later` holds the same words as the next pass found them. A replay would never catch one that changes all the time.
static void keep_steady_sightings(Tracker *tracker, const Sightings *edges, const Sightings *later, bool is_outermost) {
    for (size_t i = 0; i < edges->count; i++) {
        const Sighting *edge = &edges->items[i];
        if (edge->is_outermost == is_outermost && edge->after == later->items[i].after)
            keep_sighting(tracker, edge);
    }
}

// A pass may read the data before the device writes it, and the flag afterwards. So the program gets to see the edges
// that one pass found only when the next has found nothing else.
Activity fetch_pieces_flags_last(Tracker *tracker, const Pieces *pieces, bool cannot_wait) {
    Sightings edges = {0};
    Sightings earlier_edges = {0};
    Activity activity = DEVICE_IS_WRITING;
    for (int pass = 0; pass < MOST_PASSES && activity == DEVICE_IS_WRITING; pass++) {
        free(earlier_edges.items);
        earlier_edges = edges;
        edges = (Sightings){0};
        bool has_new_data = false;
        FOR_EACH(piece, *pieces) {
            Range words = overlap(widened(piece->bytes, sizeof(uint64_t)), whole_of(piece->memory));
            has_new_data |= fetch_all_but_edges(piece->memory, words, &edges);
        }
        if (!has_new_data && are_at_same_places(&edges, &earlier_edges))
            activity = pass ? DEVICE_HAS_WRITTEN : DEVICE_IS_QUIET;
    }
    if (activity != DEVICE_IS_WRITING) {
        fetch_edges(&earlier_edges);
        keep_steady_sightings(tracker, &earlier_edges, &edges, false);
        keep_steady_sightings(tracker, &earlier_edges, &edges, true);
    } else if (cannot_wait) {
        fetch_edges(&edges);
    }
    free(edges.items);
    free(earlier_edges.items);
    return activity;
}

void fetch_from_others(Tracker *tracker) {
    FOR_EACH_MEMORY(memory, tracker, SET_SHARED) {
        Contended contended = find_contended(memory, STARTED_WORK);
        FOR_EACH_PART(idle, first_uncontended, &contended, memory->window) {
            FOR_EACH_PART(part, first_outside, &memory->opaque, idle)
                fetch(memory, part, BY_OTHERS);
        }
        release_contended(&contended);
    }
}
