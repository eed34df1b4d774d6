#include "guests.h"

#include "allocations.h"
#include "to_device.h"

static Site site_within(Memory *memory, const uint8_t *first_byte, const uint8_t *pointer, uint64_t size) {
    uint64_t offset = pointer - first_byte;
    bool is_within =
        offset >= memory->window.start && offset < memory->window.end && size <= memory->window.end - offset;
    return (Site){is_within ? memory : NULL, offset};
}

Site find_host_of_pages(const Tracker *tracker, const uint8_t *pointer, uint64_t size) {
    Memory *mapped = (Memory *)pages_at(&tracker->pool, (uint64_t)pointer);
    if (mapped)
        return site_within(mapped, mapped->pages.program_view, pointer, size);
    FOR_EACH_MEMORY(memory, tracker, SET_IMPORTED) {
        Site site = site_within(memory, memory->imported_pointer, pointer, size);
        if (site.memory)
            return site;
    }
    return (Site){0};
}

Site find_host_of_file(const Tracker *tracker, const struct stat *file, uint64_t size) {
    FOR_EACH_MEMORY(memory, tracker, SET_ALL) {
        bool is_same_file = memory->file_inode == file->st_ino && memory->file_device == file->st_dev;
        if (is_same_file && size <= memory->size)
            return (Site){memory, 0};
    }
    return (Site){0};
}

void admit_guest(Memory *guest, Site site) {
    guest->host = site.memory;
    guest->offset_in_host = site.offset;
    LIST_APPEND(site.memory->guests, guest);
}

// The part of its mapping that the program can still reach, through the allocation itself or through a guest.
static Range part_in_use(const Memory *host) {
    bool is_own_in_use = host->is_mapped || (host->origin == ORIGIN_HOST_IMPORT && !host->is_freed);
    Range used = is_own_in_use ? host->window : (Range){0, 0};
    FOR_EACH(place, host->guests) {
        const Memory *guest = *place;
        if (guest->is_mapped || guest->imported_pointer)
            used = spanning(used, shifted(whole_of(guest), guest->offset_in_host));
    }
    return overlap(used, host->window);
}

Memory *dismiss(Memory *memory) {
    Memory *host = site_of(memory).memory;
    memory->is_freed = true;
    memory->is_mapped = false;
    for (size_t i = host->guests.count; i--;) {
        if (host->guests.items[i] == memory)
            LIST_REMOVE_AT(host->guests, i);
    }
    memory->host = NULL;
    // The program may give the rest of its imported pages back.
    if (host->origin == ORIGIN_HOST_IMPORT && host->guests.count)
        host->window = part_in_use(host);
    return host != memory && host->is_freed && !host->guests.count ? host : NULL;
}

VkResult map_site(Memory *memory, Range bytes, uint8_t **pointer) {
    Site site = site_of(memory);
    // An allocation has one window, which has to serve its guests too.
    VkResult result = open_window(site.memory, site.memory->guests.count ? EVERYTHING : bytes, pointer);
    if (result != VK_SUCCESS)
        return result;
    memory->is_mapped = true;
    *pointer += site.offset;
    return result;
}

void unmap_site(Memory *memory) {
    Memory *host = site_of(memory).memory;
    memory->is_mapped = false;
    if (is_empty(part_in_use(host)))
        close_window(host);
    else if (host->origin != ORIGIN_HOST_IMPORT)
        carry_to_device(host, host->window);
}
