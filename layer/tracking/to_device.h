// Carries what the host has written from the program's pages to the driver's mapping, and records it.
#pragma once
#include "state.h"

void carry_all_to_device(Tracker *tracker);
// The same in two steps, between which the caller keeps the lock. The first leaves the pages that wait for a digest,
// and those that other processes share.
void carry_all_but_doubtful(Tracker *tracker);
void carry_postponed(Tracker *tracker);
void carry_to_device(Memory *memory, Range bytes);
// Makes the driver's bytes, and the replay's, what the twins say, whatever the device left there.
void restore_from_twins(Memory *memory, Range bytes);
