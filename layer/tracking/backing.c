#include "backing.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/falloc.h>
#include <linux/memfd.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define STAT_BLOCK_SIZE 512

static PrivateFd create_file(uint64_t size) {
    // Growing a file beyond this limit would kill the program.
    struct rlimit limit;
    bool may_grow = !getrlimit(RLIMIT_FSIZE, &limit) && size <= limit.rlim_cur;
    PrivateFd file = private_fd_adopt(may_grow ? syscall(SYS_memfd_create, "bdatrace", MFD_CLOEXEC) : -1);
    if (file.number >= 0 && ftruncate(file.number, size))
        private_fd_close(&file);
    return file;
}

static bool map_twice(Backing *backing, uint64_t size) {
    int flags = MAP_SHARED | MAP_NORESERVE | (backing->file.number < 0 ? MAP_ANONYMOUS : 0);
    uint8_t *own = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, backing->file.number, 0);
    if (own == MAP_FAILED)
        return false;
    // A core dump would fill every hole of a shared mapping.
    uint8_t *program = madvise(own, size, MADV_DONTDUMP) ? MAP_FAILED : mremap(own, 0, size, MREMAP_MAYMOVE);
    if (program == MAP_FAILED) {
        munmap(own, size);
        return false;
    }
    backing->whole = shifted((Range){0, size}, (uint64_t)program);
    backing->own_view = own;
    return true;
}

bool backing_open(Backing *backing, uint64_t size) {
    *backing = (Backing){.file = create_file(size)};
    if (map_twice(backing, size))
        return true;
    private_fd_close(&backing->file);
    return false;
}

void backing_close(Backing *backing) {
    private_fd_close(&backing->file);
    munmap((void *)backing->whole.start, length_of(backing->whole));
    munmap(backing->own_view, length_of(backing->whole));
    ranges_release(&backing->populated);
}

static uint64_t size_inside(const Ranges *set, Range within) {
    uint64_t size = 0;
    FOR_EACH_PART(part, first_inside, set, within)
        size += length_of(part);
    return size;
}

static void note_populated(Backing *backing, Range addresses) {
    backing->populated_size += length_of(addresses) - size_inside(&backing->populated, addresses);
    ranges_add(&backing->populated, addresses);
}

// Only the first way works on pages that the program has locked.
static bool discard_pages(const Backing *backing, uint64_t offset, uint64_t size) {
    if (private_fd_is_open(&backing->file) &&
        !fallocate(backing->file.number, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, size))
        return true;
    return !madvise(backing->own_view + offset, size, MADV_REMOVE);
}

void backing_clear(Backing *backing, Range addresses) {
    uint64_t offset = backing_offset(backing, addresses.start);
    if (!discard_pages(backing, offset, length_of(addresses)))
        memset(backing->own_view + offset, 0, length_of(addresses));
    backing->populated_size -= size_inside(&backing->populated, addresses);
    ranges_remove(&backing->populated, addresses);
}

// Unlike mincore(), this also finds pages that are swapped out. False if the kernel cannot tell.
static bool find_populated(Backing *backing, Range within) {
    for (Range gap = first_outside(&backing->populated, within); !is_empty(gap);) {
        off_t start = lseek(backing->file.number, backing_offset(backing, gap.start), SEEK_DATA);
        if (start < 0)
            return errno == ENXIO;
        off_t end = lseek(backing->file.number, start, SEEK_HOLE);
        if (end <= start)
            return false;
        Range found = shifted((Range){start, end}, backing->whole.start);
        note_populated(backing, found);
        gap = first_outside(&backing->populated, (Range){found.end, within.end});
    }
    return true;
}

const Ranges *backing_populated(Backing *backing, Range within) {
    if (is_empty(first_outside(&backing->populated, within)))
        return &backing->populated;
    struct stat status;
    bool has_file = private_fd_status(&backing->file, &status);
    bool are_all_known =
        has_file && status.st_blocks && (uint64_t)status.st_blocks * STAT_BLOCK_SIZE == backing->populated_size;
    if (!are_all_known && !(has_file && find_populated(backing, within))) {
        private_fd_close(&backing->file);
        note_populated(backing, within);
    }
    return &backing->populated;
}
