// One batch of a submit, or one present, copied so that it can be passed to the driver later.
#pragma once
#include "gpu_layer.h"

typedef enum { BATCH_SUBMIT, BATCH_SUBMIT2, BATCH_PRESENT } BatchKind;

typedef struct Batch {
    struct Batch *next;
    BatchKind kind;
    VkQueue queue;  // as the application knows it
    VkFence fence;
    LIST_OF(VkSemaphoreSubmitInfo) waits, signals;
    LIST_OF(VkCommandBufferSubmitInfo) commands;
    LIST_OF(VkSwapchainKHR) swapchains;
    LIST_OF(uint32_t) image_indices;
    LIST_OF(VkFence) present_fences;
} Batch;

// Of the chained structs, these keep timeline values and present fences.
Batch *batch_of_submit(const VkSubmitInfo *info);
Batch *batch_of_submit2(const VkSubmitInfo2 *info);
Batch *batch_of_present(const VkPresentInfoKHR *info);
VkResult batch_pass_down(const Batch *batch, const Device *device, VkQueue queue);
void batch_free(Batch *batch);
