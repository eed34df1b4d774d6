// Reads and writes pages that belong to the program, which it may have protected or given back to the system.
#pragma once
#include "basics.h"

// Has the kernel map the pages in. False if they cannot be used in place.
bool populate(const uint8_t *start, uint64_t size, bool for_writing);
// Reading and writing in this way gets past the pages' protection, as a debugger does. Bytes that are gone are left as
// they are.
void read_protected(uint8_t *into, const uint8_t *start, uint64_t size);
void write_protected(uint8_t *start, const uint8_t *bytes, uint64_t size);
