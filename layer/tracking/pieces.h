// Lists the bytes that work may have written and that the program can see, and fetches them.
#pragma once
#include "state.h"

// Lists the pieces of the work that has finished since this was last called.
void add_finished_pieces(Tracker *tracker, Pieces *pieces);
// Lists the pieces of the work that has started and is not known to have finished.
void add_running_pieces(Tracker *tracker, Pieces *pieces);
void add_running_pieces_of(Memory *memory, Range bytes, Pieces *pieces);
// Lists what work has written since the memory was last in view. Call it when the memory has been mapped again.
void add_missed_pieces(Memory *memory, Pieces *pieces);

// Fetches the pieces at once. Call it when the program has been told that the work, or enough of it, is done.
void fetch_pieces(const Pieces *pieces);

typedef enum { DEVICE_IS_QUIET, DEVICE_HAS_WRITTEN, DEVICE_IS_WRITING } Activity;

// Fetches the pieces for a program that may be polling. While the device is writing, words that could be flags are kept
// back for a later call, unless the caller cannot wait.
Activity fetch_pieces_flags_last(Tracker *tracker, const Pieces *pieces, bool cannot_wait);

// Records what other processes and APIs have written to shared memory.
void fetch_from_others(Tracker *tracker);
