// The hooks of a portable replay. Each takes the place of the usual way to run its command, which is `run_hooked`.
// A command can have only one. Where two parts need it, adapting.c has the hook, and calls both.
#pragma once
#include "portable.h"

extern const Hook BUFFER_HOOKS[COMMAND_COUNT], IMAGE_HOOKS[COMMAND_COUNT], POOL_HOOKS[COMMAND_COUNT],
    STRUCTURE_HOOKS[COMMAND_COUNT], RAY_HOOKS[COMMAND_COUNT], GENERATED_HOOKS[COMMAND_COUNT],
    DEPTH_HOOKS[COMMAND_COUNT], BINDING_HOOKS[COMMAND_COUNT];

#define PORTABLE (call->dispatcher->portable)

// The call needs what the replay could not make for itself.
static inline Stop report_no_room(void) {
    return report(PROBLEM_RESULT, 0, VK_SUCCESS, (uint64_t)VK_ERROR_OUT_OF_DEVICE_MEMORY);
}

// Gives the object that the call has just made a zeroed state of this size, and returns that. NULL if it made none.
static inline void *attach_state(Object *made, size_t size, void (*release)(Object *)) {
    if (!made || made->is_absent || made->state)
        return NULL;
    made->release = release;
    made->state = zeroed(size);
    return made->state;
}

// buffers.c
// The recorded address of a buffer, or 0 if that is not known.
uint64_t recorded_address_of(const Object *object);
// Call this when Python has made the allocation.
void open_residence(Object *memory);
// Whether something with these needs can be bound to the memory at this offset.
bool fits_in(const Object *memory, uint64_t offset, const VkMemoryRequirements *needs);

// generated.c
void release_preprocess_rooms(Portable *portable);
