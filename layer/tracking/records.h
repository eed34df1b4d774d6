// Writes the records about memory that docs/format.md describes. Each `contents` points at the range's first byte.
#pragma once
#include "state.h"

// Records a write of the host, of at most a chunk.
void record_write(const Memory *memory, Range bytes, const uint8_t *contents);
// Records a write with gaps. `mask` has a bit for each byte of the range, and the bytes that it leaves out are zeros.
void record_patch(const Memory *memory, Range bytes, const uint8_t *mask, const uint8_t *contents);

typedef enum { DIGEST_OF_CHANGED, DIGEST_OF_UNCHANGED } DigestKind;

void record_digest(DigestKind kind, const Tenant *tenant, Range bytes, const uint8_t *contents);
void record_awaited(const Memory *memory, Range bytes, const uint8_t *contents);
void record_settled(const Tracker *tracker);
// Records that all the work so far has finished, and that all that it wrote has a digest.
void record_proved(const Tracker *tracker);
