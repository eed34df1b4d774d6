#include "swaps.h"

#define WORD 8
#define FIRST_BUCKET_COUNT 1024

static uint64_t word_at(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, WORD);
    return word;
}

static Swap **bucket_of(const Swaps *swaps, uint64_t word) {
    return &swaps->buckets[(word * 0x9e3779b97f4a7c15ull >> 32) & (swaps->bucket_count - 1)];
}

static void link_swap(Swaps *swaps, Swap *swap) {
    Swap **bucket = bucket_of(swaps, word_at(swap->from + swap->anchor));
    swap->next_in_bucket = *bucket;
    *bucket = swap;
}

static void grow(Swaps *swaps) {
    free(swaps->buckets);
    swaps->bucket_count = larger(4 * swaps->bucket_count, FIRST_BUCKET_COUNT);
    swaps->buckets = zeroed(swaps->bucket_count * sizeof *swaps->buckets);
    FOR_EACH(swap, swaps->all) {
        if (!(*swap)->is_superseded)
            link_swap(swaps, *swap);
    }
}

static Swap **link_to(const Swaps *swaps, const uint8_t *from, uint32_t size) {
    for (uint32_t at = 0; swaps->buckets && at + WORD <= size; at += WORD) {
        uint64_t word = word_at(from + at);
        for (Swap **link = bucket_of(swaps, word); word && *link; link = &(*link)->next_in_bucket) {
            if ((*link)->size == size && !memcmp((*link)->from, from, size))
                return link;
        }
    }
    return NULL;
}

const Swap *swaps_get(const Swaps *swaps, const uint8_t *from, uint32_t size) {
    Swap **link = link_to(swaps, from, size);
    return link ? *link : NULL;
}

// Many descriptors share some of their words. A large number is likelier to be a pointer, and so to be rare in other
// data.
static bool choose_anchor(const Swaps *swaps, const uint8_t *from, uint32_t size, uint32_t *anchor) {
    size_t least_crowded = SIZE_MAX;
    for (uint32_t at = 0; at + WORD <= size; at += WORD) {
        uint64_t word = word_at(from + at);
        size_t crowd = word >> 32 ? 0 : 2;
        for (const Swap *other = *bucket_of(swaps, word); other && crowd < least_crowded; other = other->next_in_bucket)
            crowd++;
        if (!word || crowd >= least_crowded)
            continue;
        least_crowded = crowd;
        *anchor = at;
    }
    return least_crowded != SIZE_MAX;
}

bool swaps_put(Swaps *swaps, const uint8_t *from, const uint8_t *to, uint32_t size) {
    if (2 * swaps->all.count >= swaps->bucket_count)
        grow(swaps);
    Swap **earlier = link_to(swaps, from, size);
    if (earlier && !memcmp((*earlier)->to, to, size))
        return true;
    if (earlier) {
        (*earlier)->is_superseded = true;
        *earlier = (*earlier)->next_in_bucket;
    }
    uint32_t anchor = 0;
    if (!choose_anchor(swaps, from, size, &anchor))
        return false;
    Swap *swap = zeroed(sizeof *swap + 2 * (size_t)size);
    swap->size = size;
    swap->anchor = anchor;
    memcpy(swap->from, from, size);
    swap->to = memcpy(swap->from + size, to, size);
    link_swap(swaps, swap);
    LIST_APPEND(swaps->all, swap);
    swaps->longest = larger(swaps->longest, size);
    return true;
}

const Swap *swaps_find(const Swaps *swaps, const uint8_t *bytes, size_t size, size_t *offset) {
    for (size_t at = *offset; swaps->buckets && at + WORD <= size; at += 4) {
        uint64_t word = word_at(bytes + at);
        for (const Swap *swap = word ? *bucket_of(swaps, word) : NULL; swap; swap = swap->next_in_bucket) {
            size_t start = at - swap->anchor;
            if (at - *offset < swap->anchor || swap->size > size - start)
                continue;
            if (memcmp(bytes + start, swap->from, swap->size))
                continue;
            *offset = start;
            return swap;
        }
    }
    return NULL;
}

void swaps_release(Swaps *swaps) {
    FOR_EACH(swap, swaps->all)
        free(*swap);
    free(swaps->all.items);
    free(swaps->buckets);
    *swaps = (Swaps){0};
}
