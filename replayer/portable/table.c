// Keeps which recorded addresses are alive, and translates them for the executor.
#include "table_state.h"

Table *table_of(Portable *portable) {
    if (!portable->table)
        portable->table = zeroed(sizeof *portable->table);
    return portable->table;
}

static void count_key(Table *table, uint64_t key, int64_t pages) {
    FOR_EACH(used, table->keys) {
        if (used->key != key)
            continue;
        used->pages += pages;
        if (!used->pages)
            *used = table->keys.items[--table->keys.count];
        return;
    }
    LIST_APPEND(table->keys, (KeyInUse){key, pages});
}

static void note_change(Table *table, Range recorded, int sign) {
    Range pages = {recorded.start >> PAGE_BITS, ((recorded.end - 1) >> PAGE_BITS) + 1};
    for (uint64_t key = pages.start / SLOT_COUNT; key * SLOT_COUNT < pages.end; key++) {
        count_key(table, key,
                  sign * (int64_t)length_of(overlap(pages, shifted((Range){0, SLOT_COUNT}, key * SLOT_COUNT))));
    }
    for (uint64_t page = pages.start; page < smaller(pages.end, pages.start + SLOT_COUNT); page++)
        table->stale_slots[page % SLOT_COUNT / 64] |= 1ull << page % 64;
    table->is_stale = true;
}

void add_addresses(Portable *portable, Range recorded, uint64_t real_start, uint64_t owner, AddressKind kind) {
    if (is_empty(recorded))
        return;
    Table *table = table_of(portable);
    intervals_add(&table->live,
                  (Interval){recorded, owner, real_start - recorded.start, kind == OF_STRUCTURE ? table : NULL});
    note_change(table, recorded, 1);
}

void remove_addresses(Portable *portable, Range recorded, uint64_t owner) {
    if (is_empty(recorded))
        return;
    intervals_remove(&portable->table->live, recorded.start, owner);
    note_change(portable->table, recorded, -1);
}

void refresh_addresses(Portable *portable, uint64_t recorded, uint64_t owner) {
    Table *table = table_of(portable);
    intervals_find(&table->live, (Range){recorded, recorded + 1}, &table->found);
    FOR_EACH(found, table->found) {
        if ((*found)->owner == owner)
            note_change(table, (*found)->range, 0);
    }
}

// Where ranges overlap, the last in this order counts.
static int compare_precedence(const void *a, const void *b) {
    const Interval *first = *(const Interval *const *)a;
    const Interval *second = *(const Interval *const *)b;
    if (!first->detail != !second->detail)
        return first->detail ? 1 : -1;
    if (length_of(first->range) != length_of(second->range))
        return length_of(first->range) > length_of(second->range) ? 1 : -1;
    return (first->owner > second->owner) - (first->owner < second->owner);
}

void find_live_ranges(Table *table, Range recorded) {
    intervals_find(&table->live, recorded, &table->found);
    if (table->found.count > 1)
        qsort(table->found.items, table->found.count, sizeof(void *), compare_precedence);
}

uint64_t translate_address(Portable *portable, uint64_t recorded) {
    Table *table = table_of(portable);
    find_live_ranges(table, (Range){recorded, recorded + 1});
    return table->found.count ? recorded + table->found.items[table->found.count - 1]->value : 0;
}

void release_table(Portable *portable) {
    Table *table = portable->table;
    if (!table)
        return;
    intervals_release(&table->live);
    free(table->keys.items);
    free(table->found.items);
    free(table);
}
