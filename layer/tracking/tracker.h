// Keeps the program's view of mapped memory and the driver's in step, at the calls on a device that matter for that.
// Everything here but open and close needs the tracker's lock.
#pragma once
#include "state.h"

// `tracker->driver` must be open.
void tracker_open(Tracker *tracker);
// Stops its threads. Call this before the device's objects are forgotten, and tracker_close afterwards.
void tracker_stop(Tracker *tracker);
void tracker_close(Tracker *tracker);

// Call this before a submit that runs commands on this queue.
void before_commands(Tracker *tracker, Queue *queue);
// Call this before a call that lets the device, or the driver, read memory, and before that call is recorded.
void before_release(Tracker *tracker);
// Call this once the order has been told what the call releases.
void after_release(Tracker *tracker);
// Call this once the order has been told what a wait showed. With `has_seen_part`, the program may also read what
// unfinished work has written so far.
void after_wait(Tracker *tracker, bool has_seen_part);
// As after_wait, for a device that is not lost. With `--prove all` it first waits for the running work, and takes a
// census.
void after_progress(Tracker *tracker, bool has_seen_part);
// Call this without the lock, after a wait that depended on a shared semaphore or fence. Its twin may have been
// signalled by any work of any device in this process.
void after_shared_wait(void);
// Call this after a call in which the driver itself has written to images.
void after_host_image_write(Tracker *tracker);
// Fetches the pieces, or withholds them, and frees the list.
void bring_to_host(Tracker *tracker, Pieces *pieces);
