#include "arena.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// One kernel mapping serves a whole segment, so that allocations do not count against vm.max_map_count.
#define SEGMENT (256 * MIB)
#define SEGMENT_COUNT (2 * WINDOW_SIZE / SEGMENT)
#define QUARANTINE_SIZE 8192
// Advice for madvise, which older headers lack.
#define DONTNEED_LOCKED 24
#define GUARD_INSTALL 102
#define GUARD_REMOVE 103

typedef struct {
    uint64_t taken[SEGMENT / PAGE / 64];
    uint64_t live_pages;
    bool piecewise;  // something foreign lies in the segment, so each allocation is mapped by itself
    bool has_inaccessible_pages;
} Segment;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static Segment *segments[SEGMENT_COUNT];
static bool retired[SEGMENT_COUNT];  // still ours, as plain zero pages
static uint64_t cursors[2];
static pid_t cursors_owner;
static Range quarantine[QUARANTINE_SIZE];
static size_t quarantined;
static bool has_installed_guards;

static size_t segment_index(uint64_t address) { return (address - WINDOW_START) / SEGMENT; }
static Range segment_range(size_t index) {
    return (Range){WINDOW_START + index * SEGMENT, WINDOW_START + (index + 1) * SEGMENT};
}
static Range window_range(Window window) {
    return (Range){WINDOW_START + window * WINDOW_SIZE, WINDOW_START + (window + 1) * WINDOW_SIZE};
}
static bool in_windows(uint64_t address) { return address - WINDOW_START < 2 * WINDOW_SIZE; }

#define FOR_EACH_SEGMENT(index, range) \
    for (size_t index = segment_index((range).start); index <= segment_index((range).end - 1); index++)

static bool map_range(Range range, bool replace) {
    int flags = (replace ? MAP_FIXED : MAP_FIXED_NOREPLACE) | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    void *mapped = mmap((void *)range.start, length_of(range), PROT_READ | PROT_WRITE, flags, -1, 0);
    if (mapped != MAP_FAILED && mapped != (void *)range.start)
        munmap(mapped, length_of(range));
    return mapped == (void *)range.start;
}

static void unmap_range(Range range) { munmap((void *)range.start, length_of(range)); }

static void mark_pages(Segment *segment, Range part, bool taken) {
    for (uint64_t page = part.start % SEGMENT / PAGE, end = page + (part.end - part.start) / PAGE; page < end; page++)
        segment->taken[page / 64] ^= 1ull << page % 64;
    segment->live_pages += (taken ? 1 : -1) * ((part.end - part.start) / PAGE);
}

static bool is_free(const Segment *segment, Range part) {
    for (uint64_t page = part.start % SEGMENT / PAGE, end = page + (part.end - part.start) / PAGE; page < end; page++) {
        if (segment->taken[page / 64] >> page % 64 & 1)
            return false;
    }
    return true;
}

// The system's pages that `part` touches and no allocation uses. Allocations share pages where a trace comes from a
// system with smaller ones.
static Range unused_pages(const Segment *segment, Range part) {
    Range pages = widened(part, SYSTEM_PAGE);
    if (!is_free(segment, (Range){pages.start, part.start}))
        pages.start += SYSTEM_PAGE;
    if (!is_free(segment, (Range){part.end, pages.end}))
        pages.end = larger(pages.start, pages.end - SYSTEM_PAGE);
    return pages;
}

static void close_if_unused(size_t index) {
    Segment *segment = segments[index];
    if (!segment || segment->live_pages)
        return;
    for (int window = 0; window < 2; window++) {
        if (cursors[window] && segment_index(cursors[window]) == index)
            return;
    }
    Range whole = segment_range(index);
    if (!segment->piecewise && settings.capturing) {
        // A dangling pointer must not fault at capture. Fresh pages let the kernel drop the old page tables.
        retired[index] = map_range(whole, true);
    } else if (!segment->piecewise) {
        unmap_range(whole);
    }
    free(segment);
    segments[index] = NULL;
}

static bool advise(Range range, int advice) { return !madvise((void *)range.start, length_of(range), advice); }

static bool protect(Range range, int protection) {
    return !mprotect((void *)range.start, length_of(range), protection);
}

static void protect_freed_range(Range part) {
    if (!settings.without_guard_pages && advise(part, GUARD_INSTALL)) {
        has_installed_guards = true;
        return;
    }
    // Without guard pages every hole costs a mapping, so only the latest stay inaccessible. A range whose protection
    // cannot be lifted here gets another try when it is claimed.
    Range *oldest = &quarantine[quarantined++ % QUARANTINE_SIZE];
    if (!is_empty(*oldest) && segments[segment_index(oldest->start)])
        protect(*oldest, PROT_READ | PROT_WRITE);
    *oldest = protect(part, PROT_NONE) ? part : (Range){0, 0};
}

static bool lift_protection(Range part) {
    return (!has_installed_guards || advise(part, GUARD_REMOVE)) &&
           (!quarantined || protect(part, PROT_READ | PROT_WRITE));
}

static void fill_with_zeros(Range range) {
    if (!is_empty(range))
        memset((void *)range.start, 0, length_of(range));
}

// The next allocation here is promised zeros. The kernel does not drop pages that the program has locked.
static void clear_pages(Range part) {
    if (!advise(part, MADV_DONTNEED) && !advise(part, DONTNEED_LOCKED))
        fill_with_zeros(part);
}

static void release_pages(Segment *segment, Range pages, bool make_inaccessible) {
    if (segment->piecewise) {
        unmap_range(pages);
        return;
    }
    clear_pages(pages);
    if (make_inaccessible) {
        protect_freed_range(pages);
        segment->has_inaccessible_pages = true;
    }
}

static void release_part(size_t index, Range part, bool make_inaccessible) {
    Segment *segment = segments[index];
    mark_pages(segment, part, false);
    Range pages = unused_pages(segment, part);
    fill_with_zeros(overlap(part, (Range){0, pages.start}));
    fill_with_zeros(overlap(part, (Range){pages.end, UINT64_MAX}));
    if (!is_empty(pages))
        release_pages(segment, pages, make_inaccessible);
    close_if_unused(index);
}

static bool open_pages(const Segment *segment, Range pages) {
    if (is_empty(pages))
        return true;
    return segment->piecewise ? map_range(pages, false) : !segment->has_inaccessible_pages || lift_protection(pages);
}

static bool claim_part(size_t index, Range part) {
    if (!segments[index]) {
        segments[index] = zeroed(sizeof(Segment));
        segments[index]->piecewise = !map_range(segment_range(index), retired[index]);
        retired[index] = false;
    }
    Segment *segment = segments[index];
    if (!is_free(segment, part) || !open_pages(segment, unused_pages(segment, part))) {
        close_if_unused(index);
        return false;
    }
    mark_pages(segment, part, true);
    return true;
}

static bool claim_range(Range range) {
    FOR_EACH_SEGMENT(index, range) {
        if (claim_part(index, overlap(range, segment_range(index))))
            continue;
        while (index-- > segment_index(range.start))
            release_part(index, overlap(range, segment_range(index)), false);
        return false;
    }
    return true;
}

// A spare page follows each allocation: drivers read a little past the end, and a pointer just past it has one owner.
static uint64_t footprint(uint64_t size, uint64_t page) { return round_up(size, page) + page; }

static void choose_bases(void) {
    uint64_t random[2];
    // The wheel serves versions of glibc that have no getrandom().
    if (syscall(SYS_getrandom, random, sizeof random, 0) != sizeof random) {
        random[1] = clock() * 0x9e3779b97f4a7c15ull * getpid() >> 8;
        random[0] = random[1];
    }
    for (int window = 0; window < 2; window++)
        cursors[window] = window_range(window).start + round_down(random[window] % (WINDOW_SIZE / 2), 64 * KIB);
    cursors_owner = getpid();
}

Range arena_claim_anywhere(Window window, uint64_t size) {
    Range range = {0, 0};
    Range bounds = window_range(window);
    size = footprint(size, SYSTEM_PAGE);
    pthread_mutex_lock(&lock);
    if (cursors_owner != getpid())
        choose_bases();
    for (int tries = 0; tries < 1024 && is_empty(range) && size < WINDOW_SIZE / 2; tries++) {
        uint64_t before = cursors[window];
        uint64_t start = before + size < bounds.end ? before : bounds.start;
        if (claim_range((Range){start, start + size}))
            range = (Range){start, start + size};
        cursors[window] = is_empty(range) ? smaller(round_up(start + 1, SEGMENT), bounds.end - SYSTEM_PAGE) : range.end;
        close_if_unused(segment_index(before));
    }
    pthread_mutex_unlock(&lock);
    return range;
}

Range arena_claim_at(uint64_t address, uint64_t size) {
    Range range = {address, address + footprint(size, PAGE)};
    Range bounds = window_range(WINDOW_REPLAYABLE);
    if (is_empty(range) || range.start < bounds.start || range.end > bounds.end)
        return (Range){0, 0};
    pthread_mutex_lock(&lock);
    bool claimed = claim_range(range);
    pthread_mutex_unlock(&lock);
    return claimed ? range : (Range){0, 0};
}

void arena_release(Range range, bool make_inaccessible) {
    pthread_mutex_lock(&lock);
    FOR_EACH_SEGMENT(index, range)
        release_part(index, overlap(range, segment_range(index)), make_inaccessible);
    pthread_mutex_unlock(&lock);
}

bool arena_contains(const void *bytes, uint64_t size) {
    Range range = {(uint64_t)bytes, (uint64_t)bytes + round_up(size, PAGE)};
    if (!in_windows(range.start) || !in_windows(range.end))
        return imports_contain(range);
    pthread_mutex_lock(&lock);
    bool is_placed = segments[segment_index(range.start)] && segments[segment_index(range.end - 1)];
    pthread_mutex_unlock(&lock);
    return is_placed;
}
