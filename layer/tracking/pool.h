// The pages that the program gets in place of the driver's mapping. They are cut from a few large segments, so that
// one scan serves thousands of mappings.
#pragma once
#include "watch.h"

typedef struct Segment Segment;

typedef struct {
    Watch watch;
    LIST_OF(Segment *) segments;
    Ranges ever_withheld;     // addresses; each range costs the process mappings, of which it has a limited number
    LIST_OF(Range) in_calls;  // addresses that the program has passed to system calls which have not returned
} Pool;

// One allocation's share, in the two views of backing.h. The ranges that go with it are offsets into it, which the
// functions below widen to the system's pages.
typedef struct {
    Segment *segment;
    uint8_t *program_view, *own_view;
    uint64_t size;
    Ranges withheld;  // the program cannot touch these without our hearing of it first
} Pages;

void pool_open(Pool *pool);
void pool_close(Pool *pool);

// Gives an allocation its pages, which start as zeros. False if the system has no room.
bool pages_claim(Pool *pool, Pages *pages, uint64_t size);
void pages_release(Pool *pool, Pages *pages);
// NULL if the address is in no allocation's program view.
Pages *pages_at(const Pool *pool, uint64_t address);

// Only the pages in use are searched for writes.
void pages_start_using(Pages *pages, Range range);
void pages_stop_using(Pool *pool, Pages *pages, Range range);

// Calls `visit` for each run of pages that the program may have written since the run was last visited. It returns
// how many of them had changed.
typedef size_t (*VisitWritten)(Pages *pages, Range range);
void pool_visit_written(Pool *pool, VisitWritten visit);
void pages_visit_written(Pool *pool, Pages *pages, Range range, VisitWritten visit);
// Has the pages visited next time, whatever the kernel says.
void pages_note_written(Pages *pages, Range range);

// Whether we rely on the kernel to report writes to these pages. If not, each visit takes in all that were touched.
bool pages_are_tracked(const Pool *pool, const Pages *pages);
void pages_stop_tracking(Pages *pages);
// Call this at a fork. The kernel reports no write of the child's, so its pages are not tracked while it has them.
void pool_note_fork(Pool *pool);
// Whether a write to the page is accounted for: it is due to be visited, or a system call may still be making it.
bool pages_expect_write(Pool *pool, Pages *pages, Range page);
// The first part of `within` that anyone has touched, for FOR_EACH_PART. The rest is zeros.
Range first_touched(const Pages *pages, Range within);

// False for pages that the kernel or a child may use without our hearing of it.
bool pages_can_be_withheld(const Pool *pool, const Pages *pages, Range range);
// Takes pages out of the program's view, and keeps their contents. A thread must be serving touches.
bool pages_withhold(Pool *pool, Pages *pages, Range range);
// Lets withheld pages come back into view when they are next touched.
void pages_stop_withholding(Pages *pages, Range range);
