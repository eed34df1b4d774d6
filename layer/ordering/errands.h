// Commands of our own, which go through one of the program's queues.
#pragma once
#include "driver.h"
#include "order.h"

typedef struct {
    VkCommandPool pool;
    VkCommandBuffer commands;
    VkFence fence;
} Errand;

// Makes the objects, and begins the command buffer. Call destroy_errand whether or not this succeeds.
bool begin_errand(Errand *errand, const Driver *driver, const Queue *queue);
// Makes all earlier writes visible to all later commands, and to the host. `transition` may be NULL.
void record_full_barrier(const Errand *errand, const Driver *driver, const VkImageMemoryBarrier *transition);
// The caller has the queue to itself. The commands wait for the binary semaphores, and signal them again.
bool submit_errand(const Errand *errand, const Driver *driver, const Queue *queue, const VkSemaphore *semaphores,
                   uint32_t semaphore_count);
void destroy_errand(Errand *errand, const Driver *driver);

// A buffer through which transfers reach the program's memory, whatever the usage of the program's own buffers.
typedef struct {
    VkBuffer buffer;  // null if none fits
    uint64_t size;
} Alias;

// Makes the largest alias that fits in `room` bytes of that memory type. It is not bound yet.
Alias create_alias(const Driver *driver, uint64_t room, uint32_t type_index);
