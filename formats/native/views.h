// The one private entry point of the address layer. It says nothing about addresses: it serves write tracking.
#pragma once
#include "basics.h"

#define GET_VIEWS_NAME "vkGetMemoryViewsBDATRACE"

typedef struct {
    uint8_t *device;               // the same bytes, as the device sees them
    uint64_t before, region_size;  // the mapping around them, which is the same in both views
} MemoryViews;

// Whether `host` is the start of a mapped allocation that the address layer made, and so began as zeros.
typedef bool (*GetMemoryViews)(const void *host, uint64_t size, MemoryViews *views);
