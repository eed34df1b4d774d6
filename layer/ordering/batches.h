// Reads the batches out of the calls that give work to a queue.
#pragma once
#include "order.h"

// Both functions are given the place of a handle among the call's arguments.
typedef struct {
    Semaphore *(*find_semaphore)(const VkSemaphore *handle);
    void (*add_commands)(Batch *batch, const VkCommandBuffer *handle);
} HandleReader;

Semaphore *semaphore_from(const VkSemaphoreCreateInfo *info);

// `command` is the canonical one: vkQueueSubmit, vkQueueSubmit2, vkQueueBindSparse or vkQueuePresentKHR.
Batch *read_batches(uint32_t command, const void *arguments, const HandleReader *reader);
bool runs_commands(uint32_t command, const void *arguments);
// What the fences of that call will report, once its batches have been appended.
Point fence_point(uint32_t command, Queue *queue);
// Whether event `index` of a vkCmdWaitEvents or vkCmdWaitEvents2 may be one that the host sets.
bool waits_for_host(uint32_t command, const void *arguments, uint32_t index);
