#include "twin.h"

#define ALL_BLOCKS UINT64_MAX
// A page with more blocks than this that are not zeros is kept whole.
#define MOST_PACKED_BLOCKS 16

static const uint8_t ZEROS[PAGE];

static inline bool blocks_differ(const uint8_t *first, const uint8_t *second) {
    typedef uint64_t Half __attribute__((vector_size(BLOCK / 2), aligned(1), may_alias));
    const Half *a = (const Half *)first;
    const Half *b = (const Half *)second;
    Half difference = (a[0] ^ b[0]) | (a[1] ^ b[1]);
    return difference[0] | difference[1] | difference[2] | difference[3];
}

static inline BlockSet differing_blocks(const uint8_t *first, const uint8_t *second) {
    BlockSet differing = 0;
    for (size_t block = 0; block < PAGE / BLOCK; block++)
        differing |= (BlockSet)blocks_differ(first + block * BLOCK, second + block * BLOCK) << block;
    return differing;
}

// Comparing is most of the tracker's own work, and newer processors do it in half the steps.
#ifdef __x86_64__
__attribute__((target_clones("avx2", "default")))
#endif
static BlockSet compare_with_twin(const Twin *twin, const uint8_t *page) {
    if (twin->kept == ALL_BLOCKS)
        return differing_blocks(twin->blocks, page);
    BlockSet differing = differing_blocks(ZEROS, page) & ~twin->kept;
    const uint8_t *kept = twin->blocks;
    FOR_EACH_BIT(block, twin->kept) {
        differing |= (BlockSet)blocks_differ(kept, page + block * BLOCK) << block;
        kept += BLOCK;
    }
    return differing;
}

BlockSet twin_differences(const Twin *twin, const uint8_t *page) { return compare_with_twin(twin, page); }

bool twin_equals(const Twin *twin, const uint8_t *page) {
    if (twin->kept == ALL_BLOCKS)
        return !memcmp(twin->blocks, page, PAGE);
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

void twin_write(Twin *twin, const uint8_t *page, BlockSet blocks) {
    BlockSet kept = twin->kept | blocks;
    if (__builtin_popcountll(kept) > MOST_PACKED_BLOCKS)
        kept = ALL_BLOCKS;
    if (kept != twin->kept) {
        free(twin->blocks);
        twin->blocks = must(malloc((size_t)__builtin_popcountll(kept) * BLOCK));
        twin->kept = kept;
    }
    if (kept == ALL_BLOCKS) {
        memcpy(twin->blocks, page, PAGE);
        return;
    }
    uint8_t *next = twin->blocks;
    FOR_EACH_BIT(block, kept)
        next = mempcpy(next, page + block * BLOCK, BLOCK);
}
