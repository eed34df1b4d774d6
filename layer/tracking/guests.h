// An allocation that imports another one's storage is that one's guest. Whatever is bound to a guest is bound to its
// host instead, and recorded so. The two are then one for the device, for the tracker and for every replay.
#pragma once
#include <sys/stat.h>

#include "state.h"

// A place in an allocation.
typedef struct {
    Memory *memory;
    uint64_t offset;
} Site;

// Where the bytes of an allocation really are. `memory` may be NULL.
static inline Site site_of(Memory *memory) {
    return memory && memory->host ? (Site){memory->host, memory->offset_in_host} : (Site){memory, 0};
}

// Each of these two finds the allocation that already has the imported storage, if any.
Site find_host_of_pages(const Tracker *tracker, const uint8_t *pointer, uint64_t size);
Site find_host_of_file(const Tracker *tracker, const struct stat *file, uint64_t size);

void admit_guest(Memory *guest, Site site);
// Call this when the program frees an allocation. Returns the one that has no use left because of that, besides the
// allocation itself; or NULL.
Memory *dismiss(Memory *memory);

// Map and unmap an allocation for the program. A guest is served through its host's window.
VkResult map_site(Memory *memory, Range bytes, uint8_t **pointer);
void unmap_site(Memory *memory);
