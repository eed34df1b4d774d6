#include "homes.h"

// Searches are never nested, and the executor has one thread.
static IntervalList found;

void settle_resident(Resident *resident, Object *memory, uint64_t offset) {
    Residence *residence = memory->state;
    resident->memory = memory;
    resident->offset = offset;
    resident->previous = NULL;
    resident->next = residence->residents;
    if (resident->next)
        resident->next->previous = resident;
    residence->residents = resident;
}

static void copy_to_home(const Mapping *original, const Interval *moved, Range bytes) {
    const Storage *home = moved->detail;
    bytes = overlap(bytes, moved->range);
    if (!home->bytes || !original->bytes)
        return;
    memcpy(home->bytes + moved->value + (bytes.start - moved->range.start), original->bytes + bytes.start,
           length_of(bytes));
}

void move_bytes(Resident *resident, Range recorded, uint64_t home_offset) {
    const Mapping *original = &resident->memory->memory.mapping;
    uint64_t room = resident->home->mapping.size;
    if (home_offset >= room)
        return;
    recorded.end = recorded.start + smaller(length_of(recorded), room - home_offset);
    Interval moved = {overlap(shifted(recorded, resident->offset), (Range){0, original->size}), resident->object->id,
                      home_offset, resident->home};
    if (is_empty(moved.range))
        return;
    intervals_add(&((Residence *)resident->memory->state)->moved, moved);
    LIST_APPEND(resident->moved_starts, moved.range.start);
    // The host may have written before the bind.
    mapping_invalidate(original, moved.range.start, original->bytes ? length_of(moved.range) : 0);
    copy_to_home(original, &moved, moved.range);
}

void forget_moved_bytes(Resident *resident) {
    Residence *residence = resident->memory->state;
    FOR_EACH(start, resident->moved_starts)
        intervals_remove(&residence->moved, *start, resident->object->id);
    resident->moved_starts.count = 0;
}

// The next resident of these bytes finds what the device left in them, as it did at capture.
static void copy_back(const Resident *resident) {
    const Mapping *original = &resident->memory->memory.mapping;
    if (resident->object->type != VK_OBJECT_TYPE_BUFFER || !resident->moved_starts.count || !original->bytes ||
        resident->object->dispatcher->portable->is_closed)
        return;
    intervals_find(&((Residence *)resident->memory->state)->moved, (Range){resident->offset, resident->offset + 1},
                   &found);
    FOR_EACH(moved, found) {
        if ((*moved)->owner != resident->object->id)
            continue;
        memcpy(original->bytes + resident->offset, resident->home->bytes, length_of((*moved)->range));
        mapping_flush(original, resident->offset, length_of((*moved)->range));
    }
}

void evict_resident(Resident *resident) {
    if (!resident->memory)
        return;
    copy_back(resident);
    forget_moved_bytes(resident);
    Residence *residence = resident->memory->state;
    if (resident->next)
        resident->next->previous = resident->previous;
    *(resident->previous ? &resident->previous->next : &residence->residents) = resident->next;
    resident->memory = NULL;
}

const IntervalList *homes_within(const Object *memory, Range bytes) {
    const Residence *residence = memory->state;
    found.count = 0;
    if (residence)
        intervals_find(&residence->moved, bytes, &found);
    return &found;
}

void repeat_in_homes(const Object *memory, Range written) {
    const IntervalList *homes = homes_within(memory, written);
    FOR_EACH(moved, *homes)
        copy_to_home(&memory->memory.mapping, *moved, written);
}

const Mapping *find_home(const Object *memory, uint64_t *offset, uint64_t size, uint64_t owner) {
    const Residence *residence = memory->state;
    if (!residence)
        return NULL;
    Range wanted = {*offset, *offset + size};
    intervals_find(&residence->moved, wanted, &found);
    FOR_EACH(place, found) {
        const Interval *moved = *place;
        if ((owner && moved->owner != owner) || length_of(overlap(moved->range, wanted)) != size)
            continue;
        *offset += moved->value - moved->range.start;
        return &((const Storage *)moved->detail)->mapping;
    }
    return NULL;
}
