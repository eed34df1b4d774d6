// What the external_ cases share.
#pragma once
#include "cases.h"

enum { ROUNDS = 4 };
#define OPAQUE_SEMAPHORE VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT
#define SYNC_SEMAPHORE VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT

typedef struct {
    VkExternalSemaphoreHandleTypeFlagBits handle_type;
    VkSemaphoreType type;
} SemaphoreKind;

// A semaphore to wait for or to signal, with a value if it is a timeline. It may be null.
typedef struct {
    VkSemaphore semaphore;
    uint64_t value;
} Point;

// Call these with an instance. They skip the case unless the kind can be exported and imported.
Needs semaphore_needs(SemaphoreKind kind);
Needs fence_needs(VkExternalFenceHandleTypeFlagBits handle_type);

VkSemaphore create_semaphore(SemaphoreKind kind, bool is_exportable);
int export_semaphore(VkSemaphore semaphore, SemaphoreKind kind);
// A sync fd is imported temporarily, and an opaque one for good.
void import_semaphore(VkSemaphore semaphore, SemaphoreKind kind, int fd);
void wait_until(Point point);
// Submits one step of the kernel.
void submit_step(Kernel *kernel, uint32_t value, Point wait, Point signal, VkFence fence);
// The same with a fence of its own, which it returns.
VkFence submit_fenced_step(Kernel *kernel, uint32_t value, Point wait, Point signal);
