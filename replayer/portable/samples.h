// The sanitizer's samples. Each instruction of a shader has slots, which it fills in when an access is suspect.
#pragma once
#include "portable.h"

// Keep it in step with probing.py.
typedef struct {
    uint32_t count, call;
    uint64_t address, root, origin;
    uint32_t identity[4];
} Slot;

// Keep it in step with watching.py.
typedef struct {
    int32_t claim;  // -1 for a report by the shader that patches instances and tables, whose slot is the kind of report
    uint32_t slot;
    Slot contents;
} Sample;

// Reserves slots for the shader that Python is preparing. Returns the address of the slots, or 0 if there is no room.
EXPORT uint64_t executor_claim_slots(uint32_t count);
// Empties the device's slots. Call this when no work is running.
void collect_samples(Portable *portable);
// Waits up to a second for the work on the current call's device, and collects. True if the work is still running.
// Unless this is the last try, such work keeps its slots, and their samples have a count of 0.
EXPORT bool executor_await_samples(bool is_last_try);
// Returns the samples that were collected since the last call.
EXPORT const Sample *executor_take_samples(size_t *size);
