// Non-coherent memory. The host maps a copy: a flush writes back the atoms that it changed, an invalidate refreshes it.
//
// A real cache also writes back a store of the value that a stale line already held, which no comparison can see.
// So once the host may know that the device has changed a byte, its copy of that byte is spoilt. Such a store then
// shows, and so does a read without an invalidate.
#include <sys/mman.h>

#include "gpu_layer.h"

#define SPOILT 0xd5

struct Cache {
    Cache *next;
    VkDeviceMemory memory;
    size_t size;
    uint8_t *device_bytes;
    uint8_t *host_bytes;
    uint8_t *clean_bytes;  // `host_bytes` without the stores that have not been flushed
};

static uint8_t *copy_to_new_pages(const uint8_t *bytes, size_t size) {
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        abort();
    return memcpy(pages, bytes, size);
}

// The caller holds the lock. The link holds NULL if the memory has no cache.
static Cache **link_to(Device *device, VkDeviceMemory memory) {
    Cache **link = &device->caches;
    while (*link && (*link)->memory != memory)
        link = &(*link)->next;
    return link;
}

static Cache *find_cache(VkDevice handle, VkDeviceMemory memory) {
    Device *device = device_of(handle);
    pthread_mutex_lock(&device->cache_lock);
    Cache *cache = *link_to(device, memory);
    pthread_mutex_unlock(&device->cache_lock);
    return cache;
}

void cache_add(Device *device, VkDeviceMemory memory, uint8_t *mapping, size_t size) {
    Cache *cache = zeroed(sizeof *cache);
    *cache = (Cache){.memory = memory,
                     .size = size,
                     .device_bytes = mapping,
                     .host_bytes = copy_to_new_pages(mapping, size),
                     .clean_bytes = copy_to_new_pages(mapping, size)};
    pthread_mutex_lock(&device->cache_lock);
    *link_to(device, memory) = cache;
    pthread_mutex_unlock(&device->cache_lock);
}

void cache_remove(Device *device, VkDeviceMemory memory) {
    pthread_mutex_lock(&device->cache_lock);
    Cache **link = link_to(device, memory);
    Cache *cache = *link;
    if (cache)
        *link = cache->next;
    pthread_mutex_unlock(&device->cache_lock);
    if (!cache)
        return;
    munmap(cache->host_bytes, cache->size);
    munmap(cache->clean_bytes, cache->size);
    free(cache);
}

static void spoil_stale_bytes(Cache *cache) {
    if (!memcmp(cache->device_bytes, cache->clean_bytes, cache->size))
        return;
    for (size_t i = 0; i < cache->size; i++) {
        uint8_t clean = cache->clean_bytes[i];
        if (clean == SPOILT || cache->device_bytes[i] == clean || cache->host_bytes[i] != clean)
            continue;
        cache->host_bytes[i] = SPOILT;
        cache->clean_bytes[i] = SPOILT;
    }
}

void caches_spoil_stale_bytes(Device *device) {
    pthread_mutex_lock(&device->cache_lock);
    for (Cache *cache = device->caches; cache; cache = cache->next)
        spoil_stale_bytes(cache);
    pthread_mutex_unlock(&device->cache_lock);
}

static void write_back_atom(Cache *cache, size_t offset, size_t size) {
    if (!memcmp(cache->host_bytes + offset, cache->clean_bytes + offset, size))
        return;
    memcpy(cache->clean_bytes + offset, cache->host_bytes + offset, size);
    memcpy(cache->device_bytes + offset, cache->clean_bytes + offset, size);
}

static void refresh_atom(Cache *cache, size_t offset, size_t size) {
    memcpy(cache->clean_bytes + offset, cache->device_bytes + offset, size);
    memcpy(cache->host_bytes + offset, cache->clean_bytes + offset, size);
}

static void for_each_atom(Device *device, uint32_t count, const VkMappedMemoryRange *ranges,
                          void (*visit)(Cache *cache, size_t offset, size_t size)) {
    pthread_mutex_lock(&device->cache_lock);
    for (const VkMappedMemoryRange *range = ranges; range < ranges + count; range++) {
        Cache *cache = *link_to(device, range->memory);
        if (!cache)
            continue;
        size_t end = range->size == VK_WHOLE_SIZE ? cache->size : smaller(range->offset + range->size, cache->size);
        for (size_t offset = round_down(range->offset, device->atom_size); offset < end; offset += device->atom_size)
            visit(cache, offset, smaller(device->atom_size, cache->size - offset));
    }
    pthread_mutex_unlock(&device->cache_lock);
}

static VkResult flush_ranges(VkDevice handle, uint32_t count, const VkMappedMemoryRange *ranges) {
    for_each_atom(device_of(handle), count, ranges, write_back_atom);
    return device_of(handle)->FlushMappedMemoryRanges(handle, count, ranges);
}

static VkResult invalidate_ranges(VkDevice handle, uint32_t count, const VkMappedMemoryRange *ranges) {
    for_each_atom(device_of(handle), count, ranges, refresh_atom);
    return device_of(handle)->InvalidateMappedMemoryRanges(handle, count, ranges);
}

static VkResult map_memory(VkDevice handle, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                           VkMemoryMapFlags flags, void **pointer) {
    Cache *cache = find_cache(handle, memory);
    if (!cache)
        return device_of(handle)->MapMemory(handle, memory, offset, size, flags, pointer);
    *pointer = cache->host_bytes + offset;
    return VK_SUCCESS;
}

static VkResult map_memory2(VkDevice handle, const VkMemoryMapInfo *info, void **pointer) {
    if (!find_cache(handle, info->memory))
        return device_of(handle)->MapMemory2(handle, info, pointer);
    return map_memory(handle, info->memory, info->offset, info->size, info->flags, pointer);
}

static void unmap_memory(VkDevice handle, VkDeviceMemory memory) {
    if (!find_cache(handle, memory))
        device_of(handle)->UnmapMemory(handle, memory);
}

static VkResult unmap_memory2(VkDevice handle, const VkMemoryUnmapInfo *info) {
    return find_cache(handle, info->memory) ? VK_SUCCESS : device_of(handle)->UnmapMemory2(handle, info);
}

const Hook CACHE_HOOKS[] = {
    HOOK(FlushMappedMemoryRanges, flush_ranges, &traits.non_coherent),
    HOOK(InvalidateMappedMemoryRanges, invalidate_ranges, &traits.non_coherent),
    HOOK(MapMemory, map_memory, &traits.non_coherent),
    HOOK(MapMemory2, map_memory2, &traits.non_coherent),
    HOOK(UnmapMemory, unmap_memory, &traits.non_coherent),
    HOOK(UnmapMemory2, unmap_memory2, &traits.non_coherent),
    {0},
};
