// A buffer or an image that does not fit its recorded place gets a home: memory of its own. The trace still speaks of
// the recorded place, so writes there are repeated in the home, and reads are sent to it.
#pragma once
#include "portable.h"

typedef struct Resident Resident;

// The state of an allocation.
typedef struct {
    Intervals moved;      // recorded bytes; the detail is the home, and the value the offset there
    Resident *residents;  // the buffers and images that were bound to it
    bool has_base;
    uint64_t base;  // the recorded address of its first byte
} Residence;

// The first part of a buffer's or an image's state.
struct Resident {
    Object *object;
    Object *memory;  // NULL unless it is bound, and the memory is alive
    Resident *previous, *next;
    uint64_t offset;
    Storage *home;
    LIST_OF(uint64_t) moved_starts;
};

// Call this once the driver has bound it, to the memory or to its home.
void settle_resident(Resident *resident, Object *memory, uint64_t offset);
// Has the recorded bytes, which count from the resident's start, stand at this offset in its home.
void move_bytes(Resident *resident, Range recorded, uint64_t home_offset);
void forget_moved_bytes(Resident *resident);
// Call this when the resident or its memory goes.
void evict_resident(Resident *resident);

// The moved bytes that overlap these. The list lasts until the next search.
const IntervalList *homes_within(const Object *memory, Range bytes);
// Call this after writing to an allocation's own mapping.
void repeat_in_homes(const Object *memory, Range written);
// If a home has all of these bytes, gives its mapping and changes `offset` to theirs in it. `owner` may be 0 for any.
const Mapping *find_home(const Object *memory, uint64_t *offset, uint64_t size, uint64_t owner);
