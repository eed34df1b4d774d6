// Carries what the host has written from the program's pages to the driver's mapping, and records it.
#pragma once
#include "state.h"

void carry_all_to_device(Tracker *tracker);
void carry_to_device(Memory *memory, Range bytes);
// Makes the driver's bytes, and the replay's, what the twins say, whatever the device left there.
void restore_from_twins(Memory *memory, Range bytes);
