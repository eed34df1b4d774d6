// The private entry points of the address layer. Capture and replay are right without them.
#pragma once
#include "basics.h"

#define STARTS_AS_ZEROS_NAME "vkMemoryStartsAsZerosBDATRACE"

// Whether `bytes` is the mapping of an allocation that the address layer placed, in fresh pages from the kernel.
typedef bool (*StartsAsZeros)(const void *bytes, uint64_t size);

#define HAS_HIDDEN_SPARSE_NAME "vkHasHiddenSparseBDATRACE"

// Whether it has hidden the sparse features of some device.
typedef bool (*HasHiddenSparse)(void);
