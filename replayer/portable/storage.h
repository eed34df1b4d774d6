// Makes memory and buffers of the replay's own. Each function gives NULL if the device has no room.
#pragma once
#include "portable.h"

typedef enum { ON_DEVICE, FOR_HOST } Access;

// Memory of zeros, for a buffer or an image that does not fit where it was recorded.
Storage *create_home(Portable *portable, const VkMemoryRequirements *needs, Access access);
// A buffer with an address. It starts as zeros only if it is for the host.
Storage *create_storage(Portable *portable, uint64_t size, VkBufferUsageFlags usage, Access access);
// A buffer with an address, of the size, alignment and memory types in `needs`. It starts as zeros only if it is for
// the host.
Storage *create_storage_to_suit(Portable *portable, const VkMemoryRequirements *needs, uint64_t usage, Access access);
// Gives the storage one more owner, each of which destroys it. It goes with the last.
Storage *share_storage(Storage *storage);
void destroy_storage(Portable *portable, Storage *storage);
// Call this before the device is destroyed. Each storage must still be destroyed by its owner.
void close_storages(Portable *portable);
