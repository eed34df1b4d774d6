// Compares runs of calls from two traces that have one schema, so that Python need not decode those that are the same.
#pragma once
#include "basics.h"

// A plan says how to compare a value. It is a row of numbers that starts with one of these, and is known by its place
// in `plans`. Keep in step with formats/matching.py.
typedef enum {
    PLAN_NONE,     // never the same
    PLAN_PLAIN,    // the same bytes
    PLAN_HANDLE,   // the same object, which may have another id
    PLAN_ADDRESS,  // a number, which is set aside if it differs
    PLAN_BLOB,     // bytes of one length, which are set aside if they differ
    PLAN_CHAIN,    // a pNext chain
    PLAN_LIST,     // followed by the plan of its items
    PLAN_FIELDS,   // followed by the number of fields, and the plan of each
} PlanKind;

// Keep in step with formats/matching.py.
typedef struct {
    const uint32_t *plans;
    const uint32_t *command_plans;  // the plan of each command's calls
    uint64_t command_count;
    const uint64_t *first_ids;   // in order: the objects that have another id in the second trace
    const uint64_t *second_ids;  // that other id
    uint64_t id_count;
    uint8_t *aside[2];  // for each trace, the values that may differ only in their pointers, each padded to 4 bytes
    uint64_t aside_capacity;
    uint64_t aside_size;
    uint64_t calls;
    uint64_t consumed[2];
} Match;

// Goes on until a record is no call, is cut short, differs, or has more to set aside than fits. The scanner must have
// checked both inputs, as that limits how deep their values are nested.
EXPORT void bdatrace_match(Match *match, const uint8_t *first, size_t first_size, const uint8_t *second,
                           size_t second_size);
// How many bytes at the start of `data` are whole calls of the commands that are marked.
EXPORT size_t bdatrace_measure_calls(const uint8_t *data, size_t size, const uint8_t *marks, size_t command_count,
                                     uint64_t *calls);
