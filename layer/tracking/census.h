// For `capture --prove all`: goes through every buffer that the device may write, mapped or not, and records a digest
// of each part that has changed since the last time.
#pragma once
#include "state.h"

// No work may be running. `queue` serves to read what the host cannot map, and may be NULL.
void take_census(Tracker *tracker, const Queue *queue);
// Call this once the host's writes have been carried across, so that they do not pass for the device's.
void discount_host_writes(Tracker *tracker);
