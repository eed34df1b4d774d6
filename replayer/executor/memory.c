// Applies the host's recorded writes to memory, and checks the device's against their digests.
#include "columns.h"
#include "digest.h"
#include "executor.h"
#include "views.h"

// Larger allocations come fresh from the kernel, and may be mere probes that no machine could fill.
#define LARGEST_CLEARED (4096 * MIB)

static void synchronize_caches(const Object *memory, uint32_t command) {
    VkMappedMemoryRange whole = {STRUCTURE(MAPPED_MEMORY_RANGE), NULL, (VkDeviceMemory)memory->handle, 0,
                                 VK_WHOLE_SIZE};
    if (!memory->memory.is_coherent)
        ((PFN_vkFlushMappedMemoryRanges)function_of(memory->dispatcher, command))(memory->dispatcher->device, 1,
                                                                                  &whole);
}

void open_memory(Object *memory, uint64_t size, VkMemoryPropertyFlags flags) {
    Dispatcher *device = memory->dispatcher;
    void *bytes;
    if (memory->is_absent || !device->device || !(flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) ||
        FUNCTION(device, vkMapMemory)(device->device, (VkDeviceMemory)memory->handle, 0, VK_WHOLE_SIZE, 0, &bytes))
        return;
    memory->memory.bytes = bytes, memory->memory.size = size;
    memory->memory.is_coherent = flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    // A trace records how memory differs from zeros.
    if (size > LARGEST_CLEARED) return;
    GetMemoryViews get_views = (GetMemoryViews)device->get_device_proc(device->device, GET_VIEWS_NAME);
    if (get_views && get_views(bytes, size, &(MemoryViews){0})) return;
    memset(bytes, 0, size);
    synchronize_caches(memory, CMD_vkFlushMappedMemoryRanges);
}

typedef struct {
    uint64_t id, offset;
    Object *memory;
} Place;

// NULL, with the reader failed, unless the record was read whole and its range lies in live, mapped memory.
static uint8_t *locate(Place *place, uint64_t size) {
    Reader *r = &executor.decoder.reader;
    const Object *memory = place->memory = find_object(place->id);
    if (!memory || memory->type != VK_OBJECT_TYPE_DEVICE_MEMORY || !memory->memory.bytes)
        reader_fail(r, "a record names no mapped memory");
    else if (place->offset > memory->memory.size || size > memory->memory.size - place->offset)
        reader_fail(r, "a record reaches past the end of its memory");
    return r->error ? NULL : memory->memory.bytes + place->offset;
}

static Stop run_write(Reader *r, Place *place) {
    Bytes bytes = take_bytes(r);
    uint8_t *at = locate(place, bytes.size);
    if (at) memcpy(at, bytes.data, bytes.size);
    return GO_ON;
}

static Stop run_columns(Reader *r, Place *place) {
    uint64_t columns = take_uint(r);
    Bytes stored = take_bytes(r);
    if (!columns || columns > MOST_COLUMNS) reader_fail(r, "a record of columns is malformed");
    uint8_t *at = locate(place, stored.size);
    if (at) columns_to_rows(at, stored.data, stored.size, columns);
    return GO_ON;
}

static Stop run_patch(Reader *r, Place *place) {
    Bytes mask = take_bytes(r), bytes = take_bytes(r);
    if (mask.size != round_up(bytes.size, 8) / 8) reader_fail(r, "a patch and its mask differ in length");
    // The bytes in between may be written by running work, so they are not even stored back.
    volatile uint8_t *at = locate(place, bytes.size);
    for (size_t i = 0; at && i < bytes.size; i++)
        if (mask.data[i / 8] >> i % 8 & 1) at[i] = bytes.data[i];
    return GO_ON;
}

// Once the work was over, the two sides may also have shared a word. Before that, a counter could look as if they had.
static bool lacks_only_hosts_bytes(const uint8_t *word, const uint8_t *before, const uint8_t *after, size_t size,
                                   bool was_busy) {
    for (size_t i = 0; i < size; i++)
        if (word[i] != before[i] && (was_busy || word[i] != after[i])) return false;
    return true;
}

// Either side may have made these changes. A word that the finished work has left as it was is taken to be the host's.
static Stop run_either(Reader *r, Place *place) {
    bool was_busy = take_uint(r), has_before = !take_nil(r);
    Bytes before = has_before ? take_bytes(r) : (Bytes){0}, after = take_bytes(r);
    if (has_before && before.size != after.size) reader_fail(r, "the two versions of a range differ in length");
    uint8_t *at = locate(place, after.size);
    if (!at) return GO_ON;
    if (was_busy) drain(place->memory->dispatcher);
    synchronize_caches(place->memory, CMD_vkInvalidateMappedMemoryRanges);
    if (!memcmp(at, after.data, after.size)) return GO_ON;
    bool has_pasted = false;
    for (size_t i = 0, size; i < after.size; i += size) {
        size = smaller(4 - (place->offset + i) % 4, after.size - i);
        if (!memcmp(at + i, after.data + i, size) ||
            (has_before && !lacks_only_hosts_bytes(at + i, before.data + i, after.data + i, size, was_busy)))
            continue;
        memcpy(at + i, after.data + i, size);
        has_pasted = true;
    }
    executor.status->contents_unproven += has_pasted;
    return GO_ON;
}

static Stop run_digest(Reader *r, Place *place) {
    uint64_t size = take_uint(r), buffer = take_uint(r), recorded = take_uint(r);
    const uint8_t *at = locate(place, size);
    if (!at || !executor.checks_contents) return GO_ON;
    for (size_t i = 0; i < executor.ignored_buffers.count; i++)
        if (executor.ignored_buffers.items[i] == buffer) return GO_ON;
    synchronize_caches(place->memory, CMD_vkInvalidateMappedMemoryRanges);
    bool matches = digest(at, size) == recorded;
    executor.status->contents_checked++;
    executor.status->contents_matched += matches;
    return matches ? GO_ON : report(PROBLEM_CONTENTS, buffer, place->offset, size);
}

Stop run_memory_record(Bytes tag, size_t value_count) {
    static const struct {
        const char *tag;
        size_t value_count;
        Stop (*run)(Reader *, Place *);
        bool writes;
    } KINDS[] = {
        {"write", 3, run_write, true},   {"columns", 4, run_columns, true}, {"patch", 4, run_patch, true},
        {"either", 5, run_either, true}, {"digest", 5, run_digest, false},
    };
    Reader *r = &executor.decoder.reader;
    for (size_t i = 0; i < COUNT_OF(KINDS); i++) {
        if (!bytes_are(tag, KINDS[i].tag)) continue;
        if (value_count != KINDS[i].value_count) reader_fail(r, "a memory record has the wrong number of values");
        Place place = {.id = take_uint(r)};
        place.offset = take_uint(r);
        Stop stop = KINDS[i].run(r, &place);
        if (!r->error && KINDS[i].writes) synchronize_caches(place.memory, CMD_vkFlushMappedMemoryRanges);
        return stop;
    }
    return STOP_RECORD;
}
