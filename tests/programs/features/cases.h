// Cases for optional features. The files that are links come from the API program, whose rules these cases follow.
#pragma once
#include "support.h"

// Whether the physical device has the extension.
bool offers(const char *extension);
// The instance needs VK_EXT_debug_utils.
void name_buffer(VkBuffer buffer, const char *name);
// Opens a device of Vulkan 1.2 with device addresses and the one extension.
void open_addressing_device(const char *extension);

// What v11_follow.comp walks. It leaves the running total in each node, and in the next word of its result.
typedef struct {
    VkDeviceAddress next;
    uint32_t value, total;
} Node;

Kernel create_walker(void);
void walk(VkCommandBuffer commands, const Kernel *walker, VkDeviceAddress head);
// Checks the result of a walk over these nodes, and the totals left in them.
void expect_walk(const Kernel *walker, Node *const *nodes, uint32_t count);
