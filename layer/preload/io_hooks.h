// What the preloaded wrappers of read(), write() and their kin tell the capture stub.
#pragma once
#include <stddef.h>

// None of these changes errno.
typedef struct {
    // The kernel is about to use the buffer.
    void (*begin)(const void *buffer, size_t size);
    // The call has returned, and has written the first `filled` bytes.
    void (*end)(const void *buffer, size_t size, size_t filled);
    // The kernel will use the buffer at a time that no wrapper sees.
    void (*queue)(const void *buffer, size_t size);
} IoHooks;

// The wrappers define this, and the stub sets it. Its address is null in a process that does not have them.
extern const IoHooks *_Atomic bdatrace_io_hooks __attribute__((weak, visibility("default")));
