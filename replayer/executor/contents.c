// Reads and writes memory for the records and for Python, whether or not the host can map it.
#include "homes.h"

static const Queue *free_queue(const Dispatcher *device) {
    const Queue *queue = queue_for_errands(&device->order);
    // Until some queue has run commands, the first that the program asked for is the likeliest to allow copies.
    for (const Queue *other = queue ? NULL : device->order.queues; other; other = other->next) {
        if (!other->first_held[WILL_FINISH])
            queue = other;
    }
    return queue;
}

const uint8_t *read_as_replayed(const Object *memory, Range bytes, uint64_t owner) {
    uint64_t size = length_of(bytes);
    uint64_t offset = bytes.start;
    const Mapping *mapping = find_home(memory, &offset, size, owner) ?: &memory->memory.mapping;
    if (mapping->bytes) {
        mapping_invalidate(mapping, offset, size);
        return mapping->bytes + offset;
    }
    Dispatcher *device = memory->dispatcher;
    // Any call may have let the device write.
    if (device->ferry_loaded_at != executor.status->calls)
        ferry_unload(&device->ferry);
    device->ferry_loaded_at = executor.status->calls;
    const Queue *queue = size && size <= 2 * FERRY_LOAD ? free_queue(device) : NULL;
    return queue ? ferry_read(&device->ferry, queue, mapping, (Range){offset, offset + size}) : NULL;
}

static bool write_to(const Object *memory, const Mapping *mapping, Range bytes, const uint8_t *contents) {
    if (mapping->bytes) {
        memcpy(mapping->bytes + bytes.start, contents, length_of(bytes));
        return true;
    }
    const Queue *queue = free_queue(memory->dispatcher);
    if (!queue)
        return false;
    clear_own_memory(memory->dispatcher, queue);
    await_clears_elsewhere(&memory->dispatcher->clears, &memory->dispatcher->driver, queue);
    return ferry_write(&memory->dispatcher->ferry, queue, mapping, bytes, contents);
}

bool write_through_device(const Object *memory, Range bytes, const uint8_t *contents) {
    if (is_empty(bytes))
        return true;
    bool is_written = length_of(bytes) <= 2 * FERRY_LOAD && write_to(memory, &memory->memory.mapping, bytes, contents);
    const IntervalList *homes = homes_within(memory, bytes);
    FOR_EACH(place, *homes) {
        const Interval *moved = *place;
        Range part = overlap(bytes, moved->range);
        is_written = is_written &&
                     write_to(memory, &((const Storage *)moved->detail)->mapping,
                              shifted(part, moved->value - moved->range.start), contents + (part.start - bytes.start));
    }
    return is_written;
}
