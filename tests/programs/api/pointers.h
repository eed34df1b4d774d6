// What the cases that follow pointers share.
#pragma once
#include "support.h"

bool is_offered(const char *extension);
// Asks for buffer addresses too.
void open_pointer_device(Needs needs);
// Hands the shader `root` as its push constants.
void dispatch_from(VkCommandBuffer commands, const Kernel *kernel, VkDeviceAddress root, uint32_t groups);
