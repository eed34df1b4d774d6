// The thread that carries changes both ways now and then while work is running. It serves programs that poll a mapped
// word or read breadcrumbs, and shaders that spin on a word that the host writes later. It also drives the audit.
#pragma once
#include "state.h"

// Wakes the thread, or starts it. Call this when work may have started, or memory has come to be shared.
void carrier_wake(Tracker *tracker);
// Ends the thread. Call this without the lock.
void carrier_stop(Tracker *tracker);
