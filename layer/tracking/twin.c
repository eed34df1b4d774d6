#include "twin.h"

#define ALL_BLOCKS UINT64_MAX
// A page with more blocks than this that are not zeros is kept whole.
#define MOST_PACKED_BLOCKS 16

static const uint8_t ZEROS[PAGE];

static inline bool blocks_differ(const uint8_t *first, const uint8_t *second) {
    typedef uint64_t Pair __attribute__((vector_size(16), aligned(1), may_alias));
    const Pair *a = (const Pair *)first, *b = (const Pair *)second;
    Pair difference = (a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) | (a[3] ^ b[3]);
    return difference[0] | difference[1];
}

static inline BlockSet differing_blocks(const uint8_t *first, const uint8_t *second) {
    BlockSet differing = 0;
    for (size_t block = 0; block < PAGE / BLOCK; block++)
        differing |= (BlockSet)blocks_differ(first + block * BLOCK, second + block * BLOCK) << block;
    return differing;
}

BlockSet twin_differences(const Twin *twin, const uint8_t *page) {
    if (twin->kept == ALL_BLOCKS) return differing_blocks(twin->blocks, page);
    BlockSet differing = differing_blocks(ZEROS, page) & ~twin->kept;
    const uint8_t *kept = twin->blocks;
    FOR_EACH_BIT(block, twin->kept) {
        differing |= (BlockSet)blocks_differ(kept, page + block * BLOCK) << block;
        kept += BLOCK;
    }
    return differing;
}

bool twin_equals(const Twin *twin, const uint8_t *page) {
    if (twin->kept == ALL_BLOCKS) return !memcmp(twin->blocks, page, PAGE);
    return twin->kept ? !twin_differences(twin, page) : !memcmp(ZEROS, page, PAGE);
}

void twin_read(const Twin *twin, uint8_t *page) {
    if (twin->kept == ALL_BLOCKS) {
        memcpy(page, twin->blocks, PAGE);
        return;
    }
    memset(page, 0, PAGE);
    const uint8_t *kept = twin->blocks;
    FOR_EACH_BIT(block, twin->kept) {
        memcpy(page + block * BLOCK, kept, BLOCK);
        kept += BLOCK;
    }
}

void twin_write(Twin *twin, const uint8_t *page) {
    BlockSet kept = twin->kept == ALL_BLOCKS ? ALL_BLOCKS : twin->kept | differing_blocks(ZEROS, page);
    if (__builtin_popcountll(kept) > MOST_PACKED_BLOCKS) kept = ALL_BLOCKS;
    if (kept != twin->kept) {
        free(twin->blocks);
        twin->blocks = must(malloc(__builtin_popcountll(kept) * BLOCK));
        twin->kept = kept;
    }
    if (kept == ALL_BLOCKS) {
        memcpy(twin->blocks, page, PAGE);
        return;
    }
    uint8_t *next = twin->blocks;
    FOR_EACH_BIT(block, kept) next = mempcpy(next, page + block * BLOCK, BLOCK);
}
