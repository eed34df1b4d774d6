#include "intervals.h"

// Recent ones are searched one by one, and sorting goes over all.
#define MOST_RECENT 256

static int compare_starts(const void *a, const void *b) {
    uint64_t first = ((const Interval *)a)->range.start;
    uint64_t second = ((const Interval *)b)->range.start;
    return (first > second) - (first < second);
}

// The sorted ones form a tree, each part rooted at its middle. This returns the highest end in the part.
static uint64_t measure_reach(Intervals *set, size_t low, size_t high) {
    if (low == high)
        return 0;
    size_t middle = (low + high) / 2;
    uint64_t below = larger(measure_reach(set, low, middle), measure_reach(set, middle + 1, high));
    return set->reach[middle] = larger(below, set->sorted.items[middle].range.end);
}

void intervals_sort(Intervals *set) {
    if (!set->recent.count)
        return;
    qsort(set->recent.items, set->recent.count, sizeof(Interval), compare_starts);
    size_t capacity = set->sorted.count + set->recent.count;
    size_t count = 0;
    Interval *merged = must(malloc(capacity * sizeof *merged));
    set->reach = must(realloc(set->reach, capacity * sizeof *set->reach));
    for (size_t old = 0, new = 0; old + new < capacity;) {
        bool takes_old =
            new == set->recent.count ||
            (old < set->sorted.count && compare_starts(&set->sorted.items[old], &set->recent.items[new]) <= 0);
        Interval next = takes_old ? set->sorted.items[old++] : set->recent.items[new++];
        if (next.owner)
            merged[count++] = next;
    }
    free(set->sorted.items);
    set->sorted = (typeof(set->sorted)){merged, count, capacity};
    set->recent.count = 0;
    measure_reach(set, 0, count);
}

void intervals_add(Intervals *set, Interval interval) {
    LIST_APPEND(set->recent, interval);
    if (set->recent.count >= MOST_RECENT + set->sorted.count / MOST_RECENT)
        intervals_sort(set);
}

// The number of sorted ones that start below `position`.
static size_t count_below(const Intervals *set, uint64_t position) {
    size_t low = 0;
    size_t high = set->sorted.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (set->sorted.items[middle].range.start < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void intervals_remove(Intervals *set, uint64_t start, uint64_t owner) {
    for (size_t i = count_below(set, start); i < set->sorted.count && set->sorted.items[i].range.start == start; i++) {
        if (set->sorted.items[i].owner != owner)
            continue;
        set->sorted.items[i].owner = 0;
        return;
    }
    FOR_EACH(interval, set->recent) {
        if (interval->owner != owner || interval->range.start != start)
            continue;
        *interval = set->recent.items[--set->recent.count];
        return;
    }
}

static void add_if_touching(const Interval *interval, Range range, IntervalList *found) {
    if (interval->owner && !is_empty(overlap(interval->range, range)))
        LIST_APPEND(*found, interval);
}

static void find_in_part(const Intervals *set, size_t low, size_t high, Range range, IntervalList *found) {
    size_t middle = (low + high) / 2;
    if (low == high || set->reach[middle] <= range.start)
        return;
    find_in_part(set, low, middle, range, found);
    if (set->sorted.items[middle].range.start >= range.end)
        return;
    add_if_touching(&set->sorted.items[middle], range, found);
    find_in_part(set, middle + 1, high, range, found);
}

void intervals_find(const Intervals *set, Range range, IntervalList *found) {
    found->count = 0;
    find_in_part(set, 0, set->sorted.count, range, found);
    FOR_EACH(interval, set->recent)
        add_if_touching(interval, range, found);
}

void intervals_release(Intervals *set) {
    free(set->sorted.items);
    free(set->recent.items);
    free(set->reach);
}
