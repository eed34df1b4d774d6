// A set of numbers, kept as sorted ranges that do not touch.
#pragma once
#include "basics.h"

typedef struct {
    uint64_t start, end;
} Range;

typedef LIST_OF(Range) Ranges;

static inline bool is_empty(Range range) { return range.start >= range.end; }
static inline Range overlap(Range a, Range b) { return (Range){larger(a.start, b.start), smaller(a.end, b.end)}; }

static inline Range spanning(Range a, Range b) {
    return is_empty(a) ? b : is_empty(b) ? a : (Range){smaller(a.start, b.start), larger(a.end, b.end)};
}

void ranges_add(Ranges *set, Range added);
// The first part of `within` that is in the set, or that is not; empty if there is none.
Range first_inside(const Ranges *set, Range within);
Range first_outside(const Ranges *set, Range within);

#define FOR_EACH_PART(part, find, set, within) \
    for (Range part = find(set, within); !is_empty(part); part = find(set, (Range){part.end, (within).end}))
