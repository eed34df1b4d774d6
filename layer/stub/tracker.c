// Keeps the list of host-visible memory, and finds out which side may have written which pages.
#include "tracker.h"

#include <sys/mman.h>

#include "stream.h"

// A comparison cannot see a write that the device failed to make, so small mappings get a digest regardless.
#define SMALL_MAPPING_PAGES 16
#define SMALL_MAPPINGS_CHECKED 64
#define CACHE_LINE 64

#define WRITABLE_USAGE                                                                                               \
    (VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT |                                   \
     VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT |                                \
     VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT | \
     VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT)

void tracker_open(Tracker *tracker, GetMemoryViews get_views) {
    pthread_mutex_init(&tracker->lock, NULL);
    pthread_rwlock_init(&tracker->queues_in_use, NULL);
    tracker->get_views = get_views;
    tracker->snapshot = must(malloc(CHUNK_PAGES * PAGE)), tracker->columns = must(malloc(CHUNK_PAGES * PAGE));
}

void tracker_close(Tracker *tracker) { free(tracker->mapped.items), free(tracker->snapshot), free(tracker->columns); }

bool tracker_uses_kernel(const Tracker *tracker) { return tracker->get_views && watch_is_available(); }

bool tracker_is_busy(const Tracker *tracker) {
    for (const Queue *queue = tracker->queues; queue; queue = queue->next)
        if (queue->last_writing > queue->finished) return true;
    return false;
}

bool device_may_write(const Object *buffer) { return buffer->buffer.usage & WRITABLE_USAGE; }

static void unbind(Object *buffer) {
    Memory *memory = buffer->buffer.memory;
    if (!memory) return;
    if (buffer->buffer.next) buffer->buffer.next->buffer.previous = buffer->buffer.previous;
    *(buffer->buffer.previous ? &buffer->buffer.previous->buffer.next : &memory->buffers) = buffer->buffer.next;
    buffer->buffer.memory = NULL;
}

void track_binding(Object *buffer, Memory *memory, uint64_t offset) {
    unbind(buffer);
    buffer->release = unbind;
    buffer->buffer.memory = memory, buffer->buffer.offset = offset, buffer->buffer.previous = NULL;
    if ((buffer->buffer.next = memory->buffers)) memory->buffers->buffer.previous = buffer;
    memory->buffers = buffer;
    Range bytes = {offset, offset + buffer->buffer.size};
    if (device_may_write(buffer)) ranges_add(&memory->writable, bytes);
    if (buffer->buffer.usage & VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT) ranges_add(&memory->unprovable, bytes);
}

static void unlist_mapping(Memory *memory) {
    if (!memory->mapped_index) return;
    Memory *last = memory->tracker->mapped.items[--memory->tracker->mapped.count];
    memory->tracker->mapped.items[memory->mapped_index - 1] = last;
    last->mapped_index = memory->mapped_index;
    memory->mapped_index = 0;
}

static void release_memory(Object *object) {
    Memory *memory = object->state;
    while (memory->buffers) unbind(memory->buffers);
    unlist_mapping(memory);
    if (memory->next) memory->next->previous = memory->previous;
    *(memory->previous ? &memory->previous->next : &memory->tracker->all) = memory->next;
    release_pages(memory);
    free(memory->writable.items), free(memory->unprovable.items), free(memory);
}

Memory *track_memory(Tracker *tracker, Object *object, uint64_t size) {
    Memory *memory = object->state = zeroed(sizeof *memory);
    object->release = release_memory;
    *memory = (Memory){
        .tracker = tracker, .next = tracker->all, .id = object->id, .size = size, .born_epoch = tracker->epoch};
    if (tracker->all) tracker->all->previous = memory;
    return tracker->all = memory;
}

static void flag_pages(Memory *memory, const Ranges *pages, uint8_t flag, Ranges *all) {
    for (size_t i = 0; i < pages->count; i++) {
        for (uint64_t page = pages->items[i].start; page < pages->items[i].end; page++) memory->flags[page] |= flag;
        ranges_add(all, pages->items[i]);
    }
}

// False if the kernel stopped helping, as when the application closed its descriptors.
static bool find_by_kernel(Memory *memory, bool by_device, Ranges *written) {
    Ranges host = {0}, device = {0};
    bool worked = (!by_device || watch_scan(memory->device_view, memory->window, true, &device)) &&
                  watch_scan(memory->host, memory->window, true, &host);
    flag_pages(memory, &host, PAGE_BY_HOST, written);
    flag_pages(memory, &device, PAGE_BY_DEVICE, written);
    free(host.items), free(device.items);
    return worked;
}

static void find_by_comparing(Memory *memory, bool by_host, bool by_device, Ranges *written) {
    for (uint64_t page = memory->window.start; page < memory->window.end; page++) {
        // The processor does not read ahead across pages by itself.
        for (size_t at = 0; at < PAGE; at += CACHE_LINE) __builtin_prefetch(memory->host + (page + 2) * PAGE + at);
        if (!page_has_changed(memory, page)) continue;
        // What a page held before its first mapping must be recorded too, and so counts as the host's.
        bool is_first_sight = !memory->began_as_zeros && !(memory->flags[page] & PAGE_SEEN);
        memory->flags[page] |= (by_host || is_first_sight ? PAGE_BY_HOST : 0) | (by_device ? PAGE_BY_DEVICE : 0);
        ranges_add(written, (Range){page, page + 1});
    }
}

static void find_written(Memory *memory, bool is_new_mapping, bool by_device, Ranges *written) {
    if (memory->device_view && !find_by_kernel(memory, by_device, written)) memory->device_view = NULL;
    if (!memory->device_view && (by_device || !is_new_mapping || !memory->began_as_zeros))
        find_by_comparing(memory, !is_new_mapping, by_device, written);
}

// Counts a page that the device wrote earlier, since it may do so again before the snapshot is taken.
static bool has_two_writers(const Memory *memory, const Ranges *written) {
    for (size_t i = 0; i < written->count; i++)
        for (uint64_t page = written->items[i].start; page < written->items[i].end; page++)
            if (memory->flags[page] & PAGE_BY_HOST && memory->flags[page] & (PAGE_BY_DEVICE | PAGE_UNCHECKED) &&
                !is_empty(first_inside(&memory->writable, bytes_of(memory, (Range){page, page + 1}))))
                return true;
    return false;
}

// The application may have given imported memory back to the system before freeing it.
static bool is_readable(const Memory *memory) {
    return !memory->is_imported || !msync((void *)round_down((uint64_t)memory->host, PAGE), memory->size, MS_ASYNC);
}

static void synchronize(Memory *memory, bool is_new_mapping) {
    Tracker *tracker = memory->tracker;
    if (!is_recording || !is_readable(memory)) return;
    bool is_busy = tracker_is_busy(tracker);
    bool by_device = memory->writable.count &&
                     (is_busy || tracker->epoch != (is_new_mapping ? memory->born_epoch : memory->seen_epoch));
    memory->seen_epoch = tracker->epoch;
    Ranges written = {0};
    find_written(memory, is_new_mapping, by_device, &written);
    if (is_busy && has_two_writers(memory, &written) && let_work_settle(tracker))
        find_written(memory, is_new_mapping, by_device, &written);
    for (uint64_t page = memory->window.start; is_new_mapping && page < memory->window.end; page++) {
        if (memory->flags[page] & PAGE_BY_DEVICE) ranges_add(&written, (Range){page, page + 1});
        memory->flags[page] |= PAGE_SEEN;
    }
    for (size_t i = 0; i < written.count; i++)
        for (uint64_t page = written.items[i].start; page < written.items[i].end; page += CHUNK_PAGES)
            record_pages(memory, (Range){page, smaller(page + CHUNK_PAGES, written.items[i].end)}, is_busy);
    free(written.items);
    if (is_busy) return;
    if (by_device && !memory->device_view && memory->window.end - memory->window.start <= SMALL_MAPPING_PAGES &&
        memory->mapped_index <= SMALL_MAPPINGS_CHECKED)
        for (uint64_t page = memory->window.start; page < memory->window.end; page++)
            await_check(memory, page, PAGE_UNCHECKED);
    record_digests(memory);
}

void synchronize_memory(Memory *memory) {
    if (memory->mapped_index) synchronize(memory, false);
}

void tracker_synchronize(Tracker *tracker) {
    for (size_t i = 0; i < tracker->mapped.count; i++) synchronize(tracker->mapped.items[i], false);
}

void tracker_synchronize_writable(Tracker *tracker) {
    for (size_t i = 0; i < tracker->mapped.count; i++)
        if (tracker->mapped.items[i]->writable.count) synchronize(tracker->mapped.items[i], false);
}

// The device may have written before there was a watch. Only pages that exist can be among them.
static void flag_existing_pages(Memory *memory, uint64_t page_count) {
    bool is_known = !mincore(memory->device_view, memory->size, memory->flags);
    for (uint64_t page = 0; page < page_count; page++)
        memory->flags[page] = !is_known || memory->flags[page] & 1 ? PAGE_BY_DEVICE : 0;
}

static void start_tracking(Memory *memory) {
    Tracker *tracker = memory->tracker;
    Range pages = pages_of((Range){0, memory->size});
    memory->flags = zeroed(pages.end);
    memory->copies = zeroed(pages.end * sizeof *memory->copies);
    memory->occupied = zeroed(pages.end * sizeof *memory->occupied);
    MemoryViews views;
    memory->began_as_zeros =
        !memory->is_imported && tracker->get_views && tracker->get_views(memory->host, memory->size, &views);
    if (!memory->began_as_zeros || views.device == memory->host || !watch_is_available()) return;
    Ranges ignored = {0};
    if (watch_region(memory->host - views.before, views.region_size) &&
        watch_region(views.device - views.before, views.region_size) &&
        watch_scan(memory->host, pages, true, &ignored) && watch_scan(views.device, pages, true, &ignored))
        memory->device_view = views.device;
    free(ignored.items);
    if (memory->device_view && memory->writable.count &&
        (tracker->epoch != memory->born_epoch || tracker_is_busy(tracker)))
        flag_existing_pages(memory, pages.end);
}

void track_mapping(Memory *memory, Range bytes) {
    if (!memory->flags) start_tracking(memory);
    if (memory->mapped_index) {
        // Imported memory is in use all along, whole.
        if (memory->is_imported) return;
        track_unmapping(memory);
    }
    LIST_APPEND(memory->tracker->mapped, memory);
    memory->mapped_index = memory->tracker->mapped.count;
    memory->window = pages_of(overlap(bytes, (Range){0, memory->size}));
    synchronize(memory, true);
}

void track_unmapping(Memory *memory) {
    synchronize_memory(memory);
    if (!memory->is_imported) unlist_mapping(memory);
}
