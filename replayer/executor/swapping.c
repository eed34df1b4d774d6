// Keeps two views of memory that holds descriptors which this replay does not repeat. The trace's records speak of the
// recorded bytes, and the device must find the replay's.
#include "homes.h"

// Records and digests may begin or end in the middle of a descriptor.
static Range with_margins(const Object *memory, Range bytes, uint64_t owner) {
    uint64_t margin = round_up(memory->dispatcher->to_replayed.longest, 4);
    Range wide = {round_down(bytes.start - smaller(bytes.start, margin), 4),
                  smaller(bytes.end + margin, memory->memory.mapping.size)};
    // In a portable replay, the bytes may be in a home that ends where their buffer does.
    const IntervalList *homes = homes_within(memory, bytes);
    FOR_EACH(home, *homes) {
        if (owner && (*home)->owner == owner)
            wide = spanning(overlap(wide, (*home)->range), bytes);
    }
    return wide;
}

// The first half has the bytes as they are, and the second is for working on. They last until the next call.
static uint8_t *take_two_copies(const Object *memory, Range bytes, uint64_t owner) {
    const uint8_t *contents = read_as_replayed(memory, bytes, owner);
    if (!contents)
        return NULL;
    free(executor.swapped_bytes);
    uint8_t *copies = executor.swapped_bytes = zeroed(2 * length_of(bytes));
    memcpy(copies, contents, length_of(bytes));
    memcpy(copies + length_of(bytes), copies, length_of(bytes));
    return copies;
}

static bool is_within(Range part, Range whole) { return part.start >= whole.start && part.end <= whole.end; }

static const IntervalList *swapped_within(const Object *memory, Range bytes) {
    static IntervalList found;
    intervals_find(&memory->memory.swapped, bytes, &found);
    return &found;
}

static void swap_to_recorded(const Object *memory, Range bytes, uint8_t *contents) {
    // The same bytes may have stood for other recorded ones since, so what we put there ourselves is undone first.
    const IntervalList *swapped = swapped_within(memory, bytes);
    FOR_EACH(place, *swapped) {
        if (!is_within((*place)->range, bytes))
            continue;
        const Swap *swap = (*place)->detail;
        uint8_t *at = contents + ((*place)->range.start - bytes.start);
        if (!memcmp(at, swap->to, swap->size))
            memcpy(at, swap->from, swap->size);
    }
    // The device has copied the rest here.
    const Swap *swap;
    for (size_t at = 0; (swap = swaps_find(&memory->dispatcher->to_recorded, contents, length_of(bytes), &at));
         at += round_up(swap->size, 4))
        memcpy(contents + at, swap->to, swap->size);
}

static void swap_to_replayed(Object *memory, Range bytes, uint8_t *contents) {
    LIST_OF(uint64_t) outdated = {0};
    const IntervalList *swapped = swapped_within(memory, bytes);
    FOR_EACH(place, *swapped) {
        if (is_within((*place)->range, bytes))
            LIST_APPEND(outdated, (*place)->range.start);
    }
    FOR_EACH(start, outdated)
        intervals_remove(&memory->memory.swapped, *start, memory->id);
    free(outdated.items);
    const Swap *swap;
    for (size_t at = 0; (swap = swaps_find(&memory->dispatcher->to_replayed, contents, length_of(bytes), &at));
         at += round_up(swap->size, 4)) {
        memcpy(contents + at, swap->to, swap->size);
        Range place = shifted((Range){at, at + swap->size}, bytes.start);
        intervals_add(&memory->memory.swapped, (Interval){place, memory->id, 0, swap});
    }
}

const uint8_t *read_as_recorded(const Object *memory, Range bytes, uint64_t owner) {
    if (!swaps_descriptors(memory->dispatcher))
        return read_as_replayed(memory, bytes, owner);
    Range wide = with_margins(memory, bytes, owner);
    uint8_t *contents = take_two_copies(memory, wide, owner);
    if (!contents)
        return NULL;
    swap_to_recorded(memory, wide, contents);
    return contents + (bytes.start - wide.start);
}

// Running work may use the descriptors in between, so only the bytes that change are stored.
static bool store_changes(const Object *memory, Range bytes, const uint8_t *before, const uint8_t *after) {
    const Mapping *mapping = &memory->memory.mapping;
    if (!mapping->bytes)
        return write_through_device(memory, bytes, after);
    for (size_t i = 0; i < length_of(bytes); i++) {
        if (before[i] != after[i])
            mapping->bytes[bytes.start + i] = after[i];
    }
    mapping_flush(mapping, bytes.start, length_of(bytes));
    return true;
}

bool write_as_recorded(Object *memory, Range bytes, const uint8_t *contents, const uint8_t *mask) {
    Range wide = with_margins(memory, bytes, 0);
    uint8_t *before = take_two_copies(memory, wide, NO_HOME);
    if (!before)
        return false;
    uint8_t *after = before + length_of(wide);
    swap_to_recorded(memory, wide, after);
    for (size_t i = 0; i < length_of(bytes); i++) {
        if (!mask || mask[i / 8] >> i % 8 & 1)
            after[bytes.start - wide.start + i] = contents[i];
    }
    swap_to_replayed(memory, wide, after);
    if (!store_changes(memory, wide, before, after))
        return false;
    if (!memory->memory.mapping.bytes)
        return true;
    // A home gets the written bytes, and the whole of each descriptor that they touch.
    const IntervalList *swapped = swapped_within(memory, bytes);
    FOR_EACH(place, *swapped)
        bytes = spanning(bytes, (*place)->range);
    repeat_in_homes(memory, bytes);
    return true;
}

void swap_in_arguments(const Dispatcher *device, uint8_t *contents, size_t size) {
    const Swap *swap;
    for (size_t at = 0; (swap = swaps_find(&device->to_replayed, contents, size, &at)); at += round_up(swap->size, 4))
        memcpy(contents + at, swap->to, swap->size);
}

// A new object may get a descriptor that was recorded with the very bytes of an older one's. Writing it over that one
// changed nothing at capture, and so left no record.
void refresh_descriptors(Dispatcher *device) {
    device->has_stale_descriptors = false;
    for (Object *memory = device->object->first_child; memory; memory = memory->next_sibling) {
        if (memory->type != VK_OBJECT_TYPE_DEVICE_MEMORY || !memory->memory.mapping.bytes)
            continue;
        Ranges stale = {0};
        const IntervalList *swapped = swapped_within(memory, EVERYTHING);
        FOR_EACH(place, *swapped) {
            if (((const Swap *)(*place)->detail)->is_superseded)
                ranges_add(&stale, (*place)->range);
        }
        FOR_EACH(range, stale) {
            uint8_t *nothing = zeroed(length_of(*range));
            write_as_recorded(memory, *range, nothing, nothing);
            free(nothing);
        }
        ranges_release(&stale);
    }
}

// At most FERRY_LOAD bytes, which last until the next read. NULL if the memory is not there, or cannot be read now.
EXPORT const uint8_t *executor_read(uint64_t memory_id, uint64_t offset, uint64_t size, uint64_t owner) {
    const Object *memory = find_object(memory_id);
    if (!memory || memory->is_absent || memory->type != VK_OBJECT_TYPE_DEVICE_MEMORY)
        return NULL;
    if (offset > memory->memory.mapping.size || size > memory->memory.mapping.size - offset)
        return NULL;
    return read_as_recorded(memory, (Range){offset, offset + size}, owner);
}
