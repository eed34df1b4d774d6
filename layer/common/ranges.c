#include "ranges.h"

static size_t first_ending_after(const Ranges *set, uint64_t position) {
    size_t low = 0;
    size_t high = set->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (set->items[middle].end > position)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

void ranges_add(Ranges *set, Range added) {
    if (is_empty(added))
        return;
    size_t first = first_ending_after(set, added.start ? added.start - 1 : 0);
    size_t after = first;
    size_t count = set->count;
    for (; after < count && set->items[after].start <= added.end; after++)
        added = (Range){smaller(added.start, set->items[after].start), larger(added.end, set->items[after].end)};
    if (after == first)
        LIST_APPEND(*set, added);
    memmove(set->items + first + 1, set->items + after, (count - after) * sizeof added);
    set->items[first] = added;
    set->count = first + 1 + count - after;
}

void ranges_remove(Ranges *set, Range removed) {
    if (!ranges_touch(set, removed))
        return;
    size_t first = first_ending_after(set, removed.start);
    size_t after = first;
    while (after < set->count && set->items[after].start < removed.end)
        after++;
    Range below = {set->items[first].start, removed.start};
    Range above = {removed.end, set->items[after - 1].end};
    memmove(set->items + first, set->items + after, (set->count - after) * sizeof removed);
    set->count -= after - first;
    ranges_add(set, below);
    ranges_add(set, above);
}

void ranges_release(Ranges *set) {
    free(set->items);
    *set = (Ranges){0};
}

Range first_inside(const Ranges *set, Range within) {
    size_t index = first_ending_after(set, within.start);
    return index < set->count ? overlap(set->items[index], within) : (Range){0, 0};
}

Range first_outside(const Ranges *set, Range within) {
    Range inside = first_inside(set, within);
    if (!is_empty(inside) && inside.start == within.start) {
        within.start = inside.end;
        inside = first_inside(set, within);
    }
    return (Range){within.start, is_empty(inside) ? within.end : inside.start};
}
