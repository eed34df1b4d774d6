// A buffer is doomed if the program will destroy it, or free its memory, before it has seen some work finish. The table
// says so from that work's submit on, so that the sanitizer notices if a shader uses the buffer.
#pragma once
#include "portable.h"

// Python tells of each buffer and allocation in advance, in the order of the submits.
EXPORT void executor_doom(uint64_t id, uint64_t first_submit);
// Call this before work is released.
void doom_buffers(void);
