// Records digests of fetched bytes, which a replay has to reproduce.
#pragma once
#include "records.h"

// Digests what the twins hold of these bytes, for each tenant that the device may write, less the bytes that vary.
void digest_twins(Memory *memory, const Ranges *bytes, DigestKind kind);
// If the program has been polling, it may be acting on what it saw. Call this before recording anything that the
// running work could notice, and the replay will wait for the same words first.
void record_sightings(Tracker *tracker);
