#include "ferry.h"

#define MAPPABLE VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT
#define QUICK_TO_READ (MAPPABLE | VK_MEMORY_PROPERTY_HOST_CACHED_BIT)

static void destroy_staging(Ferry *ferry) {
    const Driver *driver = ferry->driver;
    if (ferry->buffer)
        driver->DestroyBuffer(driver->device, ferry->buffer, NULL);
    if (ferry->staging.memory)
        driver->FreeMemory(driver->device, ferry->staging.memory, NULL);
    ferry->buffer = VK_NULL_HANDLE;
    ferry->staging = (Mapping){0};
}

static bool allocate_staging(Ferry *ferry, const VkMemoryRequirements *needs, VkMemoryPropertyFlags wanted) {
    const Driver *driver = ferry->driver;
    for (uint32_t type = 0; type < driver->memory_properties.memoryTypeCount; type++) {
        VkMemoryPropertyFlags flags = driver->memory_properties.memoryTypes[type].propertyFlags;
        if (!(needs->memoryTypeBits >> type & 1) || (flags & wanted) != wanted)
            continue;
        VkMemoryAllocateInfo info = {STRUCTURE(MEMORY_ALLOCATE_INFO), NULL, needs->size, type};
        VkDeviceMemory memory;
        if (driver->AllocateMemory(driver->device, &info, NULL, &memory) != VK_SUCCESS)
            return false;
        ferry->staging =
            (Mapping){driver, memory, NULL, needs->size, flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, type};
        return true;
    }
    return false;
}

static bool reserve_staging(Ferry *ferry, uint64_t size) {
    const Driver *driver = ferry->driver;
    if (ferry->staging.bytes && ferry->staging.size >= size)
        return true;
    destroy_staging(ferry);
    VkMemoryRequirements needs;
    // A driver may round its requirement up, and all of that has to be within the buffer.
    ferry->buffer = create_transfer_buffer(driver, round_up(size, 64 * KIB), 0, &needs);
    if (!ferry->buffer)
        return false;
    if (!allocate_staging(ferry, &needs, QUICK_TO_READ) && !allocate_staging(ferry, &needs, MAPPABLE))
        return false;
    if (driver->BindBufferMemory(driver->device, ferry->buffer, ferry->staging.memory, 0) != VK_SUCCESS)
        return false;
    if (mapping_open(&ferry->staging) != VK_SUCCESS)
        return false;
    mapping_fill_with_zeros(&ferry->staging);
    return true;
}

static void destroy_trip(Ferry *ferry) {
    destroy_errand(&ferry->errand, ferry->driver);
    if (ferry->alias)
        ferry->driver->DestroyBuffer(ferry->driver->device, ferry->alias, NULL);
    ferry->alias = VK_NULL_HANDLE;
}

static VkResult await_trip(Ferry *ferry, uint64_t patience) {
    VkResult result = ferry->errand.fence ? await_fence(ferry->driver, ferry->errand.fence, patience) : VK_SUCCESS;
    if (result != VK_TIMEOUT)
        destroy_trip(ferry);
    return result;
}

static bool begin_trip(Ferry *ferry, const Queue *queue, uint64_t size) {
    ferry_unload(ferry);
    if (await_trip(ferry, 0) != VK_SUCCESS || !reserve_staging(ferry, size))
        return false;
    if (begin_errand(&ferry->errand, ferry->driver, queue))
        return true;
    destroy_trip(ferry);
    return false;
}

static bool end_trip(Ferry *ferry, const Queue *queue, const VkSemaphore *semaphores, uint32_t semaphore_count) {
    if (submit_errand(&ferry->errand, ferry->driver, queue, semaphores, semaphore_count))
        return await_trip(ferry, ferry->patience) == VK_SUCCESS;
    destroy_trip(ferry);
    return false;
}

// Begins a trip with an alias over the bytes and those around them, and returns its range; empty if that failed.
static Range begin_with_alias(Ferry *ferry, const Queue *queue, const Mapping *memory, Range bytes) {
    const Driver *driver = ferry->driver;
    Range around = overlap(widened(bytes, FERRY_LOAD), (Range){0, memory->size});
    if (!begin_trip(ferry, queue, length_of(around)))
        return (Range){0, 0};
    Alias alias = create_alias(driver, length_of(around), memory->type_index);
    ferry->alias = alias.buffer;
    around.end = around.start + alias.size;
    if (!alias.buffer || around.end < bytes.end ||
        driver->BindBufferMemory(driver->device, alias.buffer, memory->memory, around.start) != VK_SUCCESS) {
        destroy_trip(ferry);
        return (Range){0, 0};
    }
    record_full_barrier(&ferry->errand, driver, NULL);
    return around;
}

const uint8_t *ferry_read(Ferry *ferry, const Queue *queue, const Mapping *memory, Range bytes) {
    if (ferry->loaded_memory != memory->memory || bytes.start < ferry->loaded.start || bytes.end > ferry->loaded.end) {
        Range around = begin_with_alias(ferry, queue, memory, bytes);
        if (is_empty(around))
            return NULL;
        VkBufferCopy region = {0, 0, length_of(around)};
        ferry->driver->CmdCopyBuffer(ferry->errand.commands, ferry->alias, ferry->buffer, 1, &region);
        record_full_barrier(&ferry->errand, ferry->driver, NULL);
        if (!end_trip(ferry, queue, NULL, 0))
            return NULL;
        mapping_invalidate(&ferry->staging, 0, region.size);
        ferry->loaded_memory = memory->memory;
        ferry->loaded = around;
    }
    return ferry->staging.bytes + (bytes.start - ferry->loaded.start);
}

bool ferry_write(Ferry *ferry, const Queue *queue, const Mapping *memory, Range bytes, const uint8_t *contents) {
    Range around = begin_with_alias(ferry, queue, memory, bytes);
    if (is_empty(around))
        return false;
    VkBufferCopy region = {0, bytes.start - around.start, length_of(bytes)};
    memcpy(ferry->staging.bytes, contents, region.size);
    mapping_flush(&ferry->staging, 0, region.size);
    ferry->driver->CmdCopyBuffer(ferry->errand.commands, ferry->buffer, ferry->alias, 1, &region);
    record_full_barrier(&ferry->errand, ferry->driver, NULL);
    return end_trip(ferry, queue, NULL, 0);
}

static void change_layout(const Ferry *ferry, VkImage image, VkImageLayout from, VkImageLayout to) {
    VkImageMemoryBarrier transition = {.sType = STRUCTURE(IMAGE_MEMORY_BARRIER),
                                       .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                       .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT,
                                       .oldLayout = from,
                                       .newLayout = to,
                                       .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                       .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                       .image = image,
                                       .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    record_full_barrier(&ferry->errand, ferry->driver, &transition);
}

const uint8_t *ferry_read_presented(Ferry *ferry, const Queue *queue, const Presented *presented) {
    const VkImageLayout readable = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
    uint64_t size = (uint64_t)presented->width * presented->height * presented->texel_size;
    if (!size || !begin_trip(ferry, queue, size))
        return NULL;
    VkBufferImageCopy region = {.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                .imageExtent = {presented->width, presented->height, 1}};
    change_layout(ferry, presented->image, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, readable);
    ferry->driver->CmdCopyImageToBuffer(ferry->errand.commands, presented->image, readable, ferry->buffer, 1, &region);
    change_layout(ferry, presented->image, readable, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    if (!end_trip(ferry, queue, presented->semaphores, presented->semaphore_count))
        return NULL;
    mapping_invalidate(&ferry->staging, 0, size);
    return ferry->staging.bytes;
}

void ferry_release(Ferry *ferry) {
    ferry_unload(ferry);
    if (ferry->driver && await_trip(ferry, ferry->patience) != VK_TIMEOUT)
        destroy_staging(ferry);
}
