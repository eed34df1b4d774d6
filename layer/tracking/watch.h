// The kernel's help with pages of our own, through userfaultfd (Linux 6.7). It involves no signals, so system calls,
// debuggers and the program's own handlers are not disturbed. Addresses are those that the program sees.
#pragma once
#include "private_fd.h"
#include "ranges.h"

typedef struct {
    PrivateFd faults, pagemap;
    bool works;                // false without the kernel's help, and once the program has closed the descriptors
    bool serves_system_calls;  // false for an ordinary user: a system call on a withheld page then fails
} Watch;

void watch_open(Watch *watch);
void watch_close(Watch *watch);

// Has the kernel note writes to these pages.
void watch_writes(Watch *watch, Range addresses);
// Adds the pages written since their last scan to `written`. If the kernel cannot tell, it clears `works`.
void watch_scan(Watch *watch, Range addresses, Ranges *written);

// From now on, a thread that touches one of these pages while it is not mapped in stops until watch_resume.
bool watch_touches(Watch *watch, Range addresses);
void watch_writes_only(Watch *watch, Range addresses);

// Only the one thread that serves touches calls the functions below.
// Keeps the thread's descriptor open whatever the program closes, and lets go of all others.
bool watch_take_descriptor(const Watch *watch);
// Blocks until a page is touched. Returns its address, or 0 on failure.
uint64_t watch_next_touch(const Watch *watch);
// Maps the pages in, whose contents must exist, and wakes whoever waits for them.
void watch_resume(const Watch *watch, Range addresses);
