// The digest of a range of memory. It is part of the format: docs/format.md gives the recipe.
#pragma once
#include "basics.h"

// Each step is one-to-one in both arguments, so a change within one word always changes the digest.
static inline uint64_t digest_step(uint64_t state, uint64_t word) {
    state = (state ^ word) * 0x9e3779b97f4a7c15ull;
    return state ^ state >> 29;
}

static inline uint64_t digest(const uint8_t *bytes, size_t size) {
    uint64_t lanes[4] = {1, 2, 3, 4};
    uint64_t words[4];
    for (size_t at = 0; at < size; at += sizeof words) {
        if (size - at >= sizeof words)
            memcpy(words, bytes + at, sizeof words);
        else
            memcpy(memset(words, 0, sizeof words), bytes + at, size - at);
        for (int i = 0; i < 4; i++)
            lanes[i] = digest_step(lanes[i], words[i]);
    }
    uint64_t state = size;
    for (int i = 0; i < 4; i++)
        state = digest_step(state, lanes[i]);
    return state;
}
