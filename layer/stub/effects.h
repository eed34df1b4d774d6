// Notes what the commands in a command buffer may write and what their transfers read, and tells the tracker when the
// command buffer is submitted.
#pragma once
#include "objects.h"

// The generator gives each command its reach, from codegen/overrides.py.
typedef enum {
    REACHES_NOTHING = 0,
    REACHES_IMAGES = 1,    // and no buffer
    REACHES_ANYTHING = 2,  // that shaders may write
    REACHES_LISTED = 4,    // what list_effects finds in its arguments
} Reach;

void list_effects(Effects *effects, uint32_t canonical, const void *arguments);
// Adds the effects to the batch. It needs the tracker's lock.
void add_effects(Tracker *tracker, Batch *batch, const Effects *effects);
