// VK_KHR_extended_flags chains 64-bit flags, which replace the plain fields of an image, a view or a swapchain. The
// stub moves them into those fields before it does anything else, so that capture and replay need know only one form.
#pragma once
#include "edit.h"

// Returns `info`, or a copy that asks for the same. Flags that do not fit a plain field stay where they are.
const void *with_plain_flags(Copies *copies, const void *info);
