// Shared memory that is mapped twice. The program has one view, which it may protect as it likes, and where the kernel
// notes its writes. We use the other. Ranges are addresses in the program's view.
#pragma once
#include "private_fd.h"
#include "ranges.h"

typedef struct {
    Range whole;
    uint8_t *own_view;
    PrivateFd file;    // tells which pages exist; the memory works without it
    Ranges populated;  // pages that are known to exist
    uint64_t populated_size;
} Backing;

// The memory starts as zeros. False if the system has no room.
bool backing_open(Backing *backing, uint64_t size);
void backing_close(Backing *backing);
// Makes the pages zeros again, and gives their memory back if it can.
void backing_clear(Backing *backing, Range addresses);
// A set that holds every page of `within` that anyone has touched. Reading another page would allocate it.
const Ranges *backing_populated(Backing *backing, Range within);

static inline uint64_t backing_offset(const Backing *backing, uint64_t address) {
    return address - backing->whole.start;
}
