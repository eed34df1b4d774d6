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
    Range range = {address, address + round_up(size, PAGE)};
    // An import need not begin or end on one of the system's pages.
    Range pages = widened(range, SYSTEM_PAGE);
    bool claimed = !is_empty(range);
    pthread_mutex_lock(&lock);
    FOR_EACH_PART(part, first_outside, &owned, pages) {
        if (map_inaccessible(part, MAP_FIXED_NOREPLACE))
            ranges_add(&owned, part);
        else
            claimed = false;
    }
    claimed = claimed && !mprotect((void *)pages.start, length_of(pages), PROT_READ | PROT_WRITE);
    if (claimed)
        LIST_APPEND(claims, range);
    pthread_mutex_unlock(&lock);
    return claimed ? range : (Range){0, 0};
}

// Whoever claims these bytes next finds zeros, also on a page that another claim keeps open.
static void give_up(Range range) {
    Range pages = {round_up(range.start, SYSTEM_PAGE), round_down(range.end, SYSTEM_PAGE)};
    if (is_empty(pages)) {
        memset((void *)range.start, 0, length_of(range));
        return;
    }
    memset((void *)range.start, 0, pages.start - range.start);
    memset((void *)pages.end, 0, range.end - pages.end);
    map_inaccessible(pages, MAP_FIXED);
}

void imports_release(Range range) {
    Range pages = widened(range, SYSTEM_PAGE);
    Ranges still_claimed = {0};
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < claims.count; i++) {
        if (claims.items[i].start != range.start || claims.items[i].end != range.end)
            continue;
        claims.items[i] = claims.items[--claims.count];
        break;
    }
    for (size_t i = 0; i < claims.count; i++)
        ranges_add(&still_claimed, overlap(claims.items[i], pages));
    FOR_EACH_PART(part, first_outside, &still_claimed, pages)
        give_up(part);
    pthread_mutex_unlock(&lock);
    free(still_claimed.items);
}

bool imports_contain(Range range) {
    pthread_mutex_lock(&lock);
    bool contained = is_empty(first_outside(&owned, range));
    pthread_mutex_unlock(&lock);
    return contained;
}
