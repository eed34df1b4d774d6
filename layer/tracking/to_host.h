// Fetches what the device has written from the driver's mapping into the program's pages.
// Reading that mapping may be very slow, and nothing else does it.
#pragma once
#include "state.h"

typedef enum {
    BY_DEVICE,  // changes wait in `changed` for their digest
    BY_OTHERS,  // another process or API: changes are recorded as writes
} Author;

// Returns whether any byte had changed. Bytes that the host has changed meanwhile are left alone.
bool fetch(Memory *memory, Range bytes, Author author);

// Fetches from running work, for a program that may be polling. The program will read its data once it sees its flag,
// which is usually a word alone or at the edge of the data. So such words are not fetched, but added to `edges`.
bool fetch_all_but_edges(Memory *memory, Range bytes, Sightings *edges);
// Shows the words that were set aside to the program in the shortest possible time, and the likeliest flags last.
void fetch_edges(const Sightings *edges);
