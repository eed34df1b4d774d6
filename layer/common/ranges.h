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

static inline uint64_t length_of(Range range) { return is_empty(range) ? 0 : range.end - range.start; }
static inline Range shifted(Range range, uint64_t distance) {
    return (Range){range.start + distance, range.end + distance};
}
static inline Range widened(Range range, uint64_t step) {
    return (Range){round_down(range.start, step), round_up(range.end, step)};
}

#define EVERYTHING ((Range){0, UINT64_MAX})

void ranges_add(Ranges *set, Range added);
void ranges_remove(Ranges *set, Range removed);
// Empties the set and frees its memory.
void ranges_release(Ranges *set);
// The first part of `within` that is in the set, or that is not; empty if there is none.
Range first_inside(const Ranges *set, Range within);
Range first_outside(const Ranges *set, Range within);

static inline bool ranges_touch(const Ranges *set, Range range) { return !is_empty(first_inside(set, range)); }

// The set may be changed in the body: each part is looked up afresh.
#define FOR_EACH_PART(part, find, set, within) \
    for (Range part = find(set, within); !is_empty(part); part = find(set, (Range){part.end, (within).end}))
