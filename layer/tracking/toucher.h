// The thread that hears when the program touches a withheld page.
#pragma once
#include "state.h"

// Brings a touched page up to date. It is called on the toucher's thread, with the tracker's lock. It returns the
// addresses to map in, which include the page.
typedef Range (*ServeTouch)(Tracker *tracker, uint64_t page);

// Starts the thread, unless it runs already. False if it cannot.
bool toucher_start(Tracker *tracker, ServeTouch serve);
// Ends the thread. Call this without the lock.
void toucher_stop(Tracker *tracker);
