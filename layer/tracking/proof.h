// Decides when fetched bytes get their digest: as soon as no running work can write them again.
#pragma once
#include "state.h"

// Digests the fetched bytes that are ready for it. Call this after each round of fetching.
void prove_fetched(Tracker *tracker);
// Call this when the program has been told that work is done, and so may read what is still doubtful.
void note_doubtful_may_be_read(Tracker *tracker);
// Whether work that has not started yet may overwrite doubtful bytes, which would then never be proved.
bool is_proof_threatened(const Tracker *tracker);
// Digests a tenant's bytes before it goes. No work may be using it then, so its bytes are no longer in doubt.
void prove_leaving(const Tenant *tenant);
