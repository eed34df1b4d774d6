// Follows host-visible memory: records what the host wrote, and digests of what the device wrote.
// docs/architecture.md explains the cases. Everything here but open and close needs the tracker's lock.
#pragma once
#include <pthread.h>

#include "objects.h"
#include "ranges.h"
#include "views.h"

#define PAGE 4096ull
#define CHUNK_PAGES 64

typedef struct Queue {
    struct Queue *next;
    VkQueue handle;
    // Serial numbers of submissions. The application has seen `finished` finish, and only the stub `settled`.
    uint64_t submitted, last_writing, finished, settled;
    VkFence marker;  // of a wait that was given up
} Queue;

typedef struct Memory Memory;

typedef struct {
    pthread_mutex_t lock;
    GetMemoryViews get_views;
    Queue *queues;
    pthread_rwlock_t queues_in_use;  // shared by the application's calls on queues; the stub's own exclude them
    uint64_t unmet_timelines;        // semaphores awaited at a value that nothing is yet to signal
    _Atomic bool host_sets_events;
    uint64_t epoch;  // changes whenever the device may have written since
    Memory *all;
    LIST_OF(Memory *) mapped;
    uint8_t *snapshot, *columns;  // room for one chunk each
} Tracker;

enum {
    PAGE_UNKNOWN = 1,  // no copy is kept; without this and without a copy, the page holds zeros
    PAGE_SEEN = 2,     // has been in a mapping
    PAGE_BY_HOST = 4,  // these two hold until the page is looked at
    PAGE_BY_DEVICE = 8,
    PAGE_UNCHECKED = 16,  // the device wrote it, and it has no digest yet
    PAGE_PASTED = 32,     // recorded whole, over bytes that may be the device's
    PAGE_HOST_EVER = 64,
};

struct Memory {
    Tracker *tracker;
    Memory *previous, *next;
    uint64_t id, size;
    uint64_t born_epoch, seen_epoch;
    uint8_t *host;         // all of it, from the first mapping until it is freed
    uint8_t *device_view;  // set while the kernel tracks the two sides' writes
    bool is_imported, is_coherent, began_as_zeros;
    size_t mapped_index;  // in the tracker's list, plus one; 0 while the application has no mapping
    Range window;         // the pages that the application has mapped
    Range to_check;       // spans the pages that are unchecked or pasted
    uint8_t *flags, **copies;
    uint64_t *occupied;  // of each page: a bit for each 64 bytes that are not all zeros
    Ranges writable;     // bytes that the device may ever have been able to write
    Ranges unprovable;   // bytes whose value a faithful replay need not repeat
    Object *buffers;
};

static inline Range bytes_of(const Memory *memory, Range pages) {
    return (Range){pages.start * PAGE, smaller(pages.end * PAGE, memory->size)};
}
static inline Range pages_of(Range bytes) { return (Range){bytes.start / PAGE, round_up(bytes.end, PAGE) / PAGE}; }

// tracker.c
void tracker_open(Tracker *tracker, GetMemoryViews get_views);
void tracker_close(Tracker *tracker);
bool tracker_uses_kernel(const Tracker *tracker);
bool tracker_is_busy(const Tracker *tracker);
// Brings the trace up to date with every mapping.
void tracker_synchronize(Tracker *tracker);
// The same for those that the device may write, which is enough when work has finished and none is being released.
void tracker_synchronize_writable(Tracker *tracker);
Memory *track_memory(Tracker *tracker, Object *object, uint64_t size);
void track_binding(Object *buffer, Memory *memory, uint64_t offset);
bool device_may_write(const Object *buffer);
void track_mapping(Memory *memory, Range bytes);
void track_unmapping(Memory *memory);
void synchronize_memory(Memory *memory);

// pages.c: records the changes in pages that are flagged as written, and remembers their contents.
void record_pages(Memory *memory, Range pages, bool is_busy);
bool page_has_changed(const Memory *memory, uint64_t page);
void release_pages(Memory *memory);
void record_uncertain(const Memory *memory, Range bytes, const uint8_t *before, const uint8_t *after, bool is_busy);

// digests.c: for when no work is in flight.
void await_check(Memory *memory, uint64_t page, uint8_t flags);
void record_digests(Memory *memory);

// settling.c: returns whether it waited.
bool let_work_settle(Tracker *tracker);

// watch.c: the kernel's record of written pages.
bool watch_is_available(void);
bool watch_region(uint8_t *start, uint64_t size);
// Adds the written ones among `pages` of `view` to `written`. With `reset` they count as unwritten from now on.
bool watch_scan(const uint8_t *view, Range pages, bool reset, Ranges *written);
