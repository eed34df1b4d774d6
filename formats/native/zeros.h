// The one private entry point of the address layer. It only saves filling memory that is known to be empty.
#pragma once
#include "basics.h"

#define STARTS_AS_ZEROS_NAME "vkMemoryStartsAsZerosBDATRACE"

// Whether `bytes` is the mapping of an allocation that the address layer placed, in fresh pages from the kernel.
typedef bool (*StartsAsZeros)(const void *bytes, uint64_t size);
