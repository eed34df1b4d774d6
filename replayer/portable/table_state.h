// The part of the table that the host keeps, from which device_table.c builds the copy that shaders read.
#pragma once
#include "table.h"

#define PAGE_BITS 12
#define SLOT_COUNT (1u << 18)
#define KEY_SHIFT 30

typedef struct {
    uint64_t key, pages;  // the address above bit 30, and how many pages with it the live ranges have
} KeyInUse;

typedef struct Table {
    Intervals live;  // the value is the real address less the recorded one, and a structure has a detail
    LIST_OF(KeyInUse) keys;
    uint64_t stale_slots[SLOT_COUNT / 64];  // a bit for each entry of the device's root that is out of date
    bool is_stale;
    IntervalList found;
} Table;

// Makes the table on first use.
Table *table_of(Portable *portable);
// Fills `table->found` with the live ranges that touch `recorded`. Where they overlap, the last counts.
void find_live_ranges(Table *table, Range recorded);
