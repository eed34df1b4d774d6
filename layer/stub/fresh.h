// Decides which new allocations the device fills with zeros, and when. They wait for the program's next submit, because
// only then is a queue ours to use. Call these without the tracker's lock.
#pragma once
#include "stub.h"

// Whether an allocation of this kind can be filled that way, once it is no longer dedicated to a buffer.
bool is_cleared_by_device(const VkMemoryAllocateInfo *info, VkMemoryPropertyFlags properties);
void add_fresh_memory(Dispatcher *device, FreshMemory memory);
// Call this before each submit that runs commands.
void clear_fresh_memory(Dispatcher *device, const Object *queue);
// Call this before the memory is freed, or written by the host. Returns whether it was still waiting.
bool withdraw_fresh_memory(Dispatcher *device, VkDeviceMemory memory);
void release_fresh_memory(Dispatcher *device);
