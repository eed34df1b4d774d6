// Semaphores and fences that can be shared. The state of one is a counter in a memfd, which the driver never sees.
// A sync fd is such a memfd too, so it can be imported but not polled.
#pragma once
#include <unistd.h>

#include "gpu_layer.h"

// A timeline's value, or else 1 for signalled. It is never unmapped, because a batch may outlive its semaphore's use of
// it.
typedef _Atomic uint64_t Counter;

typedef struct {
    Counter *counter;  // NULL if the object is the driver's alone
    bool is_timeline;
} Shared;

Shared shared_state(const void *semaphore_or_fence);
// The same for a wait by a queue, which ends a temporary import.
Shared shared_state_for_wait(VkSemaphore semaphore);

// Whoever waits for a counter looks at it again after this.
static inline void pause_briefly(void) { usleep(200); }
