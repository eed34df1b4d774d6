// The pages that the program gets in place of the driver's mapping. They are cut from a few large segments, so that
// one scan serves thousands of mappings. Each is mapped twice. The program has one view, which it may protect as it
// likes, and where the kernel notes its writes. We use the other.
#pragma once
#include "watch.h"

typedef struct Segment Segment;

typedef struct {
    Watch watch;
    LIST_OF(Segment *) segments;
    Ranges ever_withheld;  // addresses; each range costs the process mappings, of which it has a limited number
} Pool;

// One allocation's share. The ranges that go with it are offsets into it, of whole pages.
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

// Takes pages out of the program's view, and keeps their contents. A thread must be serving touches.
bool pages_withhold(Pool *pool, Pages *pages, Range range);
// Lets withheld pages come back into view when they are next touched.
void pages_stop_withholding(Pages *pages, Range range);
