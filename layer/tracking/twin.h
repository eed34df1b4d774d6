// The twin of a page is what it held when the program's side and the driver's last agreed. What differs from the twin
// in the program's page was written by the host, and what differs in the driver's was written by the device.
#pragma once
#include "basics.h"

// Pages are compared in blocks, and a set of a page's blocks, or of a block's bytes, is a word with a bit for each.
#define BLOCK 64
typedef uint64_t BlockSet;
typedef uint64_t ByteSet;

// All zeros stands for a page of zeros.
typedef struct {
    uint8_t *blocks;  // those that are kept, packed; the others are zeros
    BlockSet kept;
    uint32_t compared_at;                       // with the program's page, in the tracker's `releases`
    bool host_has_written, device_has_written;  // at any time so far
} Twin;

// Each `page` is a whole one.
bool twin_equals(const Twin *twin, const uint8_t *page);
BlockSet twin_differences(const Twin *twin, const uint8_t *page);
void twin_read(const Twin *twin, uint8_t *page);
// Makes the twin equal to the page, which differs from it in no other blocks than `blocks`.
void twin_write(Twin *twin, const uint8_t *page, BlockSet blocks);

// The bytes in which two words differ, as 0xff each.
static inline uint64_t differing_bytes(uint64_t a, uint64_t b) {
    const uint64_t low_bits = 0x7f7f7f7f7f7f7f7full;
    uint64_t top_bits = ((((a ^ b) & low_bits) + low_bits) | (a ^ b)) & ~low_bits;
    return (top_bits >> 7) * 0xff;
}

static inline uint64_t load_word(const uint8_t *at) {
    uint64_t word;
    memcpy(&word, at, sizeof word);
    return word;
}

// Returns false if no bit is set.
static inline bool find_lowest_bit(uint64_t set, uint64_t *index) {
    if (!set)
        return false;
    *index = __builtin_ctzll(set);
    return true;
}

// `index` takes the number of each bit that is set.
#define FOR_EACH_BIT(index, set) \
    for (uint64_t index##_left = (set), index; find_lowest_bit(index##_left, &index); index##_left &= index##_left - 1)
