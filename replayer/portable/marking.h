// Tells shaders which call they run for. Nothing can write to memory between the draws of a render pass, so the call's
// number goes into the last word of the push constants. Every layout is given all of those, for all stages.
// If any shader of the trace may read that word, nothing is marked.
#pragma once
#include "portable.h"

void open_marking(Portable *portable);
// Widens the push constants that a struct or an argument list names. Call it for each that open_marking has had
// watched.
void widen_push_constants(Portable *portable, const Type *type, void *value);
// Call this ahead of each command.
void mark_if_work(const Call *call);
// Call this before the device is destroyed.
void close_marking(Portable *portable);

// The two functions below concern the device of the shader that Python is preparing.
EXPORT uint32_t executor_marker_offset(void);
EXPORT bool executor_marks_work(void);
