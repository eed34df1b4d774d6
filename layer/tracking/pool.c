#include "pool.h"

#include <sys/mman.h>

#include "threads.h"

#define SEGMENT_SIZE (256 * MIB)
// Scanning a gap this small is quicker than another system call.
#define GAP_WORTH_SCANNING (2 * MIB)
#define SMALLEST_STREAM MIB
#define MOST_WITHHELD_RANGES 8192

// Its ranges are addresses in the program's view.
struct Segment {
    Range whole;
    uint8_t *own_view;
    Ranges unclaimed, in_use;
    Ranges written;           // found by a scan, and not visited yet
    Ranges streaming;         // rewritten between most visits, so that comparing them is cheaper than their faults
    LIST_OF(Pages *) claims;  // by address
};

static Range addresses_of(const Pages *pages, Range range) { return shifted(range, (uint64_t)pages->program_view); }
static Range whole_claim(const Pages *pages) { return addresses_of(pages, (Range){0, pages->size}); }

static Segment *open_segment(Pool *pool, uint64_t size) {
    uint8_t *own = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (own == MAP_FAILED)
        return NULL;
    // A core dump would fill every hole of a shared mapping.
    madvise(own, size, MADV_DONTDUMP);
    uint8_t *program = mremap(own, 0, size, MREMAP_MAYMOVE);
    if (program == MAP_FAILED) {
        munmap(own, size);
        return NULL;
    }
    Segment *segment = zeroed(sizeof *segment);
    segment->whole = shifted((Range){0, size}, (uint64_t)program);
    segment->own_view = own;
    ranges_add(&segment->unclaimed, segment->whole);
    watch_writes(&pool->watch, segment->whole);
    LIST_APPEND(pool->segments, segment);
    return segment;
}

static void *unmap_and_free(void *closed) {
    Segment *segment = closed;
    munmap((void *)segment->whole.start, length_of(segment->whole));
    munmap(segment->own_view, length_of(segment->whole));
    free(segment);
    return NULL;
}

// The kernel takes a while to free many pages, and the program need not wait for that.
static void close_segment(Pool *pool, size_t index, bool in_background) {
    Segment *segment = pool->segments.items[index];
    ranges_remove(&pool->ever_withheld, segment->whole);
    ranges_release(&segment->unclaimed);
    ranges_release(&segment->in_use);
    ranges_release(&segment->written);
    ranges_release(&segment->streaming);
    free(segment->claims.items);
    LIST_REMOVE_AT(pool->segments, index);
    pthread_t thread;
    if (in_background && start_thread(&thread, unmap_and_free, segment))
        pthread_detach(thread);
    else
        unmap_and_free(segment);
}

void pool_open(Pool *pool) { watch_open(&pool->watch); }

void pool_close(Pool *pool) {
    while (pool->segments.count)
        close_segment(pool, pool->segments.count - 1, false);
    free(pool->segments.items);
    ranges_release(&pool->ever_withheld);
    watch_close(&pool->watch);
}

static size_t first_claim_ending_after(const Segment *segment, uint64_t address) {
    size_t low = 0;
    size_t high = segment->claims.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (whole_claim(segment->claims.items[middle]).end > address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static bool claim_in(Segment *segment, Pages *pages) {
    FOR_EACH(gap, segment->unclaimed) {
        if (length_of(*gap) < pages->size)
            continue;
        pages->segment = segment;
        pages->program_view = (uint8_t *)gap->start;
        pages->own_view = segment->own_view + (gap->start - segment->whole.start);
        size_t index = first_claim_ending_after(segment, gap->start);
        LIST_APPEND(segment->claims, pages);
        Pages **place = segment->claims.items + index;
        memmove(place + 1, place, (segment->claims.count - 1 - index) * sizeof *place);
        *place = pages;
        ranges_remove(&segment->unclaimed, whole_claim(pages));
        return true;
    }
    return false;
}

bool pages_claim(Pool *pool, Pages *pages, uint64_t size) {
    *pages = (Pages){.size = round_up(size, PAGE)};
    for (size_t i = 0; i < pool->segments.count && !pages->segment; i++)
        claim_in(pool->segments.items[i], pages);
    if (!pages->segment) {
        Segment *segment = open_segment(pool, larger(pages->size, SEGMENT_SIZE)) ?: open_segment(pool, pages->size);
        if (!segment)
            return false;
        claim_in(segment, pages);
    }
    // A page counts as written until its first scan.
    watch_scan(&pool->watch, whole_claim(pages), &pages->segment->written);
    ranges_remove(&pages->segment->written, whole_claim(pages));
    return true;
}

static void make_unclaimed(Pool *pool, const Pages *pages) {
    Segment *segment = pages->segment;
    Range addresses = whole_claim(pages);
    if (ranges_touch(&pool->ever_withheld, addresses))
        watch_writes_only(&pool->watch, addresses);
    ranges_remove(&pool->ever_withheld, addresses);
    mprotect(pages->program_view, pages->size, PROT_READ | PROT_WRITE);
    madvise(pages->own_view, pages->size, MADV_REMOVE);
    ranges_remove(&segment->in_use, addresses);
    ranges_remove(&segment->written, addresses);
    ranges_remove(&segment->streaming, addresses);
    ranges_add(&segment->unclaimed, addresses);
    size_t index = first_claim_ending_after(segment, addresses.start);
    LIST_REMOVE_AT(segment->claims, index);
}

void pages_release(Pool *pool, Pages *pages) {
    if (!pages->segment)
        return;
    size_t index = 0;
    while (pool->segments.items[index] != pages->segment)
        index++;
    // The first segment stays, for a program that makes and frees one small mapping over and over.
    bool is_large = pages->size >= SEGMENT_SIZE / 4;
    if (pages->segment->claims.count == 1 && (index || is_large))
        close_segment(pool, index, is_large);
    else
        make_unclaimed(pool, pages);
    ranges_release(&pages->withheld);
    *pages = (Pages){0};
}

Pages *pages_at(const Pool *pool, uint64_t address) {
    FOR_EACH(segment, pool->segments) {
        size_t index = first_claim_ending_after(*segment, address);
        Pages *pages = index < (*segment)->claims.count ? (*segment)->claims.items[index] : NULL;
        if (pages && (uint64_t)pages->program_view <= address)
            return pages;
    }
    return NULL;
}

void pages_start_using(Pages *pages, Range range) {
    FOR_EACH_PART(part, first_outside, &pages->withheld, range) {
        ranges_add(&pages->segment->in_use, addresses_of(pages, part));
    }
}

void pages_stop_using(Pool *pool, Pages *pages, Range range) {
    Segment *segment = pages->segment;
    Range addresses = addresses_of(pages, range);
    FOR_EACH_PART(part, first_inside, &segment->in_use, addresses)
        watch_scan(&pool->watch, part, &segment->written);
    ranges_remove(&segment->in_use, addresses);
    ranges_remove(&segment->streaming, addresses);
}

static void scan_pages_in_use(Pool *pool, Segment *segment, Range within) {
    uint64_t gap_worth_scanning = pool->watch.works ? GAP_WORTH_SCANNING : 0;
    Range run = {0, 0};
    FOR_EACH_PART(part, first_inside, &segment->in_use, within) {
        if (!is_empty(run) && part.start - run.end > gap_worth_scanning) {
            watch_scan(&pool->watch, run, &segment->written);
            run = part;
        }
        run = spanning(run, part);
    }
    watch_scan(&pool->watch, run, &segment->written);
}

static void visit_written_in(Pool *pool, Segment *segment, Range within, VisitWritten visit) {
    FOR_EACH_PART(part, first_outside, &segment->streaming, within)
        scan_pages_in_use(pool, segment, part);
    FOR_EACH_PART(part, first_inside, &segment->streaming, within)
        ranges_add(&segment->written, part);
    FOR_EACH_PART(run, first_inside, &segment->written, within) {
        for (size_t i = first_claim_ending_after(segment, run.start); i < segment->claims.count; i++) {
            Pages *pages = segment->claims.items[i];
            Range part = overlap(run, whole_claim(pages));
            if (is_empty(part))
                break;
            size_t changed = visit(pages, shifted(part, -(uint64_t)pages->program_view));
            bool is_stream = length_of(part) >= SMALLEST_STREAM && 2 * changed * PAGE > length_of(part);
            if (is_stream && is_empty(first_outside(&segment->in_use, part)))
                ranges_add(&segment->streaming, part);
            else
                ranges_remove(&segment->streaming, part);
        }
    }
    ranges_remove(&segment->written, within);
}

void pool_visit_written(Pool *pool, VisitWritten visit) {
    FOR_EACH(segment, pool->segments)
        visit_written_in(pool, *segment, (*segment)->whole, visit);
}

void pages_visit_written(Pool *pool, Pages *pages, Range range, VisitWritten visit) {
    visit_written_in(pool, pages->segment, addresses_of(pages, range), visit);
}

bool pages_withhold(Pool *pool, Pages *pages, Range range) {
    Range addresses = addresses_of(pages, range);
    bool is_new = !is_empty(first_outside(&pool->ever_withheld, addresses));
    if (is_new && (pool->ever_withheld.count >= MOST_WITHHELD_RANGES || !watch_touches(&pool->watch, addresses)))
        return false;
    ranges_add(&pool->ever_withheld, addresses);
    // This fails on pages that the program has locked.
    if (madvise((void *)addresses.start, length_of(addresses), MADV_DONTNEED))
        return false;
    // The kernel still knows which of them were written.
    pages_stop_using(pool, pages, range);
    ranges_add(&pages->withheld, range);
    return true;
}

void pages_stop_withholding(Pages *pages, Range range) {
    ranges_remove(&pages->withheld, range);
    pages_start_using(pages, range);
}
