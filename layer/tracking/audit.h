// Checks the kernel's word that a page was not written, by comparing the page with its twin. A write that it missed is
// carried over and told of, and that allocation is compared from then on.
#pragma once
#include "state.h"

// Checks what the work that is being released will copy from. Call this when all reported writes have been carried.
void audit_transfer_sources(Tracker *tracker);
// Goes on through all mappings in turn, for as long as its small share of the time allows.
void audit_next_pages(Tracker *tracker);
