#include <pthread.h>
#include <sys/mman.h>

#include "arena.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_OF(Range) claims;
// Pages stay ours once claimed, because programs import the same ones again and again.
static Ranges owned;

static bool map_inaccessible(Range range, int placement) {
    size_t size = range.end - range.start;
    void *mapped = mmap((void *)range.start, size, PROT_NONE, placement | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped != MAP_FAILED && mapped != (void *)range.start)
        munmap(mapped, size);
    return mapped == (void *)range.start;
}

Range imports_claim(uint64_t address, uint64_t size) {
    Range range = {address, address + round_up(size, SYSTEM_PAGE)};
    bool claimed = !is_empty(range);
    pthread_mutex_lock(&lock);
    FOR_EACH_PART(part, first_outside, &owned, range) {
        if (map_inaccessible(part, MAP_FIXED_NOREPLACE))
            ranges_add(&owned, part);
        else
            claimed = false;
    }
    claimed = claimed && !mprotect((void *)range.start, range.end - range.start, PROT_READ | PROT_WRITE);
    if (claimed)
        LIST_APPEND(claims, range);
    pthread_mutex_unlock(&lock);
    return claimed ? range : (Range){0, 0};
}

void imports_release(Range range) {
    Ranges still_claimed = {0};
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < claims.count; i++) {
        if (claims.items[i].start != range.start || claims.items[i].end != range.end)
            continue;
        claims.items[i] = claims.items[--claims.count];
        break;
    }
    for (size_t i = 0; i < claims.count; i++)
        ranges_add(&still_claimed, overlap(claims.items[i], range));
    FOR_EACH_PART(part, first_outside, &still_claimed, range)
        map_inaccessible(part, MAP_FIXED);
    pthread_mutex_unlock(&lock);
    free(still_claimed.items);
}

bool imports_contain(Range range) {
    pthread_mutex_lock(&lock);
    bool contained = is_empty(first_outside(&owned, range));
    pthread_mutex_unlock(&lock);
    return contained;
}
