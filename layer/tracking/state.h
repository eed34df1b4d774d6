// What the parts of the tracker share. docs/architecture.md explains the scheme. Unless a comment says otherwise, a
// range holds offsets of bytes in one allocation, and a function needs the tracker's lock.
#pragma once
#include <pthread.h>

#include "ferry.h"
#include "markers.h"
#include "pool.h"
#include "twin.h"

// Bytes are moved and recorded in pieces of at most this size.
#define CHUNK (64 * PAGE)

typedef struct Tracker Tracker;
typedef struct Memory Memory;

typedef enum {
    TENANT_BUFFER,
    TENANT_LINEAR_IMAGE,  // the host may read it through a mapping
    TENANT_OPAQUE_IMAGE,  // laid out as the driver pleases
} TenantKind;

// Which work may write a tenant. Each includes the one before.
typedef enum {
    WRITTEN_BY_NONE,
    WRITTEN_BY_TRANSFERS,  // commands that name the bytes
    WRITTEN_BY_SHADERS,    // and by any other command that does not name the bytes
} Writers;

// A buffer or an image, and its place in memory.
typedef struct Tenant {
    Memory *memory;  // NULL unless it is bound
    struct Tenant *previous, *next;
    uint64_t id;
    Range bytes;
    _Atomic uint64_t address;  // 0 until the program asks
    TenantKind kind;
    Writers writers;
    uint64_t *fingerprints;  // of each chunk, at the last census
} Tenant;

typedef enum {
    ORIGIN_DRIVER,
    ORIGIN_HOST_IMPORT,  // the program's side is its own pages
    ORIGIN_FD_IMPORT,    // it holds what others put there
} Origin;

// The tracker keeps these sets so that it never has to go through every allocation.
typedef enum {
    SET_ALL,
    SET_EXPOSED,      // the program can see, without our hearing of it, bytes that shaders may write
    SET_UNDIGESTED,   // has bytes in `changed`, `unchanged` or `doubtful`
    SET_IMPORTED,     // imported from a host pointer
    SET_SHARED,       // mapped, and open to other processes
    SET_COPIED_FROM,  // has bytes in `copied_from`
    SET_COUNT,
} MemorySet;

struct Memory {
    Pages pages;  // first, so that the pool's pointer to it is also one to this
    Tracker *tracker;
    uint64_t id, size;
    Mapping mapping;
    bool is_host_visible, is_cached, is_shared;
    bool takes_aliases;  // a buffer of ours may be bound to it, although the host cannot map it
    Origin origin;
    // An allocation that imports another one's storage is a guest of that host: see guests.h.
    Memory *host;
    uint64_t offset_in_host;
    LIST_OF(Memory *) guests;
    bool is_mapped, is_freed;          // as the program sees it
    bool has_addresses;                // buffers that have one may be bound to it
    uint64_t file_device, file_inode;  // of the descriptor that it was last exported as, or imported from
    VkAllocationCallbacks allocator;   // which the program freed it with, if it did so while it had guests
    uint8_t *imported_pointer;
    uint8_t *host_side;  // the program's bytes, as we reach them; NULL until it first maps them
    Twin *twins;         // one for each page, as soon as any is needed
    Range window;        // what the program has mapped, in whole pages but for the end of the allocation
    Tenant *tenants;
    size_t place_in_set[SET_COUNT];  // from 1; 0 if it is not in the set
    size_t pending_uses;             // the reads and writes of unfinished work that name this allocation
    int64_t idle_fetches;            // in a row, in which neither side had changed anything; see budget.c
    uint64_t shader_epoch;           // the tracker's, when all of this was last up to date

    Ranges shader_writable;
    Ranges opaque;       // laid out by the driver, for an image or an acceleration structure, now or earlier
    Ranges varying;      // a faithful replay need not repeat these: times, sizes and layouts that are the driver's own
    Ranges outdated;     // written by transfers while the program did not have them mapped
    Ranges uncounted;    // the host has written here, and the census does not know yet
    Ranges counted;      // the census gives these their digest, since it has seen them change
    Ranges copied_from;  // work that is being released will copy these, and the audit has not checked them

    // Fetched bytes wait in these for their digest.
    Ranges changed;    // the device has written here
    Ranges unchanged;  // the device could have written here, and the bytes are as they were
    Ranges doubtful;   // the device has written here, and unfinished work may do so again
};

typedef enum {
    WRITE_REPEATABLE,  // every byte, with values that a replay repeats
    WRITE_COPY,        // every byte, from `source`
    WRITE_SOME,        // repeatable values, but perhaps with gaps
    WRITE_VARYING,
} WriteKind;

typedef struct {
    WriteKind kind;
    Memory *memory, *source;  // either may be NULL, once it is freed
    Range bytes;
    uint64_t source_start;
} Write;

// Bytes that are to be brought back to the program, or that a transfer reads.
typedef struct {
    Memory *memory;
    Range bytes;
    bool is_written;  // for certain, so that they are worth a digest even if they look the same
} Piece;

typedef LIST_OF(Piece) Pieces;

// What one batch may write, and what its transfers read.
typedef struct Work {
    Tracker *tracker;
    struct Work *previous, *next;
    bool runs_shaders, has_started;
    LIST_OF(Write) writes;
    Pieces reads;
    uint32_t submitted_at;  // in the tracker's `releases`
} Work;

// A word of eight bytes that the device changed in the middle of its work.
typedef struct {
    Memory *memory;
    uint64_t offset, before, after;
    bool is_outermost;  // the first or the last change in its piece
} Sighting;

typedef LIST_OF(Sighting) Sightings;

// How far audit.h has come.
typedef struct {
    size_t place;  // in SET_ALL
    uint64_t offset;
    uint64_t paid_until;  // the time by which its share will cover the work done so far
    bool has_found_write;
} Audit;

struct Tracker {
    pthread_mutex_t lock;
    pthread_rwlock_t queues_in_use;  // shared by the application's calls on queues; our own submissions exclude them
    uint64_t device_id;
    Driver driver;
    Order order;
    Pool pool;
    LIST_OF(Memory *) sets[SET_COUNT];
    size_t mapped_count;
    bool shaders_store_part_words;  // the device has 8-bit or 16-bit storage enabled
    bool has_images_to_fetch;       // so that commands that write images count as shaders do

    Work *unfinished;
    size_t shader_work, started_shader_work;  // how many unfinished batches run shaders
    uint64_t shader_epoch;                    // changes whenever shaders may have written since
    Pieces finished_writes;                   // of the work that has finished since the last fetch
    bool shaders_have_finished;               // some have, since the last fetch
    bool settling_has_failed;                 // a wait of ours has timed out, and no work has finished since
    uint64_t crowd_limit;                     // unfinished batches at which to find out how many really are

    bool proves_all;     // see census.h
    bool is_census_due;  // work has finished since the last census
    Ferry ferry;

    Sightings sightings;         // the latest, which a polling program may have acted on
    bool doubtful_may_be_read;   // the program has had reason to read doubtful bytes
    uint64_t bytes_read;         // from the driver's mappings
    uint64_t calls_with_effect;  // tells the carrier whether the program is quiet
    uint32_t releases;           // the calls so far that let the device read memory
    Pieces postponed;            // see to_device.h
    Audit audit;
    bool may_withhold;           // see budget.h
    bool system_calls_are_safe;  // none should fail on a withheld page
    Range last_touched;          // addresses, for reading ahead
    struct Toucher *toucher;
    struct Carrier *carrier;
    uint8_t *snapshot, *scratch, *columns;  // a chunk each
};

static inline Range whole_of(const Memory *memory) { return (Range){0, memory->size}; }
// Whether any of its bytes may get a digest.
static inline bool is_digested(const Memory *memory) { return memory->is_host_visible || memory->tracker->proves_all; }
static inline Twin *twin_at(const Memory *memory, uint64_t offset) { return &memory->twins[offset / PAGE]; }

// `run` takes each part of `range` that lies in one aligned run of `size` bytes, such as a page or a chunk.
#define FOR_EACH_RUN(run, size, range) \
    for (Range run = first_run(range, size); !is_empty(run); run = first_run((Range){run.end, (range).end}, size))

static inline Range first_run(Range range, uint64_t size) {
    return (Range){range.start, smaller(range.end, round_down(range.start, size) + size)};
}

// Goes backwards, so that the body may take the memory out of the set.
#define FOR_EACH_MEMORY(memory, tracker, set)                                                         \
    for (Memory * memory, **memory##_place = (tracker)->sets[set].items + (tracker)->sets[set].count; \
         memory##_place != (tracker)->sets[set].items && (memory = *--memory##_place);)

void join_set(Memory *memory, MemorySet set);
void leave_set(Memory *memory, MemorySet set);
// Call this when the program's view of the memory, or the bytes that shaders may write, have grown.
void note_exposure(Memory *memory);
// The first part of `within` that a faithful replay repeats, for FOR_EACH_PART.
Range first_steady(const Memory *memory, Range within);
static inline void note_activity(Memory *memory) {
    if (memory->idle_fetches > 0)
        memory->idle_fetches = 0;
}
// Has the bytes wait for their digest.
void note_changed(Memory *memory, Range bytes);
// Call this for bytes of a mappable allocation that came into a buffer by no work of the device's.
void note_uncounted(Memory *memory, Range bytes);
void create_twins(Memory *memory);
// Copies a range of at most a chunk out of the twins, to the tracker's scratch space. Returns its first byte there.
uint8_t *read_twins(const Memory *memory, Range bytes);
