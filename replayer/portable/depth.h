// Devices choose among the depth formats. Floats hold all values of the others, so they stand in for a lacking one.
#pragma once
#include "portable.h"

// Changes the format in place. Returns whether it did.
bool fit_depth_format(const Portable *portable, const VkFormat *format);
void fit_depth_formats(const Portable *portable, const VkFormat *formats, uint32_t count);
// Changes the depth formats that a vkBeginCommandBuffer inherits.
void fit_inherited_formats(const Call *call);
