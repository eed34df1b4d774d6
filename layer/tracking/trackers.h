// The trackers of all devices in this process.
#pragma once
#include "state.h"

void trackers_add(Tracker *tracker);
void trackers_remove(Tracker *tracker);
// Calls `visit` for each tracker, with its lock. Call this without any.
void trackers_visit(void (*visit)(Tracker *tracker, void *argument), void *argument);
