// The addresses of all pools' segments. Every read() and write() of the process is held against them, also in signal
// handlers, so looking takes no lock.
#pragma once
#include "ranges.h"

// False if the table is full.
bool io_ranges_add(Range addresses);
void io_ranges_remove(Range addresses);
bool io_ranges_contain(uint64_t address);
