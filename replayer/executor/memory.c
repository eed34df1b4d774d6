// Applies the host's recorded writes to memory, and checks the device's against their digests.
#include "columns.h"
#include "digest.h"
#include "homes.h"

void open_memory(Object *memory, const VkMemoryAllocateInfo *info, VkMemoryPropertyFlags flags) {
    if (!memory || memory->is_absent || !memory->dispatcher->device)
        return;
    Mapping *mapping = &memory->memory.mapping;
    *mapping = (Mapping){&memory->dispatcher->driver,
                         (VkDeviceMemory)memory->handle,
                         NULL,
                         info->allocationSize,
                         flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
                         info->memoryTypeIndex % VK_MAX_MEMORY_TYPES};
    if (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT && mapping_open(mapping) == VK_SUCCESS)
        mapping_fill_with_zeros(mapping);
}

// The range that a record is about.
typedef struct {
    uint64_t id, offset, size;
    Object *memory;
    const Mapping *mapping;
} Place;

// False, with the reader failed, unless the record was read whole and its range lies in live memory.
static bool find_place(Place *place, uint64_t size) {
    Reader *r = &executor.decoder.reader;
    Object *memory = find_object(place->id);
    if (!memory || memory->type != VK_OBJECT_TYPE_DEVICE_MEMORY || !memory->memory.mapping.driver)
        return reader_fail(r, "a record names no mapped memory");
    place->size = size;
    place->memory = memory;
    place->mapping = &memory->memory.mapping;
    if (place->offset > place->mapping->size || size > place->mapping->size - place->offset)
        reader_fail(r, "a record reaches past the end of its memory");
    return !r->error;
}

static Range range_of(const Place *place) { return (Range){place->offset, place->offset + place->size}; }

// Finds a record's range in memory that the host can map. Gives its first byte, or NULL with the reader failed.
static uint8_t *locate(Place *place, uint64_t size) {
    if (!find_place(place, size))
        return NULL;
    if (place->mapping->bytes)
        return place->mapping->bytes + place->offset;
    reader_fail(&executor.decoder.reader, "a record names no mapped memory");
    return NULL;
}

// Call this before a write as well as a read: a flush takes whole atoms, with the device's bytes beside the host's.
static void invalidate(const Place *place) { mapping_invalidate(place->mapping, place->offset, place->size); }

static void flush(const Place *place) {
    mapping_flush(place->mapping, place->offset, place->size);
    if (place->mapping == &place->memory->memory.mapping)
        repeat_in_homes(place->memory, range_of(place));
}

// For reading what the device wrote: in a portable replay, the buffer may lie elsewhere.
static uint8_t *locate_for_reading(Place *place, uint64_t size) {
    if (!locate(place, size))
        return NULL;
    uint64_t offset = place->offset;
    const Mapping *home = find_home(place->memory, &offset, size, 0);
    if (home && home->bytes) {
        place->mapping = home;
        place->offset = offset;
    }
    return place->mapping->bytes + place->offset;
}

static Stop write_with_descriptors(const Place *place, const uint8_t *contents, const uint8_t *mask) {
    bool is_written = write_as_recorded(place->memory, range_of(place), contents, mask);
    return is_written ? GO_ON : report(PROBLEM_UNWRITABLE, place->id, place->offset, place->size);
}

static Stop run_write(Reader *r, Place *place) {
    Bytes bytes = take_bytes(r);
    if (!find_place(place, bytes.size))
        return GO_ON;
    if (swaps_descriptors(place->memory->dispatcher))
        return write_with_descriptors(place, bytes.data, NULL);
    if (!place->mapping->bytes) {
        // Only a trimmed trace has such a record.
        bool is_written = write_through_device(place->memory, range_of(place), bytes.data);
        return is_written ? GO_ON : report(PROBLEM_UNWRITABLE, place->id, place->offset, place->size);
    }
    invalidate(place);
    memcpy(place->mapping->bytes + place->offset, bytes.data, bytes.size);
    flush(place);
    return GO_ON;
}

static Stop run_columns(Reader *r, Place *place) {
    uint64_t columns = take_uint(r);
    Bytes stored = take_bytes(r);
    if (!columns || columns > MOST_COLUMNS)
        reader_fail(r, "a record of columns is malformed");
    uint8_t *at = locate(place, stored.size);
    if (!at)
        return GO_ON;
    if (swaps_descriptors(place->memory->dispatcher)) {
        uint8_t *rows = zeroed(stored.size);
        columns_to_rows(rows, stored.data, stored.size, columns);
        Stop stop = write_with_descriptors(place, rows, NULL);
        free(rows);
        return stop;
    }
    invalidate(place);
    columns_to_rows(at, stored.data, stored.size, columns);
    flush(place);
    return GO_ON;
}

// The first bit from `start` on that is `wanted`, or `end`.
static size_t find_bit(const uint8_t *mask, size_t start, size_t end, bool wanted) {
    size_t bit = start;
    while (bit < end && (mask[bit / 8] >> bit % 8 & 1) != wanted)
        bit += bit % 8 == 0 && mask[bit / 8] == (wanted ? 0 : 0xff) ? 8 : 1;
    return smaller(bit, end);
}

// The bytes in between may be written by running work, so they are not even stored back.
static Stop run_patch(Reader *r, Place *place) {
    Bytes mask = take_bytes(r);
    Bytes bytes = take_bytes(r);
    if (mask.size != round_up(bytes.size, 8) / 8)
        reader_fail(r, "a patch and its mask differ in length");
    uint8_t *at = locate(place, bytes.size);
    if (at && swaps_descriptors(place->memory->dispatcher))
        return write_with_descriptors(place, bytes.data, mask.data);
    for (size_t start, end = 0; at && (start = find_bit(mask.data, end, bytes.size, true)) < bytes.size;) {
        end = find_bit(mask.data, start, bytes.size, false);
        Place run = {place->id, place->offset + start, end - start, place->memory, place->mapping};
        invalidate(&run);
        memcpy(at + start, bytes.data + start, end - start);
        flush(&run);
    }
    return GO_ON;
}

// Once the work was over, the two sides may also have shared a word. Before that, a counter could look as if they had.
static bool lacks_only_hosts_bytes(const uint8_t *word, const uint8_t *before, const uint8_t *after, size_t size,
                                   bool was_busy) {
    for (size_t i = 0; i < size; i++) {
        if (word[i] != before[i] && (was_busy || word[i] != after[i]))
            return false;
    }
    return true;
}

// Only version 1 has this record. Either side may have made these changes. A word that the finished work has left as it
// was is taken to be the host's.
static Stop run_either(Reader *r, Place *place) {
    bool was_busy = take_uint(r);
    bool has_before = !take_nil(r);
    Bytes before = has_before ? take_bytes(r) : (Bytes){0};
    Bytes after = take_bytes(r);
    if (has_before && before.size != after.size)
        reader_fail(r, "the two versions of a range differ in length");
    uint8_t *at = locate_for_reading(place, after.size);
    if (!at)
        return GO_ON;
    if (was_busy)
        drain(place->memory->dispatcher);
    invalidate(place);
    if (!memcmp(at, after.data, after.size))
        return GO_ON;
    bool has_pasted = false;
    for (size_t i = 0, size; i < after.size; i += size) {
        size = smaller(4 - (place->offset + i) % 4, after.size - i);
        if (!memcmp(at + i, after.data + i, size) ||
            (has_before && !lacks_only_hosts_bytes(at + i, before.data + i, after.data + i, size, was_busy)))
            continue;
        memcpy(at + i, after.data + i, size);
        has_pasted = true;
    }
    flush(place);
    executor.status->contents_unproven += has_pasted;
    return GO_ON;
}

typedef struct {
    const Place *place;
    uint64_t digest;
} Expected;

static bool is_as_expected(const void *argument) {
    const Expected *expected = argument;
    const Place *place = expected->place;
    invalidate(place);
    return digest(place->mapping->bytes + place->offset, place->size) == expected->digest;
}

static bool is_checked(const Place *place, uint64_t owner_id) {
    FOR_EACH(ignored, executor.ignored_buffers) {
        if (*ignored == owner_id)
            return false;
    }
    const Object *owner = find_object(owner_id);
    bool is_image = owner && owner->type == VK_OBJECT_TYPE_IMAGE;
    return executor.checks_contents && (!is_image || place->memory->dispatcher->is_captured_device);
}

static Stop check_digest(Reader *r, Place *place, bool counts_match) {
    uint64_t size = take_uint(r);
    uint64_t owner = take_uint(r);
    uint64_t recorded = take_uint(r);
    if (!find_place(place, size) || !is_checked(place, owner))
        return GO_ON;
    const uint8_t *contents = read_as_recorded(place->memory, range_of(place), owner);
    executor.status->contents_unproven += !contents;
    if (!contents)
        return GO_ON;
    bool matches = digest(contents, size) == recorded;
    executor.status->contents_checked += counts_match || !matches;
    executor.status->contents_matched += counts_match && matches;
    return matches ? GO_ON : report(PROBLEM_CONTENTS, owner, place->offset, size);
}

static Stop run_digest(Reader *r, Place *place) { return check_digest(r, place, true); }

// A replay that did nothing would match too, so a match is no proof.
static Stop run_unchanged(Reader *r, Place *place) { return check_digest(r, place, false); }

static Stop run_awaited(Reader *r, Place *place) {
    uint64_t size = take_uint(r);
    uint64_t recorded = take_uint(r);
    if (locate_for_reading(place, size))
        poll_until(place->memory->dispatcher, is_as_expected, &(Expected){place, recorded});
    return GO_ON;
}

Stop run_memory_record(Bytes tag, size_t value_count) {
    static const struct {
        const char *tag;
        size_t value_count;
        Stop (*run)(Reader *, Place *);
    } KINDS[] = {
        {"write", 3, run_write},   {"columns", 4, run_columns},     {"patch", 4, run_patch},
        {"digest", 5, run_digest}, {"unchanged", 5, run_unchanged}, {"awaited", 4, run_awaited},
        {"either", 5, run_either},
    };
    Reader *r = &executor.decoder.reader;
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) {
        if (!bytes_are(tag, KINDS[i].tag))
            continue;
        if (value_count != KINDS[i].value_count)
            reader_fail(r, "a memory record has the wrong number of values");
        Place place = {.id = take_uint(r)};
        place.offset = take_uint(r);
        return KINDS[i].run(r, &place);
    }
    return STOP_RECORD;
}
