#include "fresh.h"

#define NEVER_CLEARED \
    (VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT | VK_MEMORY_PROPERTY_PROTECTED_BIT)

bool is_cleared_by_device(const VkMemoryAllocateInfo *info, VkMemoryPropertyFlags properties) {
    const VkMemoryDedicatedAllocateInfo *dedicated = chain_find(info, STRUCTURE(MEMORY_DEDICATED_ALLOCATE_INFO));
    return !(properties & NEVER_CLEARED) && !is_shared_with_others(info) && !(dedicated && dedicated->image);
}

void add_fresh_memory(Dispatcher *device, FreshMemory memory) {
    pthread_mutex_lock(&device->fresh.lock);
    LIST_APPEND(device->fresh.waiting, memory);
    pthread_mutex_unlock(&device->fresh.lock);
}

static void record_clear(const Dispatcher *device, const Object *queue) {
    Record record;
    Writer *w = record_open(&record, "clear", 2);
    put_uint(w, queue->id);
    put_array(w, device->fresh.waiting.count);
    FOR_EACH(fresh, device->fresh.waiting) {
        put_array(w, 2);
        put_handle(w, VK_OBJECT_TYPE_DEVICE_MEMORY, (uint64_t)fresh->handle);
        put_uint(w, 0);
    }
    stream_append(w, NULL, 0);
}

static void clear_waiting(Dispatcher *device, const Object *queue_object) {
    Tracker *tracker = &device->tracker;
    const Queue *queue = queue_object->state;
    pthread_mutex_lock(&tracker->lock);
    // Behind work that waits for the host, the zeros could land on what another queue has written by then.
    bool is_held = queue->first_held[WILL_FINISH];
    if (is_held) {
        FOR_EACH(fresh, device->fresh.waiting) {
            Memory *memory = find_memory(fresh->handle);
            ranges_add(&memory->varying, whole_of(memory));
        }
    } else {
        record_clear(device, queue_object);
    }
    pthread_rwlock_rdlock(&tracker->queues_in_use);
    pthread_mutex_unlock(&tracker->lock);
    if (!is_held) {
        submit_clear(&device->fresh.running, &tracker->driver, queue, device->fresh.waiting.items,
                     device->fresh.waiting.count);
    }
    pthread_rwlock_unlock(&tracker->queues_in_use);
    device->fresh.waiting.count = 0;
}

void clear_fresh_memory(Dispatcher *device, const Object *queue) {
    pthread_mutex_lock(&device->fresh.lock);
    await_clears_elsewhere(&device->fresh.running, &device->tracker.driver, queue->state);
    if (device->fresh.waiting.count)
        clear_waiting(device, queue);
    pthread_mutex_unlock(&device->fresh.lock);
}

bool withdraw_fresh_memory(Dispatcher *device, VkDeviceMemory memory) {
    bool was_waiting = false;
    pthread_mutex_lock(&device->fresh.lock);
    for (size_t i = device->fresh.waiting.count; !was_waiting && i--;) {
        was_waiting = device->fresh.waiting.items[i].handle == memory;
        if (was_waiting)
            LIST_REMOVE_AT(device->fresh.waiting, i);
    }
    await_clear_of(&device->fresh.running, &device->tracker.driver, memory);
    pthread_mutex_unlock(&device->fresh.lock);
    return was_waiting;
}

void release_fresh_memory(Dispatcher *device) {
    release_clears(&device->fresh.running, &device->tracker.driver);
    free(device->fresh.waiting.items);
}
