// Carries bytes between the host and what only the device can reach, through a staging buffer of our own.
// Each function submits a copy and waits for it, so the caller has the queue to itself, and no work on it is held up.
#pragma once
#include "errands.h"
#include "ranges.h"

typedef struct {
    const Driver *driver;
    uint64_t patience;  // for each copy; the ferry is out of service until one that took longer is done
    VkBuffer buffer;
    Mapping staging;
    Errand errand;  // the copy that is under way
    VkBuffer alias;
    // What the staging buffer holds.
    VkDeviceMemory loaded_memory;
    Range loaded;
} Ferry;

// Bytes are copied in aligned runs of this size.
#define FERRY_LOAD (4 * MIB)

// Copies bytes to the host, and returns them or NULL. The bytes around them come too, and serve later reads until
// ferry_unload.
const uint8_t *ferry_read(Ferry *ferry, const Queue *queue, const Mapping *memory, Range bytes);
// Call this when the device may have written since the last read.
static inline void ferry_unload(Ferry *ferry) { ferry->loaded_memory = VK_NULL_HANDLE; }
bool ferry_write(Ferry *ferry, const Queue *queue, const Mapping *memory, Range bytes, const uint8_t *contents);

// An image that is ready to be presented.
typedef struct {
    VkImage image;
    uint32_t width, height, texel_size;
    uint32_t semaphore_count;
    const VkSemaphore *semaphores;  // which the present is yet to wait for
} Presented;

// Copies the image's first layer to the host, and returns its rows or NULL.
const uint8_t *ferry_read_presented(Ferry *ferry, const Queue *queue, const Presented *presented);
// Waits for a copy that is still under way, and destroys the staging buffer. The ferry can be used again.
void ferry_release(Ferry *ferry);
