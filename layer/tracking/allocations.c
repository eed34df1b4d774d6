#include "allocations.h"

#include "carrier.h"
#include "loader.h"
#include "pieces.h"
#include "tenants.h"
#include "to_device.h"
#include "to_host.h"
#include "tracker.h"
#include "work.h"

Memory *open_memory(Tracker *tracker, const Allocation *allocation) {
    Memory *memory = zeroed(sizeof *memory);
    VkMemoryPropertyFlags properties = allocation->properties;
    *memory = (Memory){.tracker = tracker,
                       .id = allocation->id,
                       .size = allocation->size,
                       .mapping = {&tracker->driver, allocation->handle, NULL, allocation->size,
                                   properties & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, allocation->type_index},
                       .is_host_visible = properties & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT,
                       .is_cached = properties & VK_MEMORY_PROPERTY_HOST_CACHED_BIT,
                       .is_shared = allocation->origin == ORIGIN_FD_IMPORT,
                       .has_addresses = allocation->has_addresses,
                       .origin = allocation->origin,
                       .imported_pointer = allocation->imported_pointer};
    if (memory->is_host_visible && !memory->is_shared && mapping_open(&memory->mapping) == VK_SUCCESS)
        mapping_fill_with_zeros(&memory->mapping);
    if (memory->origin != ORIGIN_HOST_IMPORT)
        mapping_close(&memory->mapping);
    return memory;
}

static void set_window(Memory *memory, Range bytes) {
    memory->tracker->mapped_count += !is_empty(bytes) - !is_empty(memory->window);
    memory->window = bytes;
    if (!is_empty(bytes))
        create_twins(memory);
    note_exposure(memory);
    if (memory->is_shared && !is_empty(bytes))
        join_set(memory, SET_SHARED);
    else
        leave_set(memory, SET_SHARED);
    carrier_wake(memory->tracker);
}

void start_tracking(Memory *memory) {
    Tracker *tracker = memory->tracker;
    memory->shader_epoch = tracker->shader_epoch;
    join_set(memory, SET_ALL);
    if (memory->origin != ORIGIN_HOST_IMPORT)
        return;
    if (!memory->mapping.bytes) {
        warn("the driver cannot map the allocation that stands in for imported memory, so the device will not see it");
        return;
    }
    // A program may import its mapping of other memory. Touching a withheld page with the lock held would never end.
    uint8_t *pointer = memory->imported_pointer;
    Pages *pages = pages_at(&tracker->pool, (uint64_t)pointer);
    if (pages)
        pages_stop_tracking(pages);
    memory->host_side = pages ? pages->own_view + (pointer - pages->program_view) : pointer;
    join_set(memory, SET_IMPORTED);
    set_window(memory, whole_of(memory));
}

void close_memory(Memory *memory) {
    Tracker *tracker = memory->tracker;
    while (memory->tenants)
        unbind_tenant(memory->tenants);
    set_window(memory, (Range){0, 0});
    work_forget_memory(memory);
    for (size_t i = tracker->sightings.count; i--;) {
        if (tracker->sightings.items[i].memory == memory)
            LIST_REMOVE_AT(tracker->sightings, i);
    }
    for (MemorySet set = SET_ALL; set < SET_COUNT; set++)
        leave_set(memory, set);
    pages_release(&tracker->pool, &memory->pages);
    for (uint64_t page = 0; memory->twins && page < memory->size; page += PAGE)
        free(twin_at(memory, page)->blocks);
    free(memory->twins);
    free(memory->guests.items);
    Ranges *sets[] = {&memory->shader_writable, &memory->opaque,     &memory->varying,  &memory->outdated,
                      &memory->changed,         &memory->unchanged,  &memory->doubtful, &memory->uncounted,
                      &memory->counted,         &memory->copied_from};
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        ranges_release(sets[i]);
    free(memory);
}

VkResult open_window(Memory *memory, Range bytes, uint8_t **pointer) {
    Tracker *tracker = memory->tracker;
    VkResult result = mapping_open(&memory->mapping);
    if (result != VK_SUCCESS)
        return result;
    if (memory->origin == ORIGIN_HOST_IMPORT) {
        *pointer = memory->imported_pointer;
        return VK_SUCCESS;
    }
    bool is_first = !memory->host_side;
    if (is_first && !pages_claim(&tracker->pool, &memory->pages, memory->size))
        return VK_ERROR_MEMORY_MAP_FAILED;
    memory->host_side = memory->pages.own_view;
    *pointer = memory->pages.program_view;
    close_window(memory);
    set_window(memory, overlap(widened(overlap(bytes, whole_of(memory)), SYSTEM_PAGE), whole_of(memory)));
    pages_start_using(&memory->pages, memory->window);
    // What an import came with is nothing that a replay could compute.
    if (memory->origin == ORIGIN_FD_IMPORT && is_first)
        fetch(memory, memory->window, BY_OTHERS);
    Pieces pieces = {0};
    add_missed_pieces(memory, &pieces);
    if (pieces.count)
        bring_to_host(tracker, &pieces);
    fetch_from_others(tracker);
    return VK_SUCCESS;
}

void close_window(Memory *memory) {
    if (memory->origin == ORIGIN_HOST_IMPORT || is_empty(memory->window))
        return;
    carry_to_device(memory, memory->window);
    pages_stop_using(&memory->tracker->pool, &memory->pages, memory->window);
    // Only a window onto everything leaves nothing behind to catch up with.
    if (length_of(memory->window) == memory->size)
        memory->shader_epoch = memory->tracker->shader_epoch;
    set_window(memory, (Range){0, 0});
}

void flush_window(Memory *memory, Range bytes) {
    if (!memory->mapping.is_coherent || memory->is_shared)
        carry_to_device(memory, bytes);
}

// Finished work has been fetched already, so this is for a program that knows of running work by other means.
void invalidate_window(Memory *memory, Range bytes) {
    Tracker *tracker = memory->tracker;
    if (memory->is_shared)
        fetch_from_others(tracker);
    if (memory->mapping.is_coherent || !tracker->unfinished)
        return;
    Pieces pieces = {0};
    add_running_pieces_of(memory, bytes, &pieces);
    bring_to_host(tracker, &pieces);
}

void share_memory(Memory *memory) {
    memory->is_shared = true;
    set_window(memory, memory->window);
}
