// What programs do not get to see of a device, because a replay could not repeat it.
#pragma once
#include "stub.h"

// A map from each extension that the device has and that is hidden, to the reason.
void put_hidden_extensions(Writer *w, const Dispatcher *instance, VkPhysicalDevice physical);
// The error for a device that would have something hidden, which is then noted; or else VK_SUCCESS.
VkResult refuse_hidden(const Dispatcher *instance, VkPhysicalDevice physical, const VkDeviceCreateInfo *info);
