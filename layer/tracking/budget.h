// Bounds what is read from the driver's mappings at one time. A shader may write any buffer that has an address, so
// without a bound each wait would read them all. Beyond the budget, pages are withheld from the program, and fetched
// only if it touches them.
#pragma once
#include "state.h"

// Whether pages may be withheld: the user has not asked for exact mappings, and no debugger is attached.
bool may_withhold(void);
// Withholds the largest pieces until the rest is within the budget, and takes them off the list.
void withhold_beyond_budget(Tracker *tracker, Pieces *pieces);
// Brings every withheld page back. Call this before a fork, since nobody would hear of the child's touches.
void fetch_all_withheld(Tracker *tracker);
