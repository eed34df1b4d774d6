#include "state.h"

void join_set(Memory *memory, MemorySet set) {
    if (memory->place_in_set[set])
        return;
    LIST_APPEND(memory->tracker->sets[set], memory);
    memory->place_in_set[set] = memory->tracker->sets[set].count;
}

void leave_set(Memory *memory, MemorySet set) {
    size_t place = memory->place_in_set[set];
    if (!place)
        return;
    Memory **members = memory->tracker->sets[set].items;
    Memory *last = members[--memory->tracker->sets[set].count];
    members[place - 1] = last;
    last->place_in_set[set] = place;
    memory->place_in_set[set] = 0;
}

void note_exposure(Memory *memory) {
    if (ranges_touch(&memory->shader_writable, memory->window))
        join_set(memory, SET_EXPOSED);
}

Range first_steady(const Memory *memory, Range within) {
    FOR_EACH_PART(part, first_outside, &memory->varying, within) {
        Range steady = first_outside(&memory->opaque, part);
        if (!is_empty(steady))
            return steady;
    }
    return (Range){0, 0};
}

void note_changed(Memory *memory, Range bytes) {
    note_activity(memory);
    ranges_add(&memory->changed, bytes);
    join_set(memory, SET_UNDIGESTED);
}

void note_uncounted(Memory *memory, Range bytes) {
    if (memory->tracker->proves_all)
        ranges_add(&memory->uncounted, bytes);
}

void create_twins(Memory *memory) {
    if (!memory->twins)
        memory->twins = zeroed(round_up(memory->size, PAGE) / PAGE * sizeof *memory->twins);
}

uint8_t *read_twins(const Memory *memory, Range bytes) {
    uint8_t *scratch = memory->tracker->scratch;
    uint64_t first_page = round_down(bytes.start, PAGE);
    for (uint64_t page = first_page; page < bytes.end; page += PAGE)
        twin_read(twin_at(memory, page), scratch + (page - first_page));
    return scratch + (bytes.start - first_page);
}
