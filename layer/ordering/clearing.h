// Fills new allocations that the host cannot map with zeros, through a queue. A GPU hands them out with whatever they
// held before, and a copy of bytes that nobody wrote would then differ between capture and replay.
#pragma once
#include "errands.h"

typedef struct {
    VkDeviceMemory handle;
    uint64_t size;
    uint32_t type_index;
} FreshMemory;

typedef struct {
    const Queue *queue;
    Errand errand;
    LIST_OF(VkBuffer) aliases;
    LIST_OF(VkDeviceMemory) memories;
} Clear;

// The clears that may still be running.
typedef LIST_OF(Clear) Clears;

// The caller has the queue to itself, and no work on it is held up. Later work on that queue sees the zeros.
// Memory of a type that takes no buffers is passed over.
void submit_clear(Clears *clears, const Driver *driver, const Queue *queue, const FreshMemory *fresh, size_t count);
// Call this before each submission: nothing else orders it after the clears on other queues.
void await_clears_elsewhere(Clears *clears, const Driver *driver, const Queue *queue);
// Call this before the memory is freed, or written by the host.
void await_clear_of(Clears *clears, const Driver *driver, VkDeviceMemory memory);
// Destroys the objects of all clears. Call this before the device is destroyed.
void release_clears(Clears *clears, const Driver *driver);
// Frees our own memory, and leaves the driver's objects alone.
void abandon_clears(Clears *clears);
