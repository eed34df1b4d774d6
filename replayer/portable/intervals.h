// Ranges that may overlap, each with a value, among which those that touch a given range are found quickly.
#pragma once
#include "ranges.h"

typedef struct {
    Range range;
    uint64_t owner;  // the id of an object; 0 once it is removed
    uint64_t value;
    const void *detail;
} Interval;

typedef struct {
    LIST_OF(Interval) sorted, recent;
    uint64_t *reach;  // for each sorted one, the highest end in its part of the tree
} Intervals;

typedef LIST_OF(const Interval *) IntervalList;

void intervals_add(Intervals *set, Interval interval);
void intervals_remove(Intervals *set, uint64_t start, uint64_t owner);
// Call this before many searches.
void intervals_sort(Intervals *set);
// Replaces what `found` holds. Its pointers last until the set changes.
void intervals_find(const Intervals *set, Range range, IntervalList *found);
void intervals_release(Intervals *set);
