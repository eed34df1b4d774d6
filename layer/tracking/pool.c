#include "pool.h"

#include <sys/mman.h>

#include "backing.h"
#include "children.h"
#include "io_ranges.h"
#include "threads.h"

#define SEGMENT_SIZE (256 * MIB)
// Scanning a gap this small is quicker than another system call.
#define GAP_WORTH_SCANNING (2 * MIB)
#define SMALLEST_STREAM MIB
#define MOST_WITHHELD_RANGES 8192
// Less than one page table covers.
#define LARGEST_DROP MIB

// Its ranges are addresses in the program's view.
struct Segment {
    Backing backing;
    Ranges unclaimed, in_use;
    Ranges written;           // found by a scan, and not visited yet
    Ranges streaming;         // rewritten between most visits, so that comparing them is cheaper than their faults
    Ranges untracked;         // whole claims, in which writes may go unreported
    bool is_inherited;        // by a forked child
    LIST_OF(Pages *) claims;  // by address
};

static Range addresses_of(const Pages *pages, Range range) {
    return shifted(widened(range, SYSTEM_PAGE), (uint64_t)pages->program_view);
}

static Range offsets_of(const Pages *pages, Range addresses) {
    return shifted(addresses, -(uint64_t)pages->program_view);
}

static Range whole_claim(const Pages *pages) { return shifted((Range){0, pages->size}, (uint64_t)pages->program_view); }

static void *close_and_free(void *closed) {
    Segment *segment = closed;
    backing_close(&segment->backing);
    free(segment);
    return NULL;
}

static Segment *open_segment(Pool *pool, uint64_t size) {
    Segment *segment = zeroed(sizeof *segment);
    if (!backing_open(&segment->backing, size)) {
        free(segment);
        return NULL;
    }
    Range whole = segment->backing.whole;
    ranges_add(&segment->unclaimed, whole);
    watch_writes(&pool->watch, whole);
    // System calls on a segment that is not in the table would go unseen.
    pool->watch.works &= io_ranges_add(whole);
    LIST_APPEND(pool->segments, segment);
    return segment;
}

// The kernel takes a while to free many pages, and the program need not wait for that.
static void close_segment(Pool *pool, size_t index, bool in_background) {
    Segment *segment = pool->segments.items[index];
    io_ranges_remove(segment->backing.whole);
    ranges_remove(&pool->ever_withheld, segment->backing.whole);
    ranges_release(&segment->unclaimed);
    ranges_release(&segment->in_use);
    ranges_release(&segment->written);
    ranges_release(&segment->streaming);
    ranges_release(&segment->untracked);
    free(segment->claims.items);
    LIST_REMOVE_AT(pool->segments, index);
    private_fd_close(&segment->backing.file);
    pthread_t thread;
    if (in_background && start_thread(&thread, close_and_free, segment))
        pthread_detach(thread);
    else
        close_and_free(segment);
}

void pool_open(Pool *pool) { watch_open(&pool->watch); }

void pool_close(Pool *pool) {
    while (pool->segments.count)
        close_segment(pool, pool->segments.count - 1, false);
    free(pool->segments.items);
    free(pool->in_calls.items);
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
        pages->own_view = segment->backing.own_view + backing_offset(&segment->backing, gap->start);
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
    *pages = (Pages){.size = round_up(size, SYSTEM_PAGE)};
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
    backing_clear(&segment->backing, addresses);
    ranges_remove(&segment->in_use, addresses);
    ranges_remove(&segment->written, addresses);
    ranges_remove(&segment->streaming, addresses);
    ranges_remove(&segment->untracked, addresses);
    // Pages that keep the program's protection are of no use to another allocation.
    if (!mprotect(pages->program_view, pages->size, PROT_READ | PROT_WRITE))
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

static void scan_pages_in_use(Pool *pool, Segment *segment, Range within) {
    Range run = {0, 0};
    FOR_EACH_PART(part, first_inside, &segment->in_use, within) {
        if (!is_empty(run) && part.start - run.end > GAP_WORTH_SCANNING) {
            watch_scan(&pool->watch, run, &segment->written);
            run = part;
        }
        run = spanning(run, part);
    }
    watch_scan(&pool->watch, run, &segment->written);
}

static void assume_touched_pages_written(Segment *segment, Range within) {
    const Ranges *populated = backing_populated(&segment->backing, within);
    FOR_EACH_PART(used, first_inside, &segment->in_use, within) {
        FOR_EACH_PART(part, first_inside, populated, used)
            ranges_add(&segment->written, part);
    }
}

static void find_written(Pool *pool, Segment *segment, Range within) {
    if (pool->watch.works && !segment->is_inherited)
        scan_pages_in_use(pool, segment, within);
    // That scan may have been the first to fail.
    if (!pool->watch.works || segment->is_inherited) {
        assume_touched_pages_written(segment, within);
        return;
    }
    FOR_EACH_PART(part, first_inside, &segment->untracked, within)
        assume_touched_pages_written(segment, part);
}

void pages_stop_using(Pool *pool, Pages *pages, Range range) {
    Segment *segment = pages->segment;
    Range addresses = addresses_of(pages, range);
    find_written(pool, segment, addresses);
    ranges_remove(&segment->in_use, addresses);
    ranges_remove(&segment->streaming, addresses);
}

static void visit_written_in(Pool *pool, Segment *segment, Range within, VisitWritten visit) {
    FOR_EACH_PART(part, first_outside, &segment->streaming, within)
        find_written(pool, segment, part);
    FOR_EACH_PART(part, first_inside, &segment->streaming, within)
        ranges_add(&segment->written, part);
    FOR_EACH_PART(run, first_inside, &segment->written, within) {
        for (size_t i = first_claim_ending_after(segment, run.start); i < segment->claims.count; i++) {
            Pages *pages = segment->claims.items[i];
            Range part = overlap(run, whole_claim(pages));
            if (is_empty(part))
                break;
            size_t changed = visit(pages, offsets_of(pages, part));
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
    FOR_EACH(place, pool->segments) {
        Segment *segment = *place;
        // Asked first, so that this visit sees the last that a child wrote.
        bool stays_inherited = segment->is_inherited && has_child_with_our_mappings();
        visit_written_in(pool, segment, segment->backing.whole, visit);
        segment->is_inherited = stays_inherited;
    }
}

void pages_visit_written(Pool *pool, Pages *pages, Range range, VisitWritten visit) {
    visit_written_in(pool, pages->segment, addresses_of(pages, range), visit);
}

void pages_note_written(Pages *pages, Range range) { ranges_add(&pages->segment->written, addresses_of(pages, range)); }

bool pages_are_tracked(const Pool *pool, const Pages *pages) {
    const Segment *segment = pages->segment;
    return segment && pool->watch.works && !segment->is_inherited &&
           !ranges_touch(&segment->untracked, whole_claim(pages));
}

void pages_stop_tracking(Pages *pages) {
    Segment *segment = pages->segment;
    ranges_add(&segment->untracked, whole_claim(pages));
    FOR_EACH_PART(part, first_touched, pages, ((Range){0, pages->size}))
        pages_note_written(pages, part);
}

void pool_note_fork(Pool *pool) {
    FOR_EACH(segment, pool->segments)
        (*segment)->is_inherited = true;
}

static bool is_in_call(const Pool *pool, Range addresses) {
    FOR_EACH(passed, pool->in_calls) {
        if (!is_empty(overlap(*passed, addresses)))
            return true;
    }
    return false;
}

bool pages_expect_write(Pool *pool, Pages *pages, Range page) {
    Segment *segment = pages->segment;
    Range addresses = addresses_of(pages, page);
    if (ranges_touch(&segment->written, addresses) || ranges_touch(&segment->streaming, addresses) ||
        is_in_call(pool, addresses))
        return true;
    watch_scan(&pool->watch, addresses, &segment->written);
    return !pool->watch.works || ranges_touch(&segment->written, addresses);
}

Range first_touched(const Pages *pages, Range within) {
    if (is_empty(within))
        return within;
    Range addresses = addresses_of(pages, within);
    Range touched = first_inside(backing_populated(&pages->segment->backing, addresses), addresses);
    return is_empty(touched) ? (Range){0, 0} : overlap(offsets_of(pages, touched), within);
}

bool pages_can_be_withheld(const Pool *pool, const Pages *pages, Range range) {
    return pages_are_tracked(pool, pages) && !is_in_call(pool, addresses_of(pages, range));
}

// The kernel remembers in its page tables which pages were written. Linux 6.14 and later free a table that one call
// has emptied, and some then report nothing there. False for pages that the program has locked.
static bool drop_from_view(Range addresses) {
    for (uint64_t start = addresses.start; start < addresses.end; start += LARGEST_DROP) {
        if (madvise((void *)start, smaller(LARGEST_DROP, addresses.end - start), MADV_DONTNEED))
            return false;
    }
    return true;
}

bool pages_withhold(Pool *pool, Pages *pages, Range range) {
    Range addresses = addresses_of(pages, range);
    bool is_new = !is_empty(first_outside(&pool->ever_withheld, addresses));
    if (is_new && (pool->ever_withheld.count >= MOST_WITHHELD_RANGES || !watch_touches(&pool->watch, addresses)))
        return false;
    ranges_add(&pool->ever_withheld, addresses);
    find_written(pool, pages->segment, addresses);
    if (!drop_from_view(addresses))
        return false;
    // This looks again, for what another thread wrote meanwhile.
    pages_stop_using(pool, pages, range);
    ranges_add(&pages->withheld, offsets_of(pages, addresses));
    return true;
}

void pages_stop_withholding(Pages *pages, Range range) {
    ranges_remove(&pages->withheld, range);
    pages_start_using(pages, range);
}
