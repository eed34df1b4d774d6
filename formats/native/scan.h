// Checks records against the format's limits, counts calls and picks records out, so that Python need not see each.
#pragma once
#include "basics.h"

// Keep in step with formats/scanner.py.
typedef struct {
    uint64_t calls, thread, frame;
    uint64_t command_count;
    uint64_t *counts;      // of each command
    const uint8_t *marks;  // of each command
    const char *tags;      // the other records to pick, each followed by a zero byte; an empty one ends the list.
    // "*" stands for all
    const uint64_t *spans;  // nothing is picked outside these: the first call of each, and the one after its last
    uint64_t span_count;
    uint8_t *picked;   // room for the whole input
    uint64_t *places;  // call, thread and frame of each record picked
    uint64_t place_capacity;
    uint64_t picked_size, picked_count, consumed;
    const char *error;
} Scan;

// Goes on until the input ends, a record is cut short or bad, or no more places fit.
EXPORT void bdatrace_scan(Scan *scan, const uint8_t *data, size_t size);
// Looks at the first record. NULL if it is whole, "" if it lacks its end, and otherwise what is wrong with it.
EXPORT const char *bdatrace_look(const uint8_t *data, size_t size);
