// Work that the device cannot begin until the host lets it. A tool that waits for it of its own accord never returns.
#pragma once
#include "support.h"

typedef struct {
    VkSemaphore timeline;
    VkFence fence;
    Commands commands;
    Buffer node, result;
} Gate;

// Submits the work to gpu.queue.
Gate close_gate(void);
// Writes the work's input, lets it run, checks its result and destroys it.
void open_gate(Gate gate);
