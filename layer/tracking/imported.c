#include "imported.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "ranges.h"

// Linux 5.14 added this advice for madvise, which older headers lack.
#define POPULATE_FOR_READING 22
#define POPULATE_FOR_WRITING 23

bool populate(const uint8_t *start, uint64_t size, bool for_writing) {
    Range pages = widened(shifted((Range){0, size}, (uint64_t)start), SYSTEM_PAGE);
    int advice = for_writing ? POPULATE_FOR_WRITING : POPULATE_FOR_READING;
    return !madvise((void *)pages.start, length_of(pages), advice);
}

// The descriptor is not kept, because the program may close any.
static void transfer_through_proc(uint8_t *ours, const uint8_t *start, uint64_t size, bool is_write) {
    int fd = open("/proc/self/mem", O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return;
    for (uint64_t done = 0; done < size;) {
        uint64_t address = (uint64_t)start + done;
        ssize_t moved =
            is_write ? pwrite(fd, ours + done, size - done, address) : pread(fd, ours + done, size - done, address);
        done += moved > 0 ? (uint64_t)moved : SYSTEM_PAGE - address % SYSTEM_PAGE;
    }
    close(fd);
}

void read_protected(uint8_t *into, const uint8_t *start, uint64_t size) {
    transfer_through_proc(into, start, size, false);
}

void write_protected(uint8_t *start, const uint8_t *bytes, uint64_t size) {
    transfer_through_proc((uint8_t *)bytes, start, size, true);
}
