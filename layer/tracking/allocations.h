// Follows an allocation from the driver's making it, through the program's mappings, to its end.
// The driver maps it once, whole, and the program's mappings are windows onto pages that last as long as it does.
#pragma once
#include "state.h"

typedef struct {
    VkDeviceMemory handle;
    uint64_t id, size;
    VkMemoryPropertyFlags properties;
    uint32_t type_index;
    bool has_addresses;
    Origin origin;
    void *imported_pointer;
} Allocation;

// Fills a host-visible allocation with zeros, which takes a while, so call it without the lock.
Memory *open_memory(Tracker *tracker, const Allocation *allocation);
void start_tracking(Memory *memory);
// Stops tracking an allocation. Call this before the driver frees it.
void close_memory(Memory *memory);

// Maps bytes for the program. `pointer` gets the address of the allocation's first byte in the program's view.
VkResult open_window(Memory *memory, Range bytes, uint8_t **pointer);
void close_window(Memory *memory);
void flush_window(Memory *memory, Range bytes);
void invalidate_window(Memory *memory, Range bytes);
// Call this when another process or API may have got hold of the memory.
void share_memory(Memory *memory);
