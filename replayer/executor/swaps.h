// A table of byte strings, each with another of its length to put in its place, and a quick search for all of them.
#pragma once
#include "ranges.h"

#define SHORTEST_SWAP 16

typedef struct Swap {
    struct Swap *next_in_bucket;
    uint32_t size;
    uint32_t anchor;     // the offset of the word by which it is found
    bool is_superseded;  // a later swap has the same `from`
    uint8_t *to;
    uint8_t from[];
} Swap;

typedef struct {
    Swap **buckets;
    size_t bucket_count;
    LIST_OF(Swap *) all;
    uint32_t longest;
} Swaps;

// The swap for exactly these bytes, or NULL.
const Swap *swaps_get(const Swaps *swaps, const uint8_t *from, uint32_t size);
// Adds a swap, at least SHORTEST_SWAP long. False if `from` is all zeros, which cannot be searched for.
bool swaps_put(Swaps *swaps, const uint8_t *from, const uint8_t *to, uint32_t size);
// Finds the first swap that lies whole in the bytes, at a multiple of four from `*offset` on, and stores its offset.
const Swap *swaps_find(const Swaps *swaps, const uint8_t *bytes, size_t size, size_t *offset);
void swaps_release(Swaps *swaps);
