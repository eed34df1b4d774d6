#include "watch.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

// Older kernel headers lack these.
#define USER_MODE_ONLY 1
#define FEATURE_PROTECT_SHARED (1 << 12)
#define FEATURE_PROTECT_UNPOPULATED (1 << 13)
#define FEATURE_PROTECT_ASYNCHRONOUSLY (1 << 15)
#define SCAN_PROTECTS 1
#define SCAN_NEEDS_ASYNC 2
#define WRITTEN 2

typedef struct {
    uint64_t size, flags, start, end, walk_end, regions, region_capacity, max_pages;
    uint64_t inverted, required, any_of, returned;
} ScanRequest;

typedef struct {
    uint64_t start, end, categories;
} Region;

#define SCAN_PAGEMAP _IOWR('f', 16, ScanRequest)

#define FEATURES                                                                                                    \
    (UFFD_FEATURE_MISSING_SHMEM | UFFD_FEATURE_MINOR_SHMEM | FEATURE_PROTECT_SHARED | FEATURE_PROTECT_UNPOPULATED | \
     FEATURE_PROTECT_ASYNCHRONOUSLY)

void watch_open(Watch *watch) {
    *watch = (Watch){.faults.number = -1, .pagemap.number = -1};
    const char *choice = getenv("BDATRACE_WRITE_TRACKING");
    if (choice && !strcmp(choice, "compare"))
        return;
    int faults = syscall(SYS_userfaultfd, O_CLOEXEC);
    watch->serves_system_calls = faults >= 0;
    watch->faults = private_fd_adopt(faults >= 0 ? faults : syscall(SYS_userfaultfd, O_CLOEXEC | USER_MODE_ONLY));
    if (ioctl(watch->faults.number, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API, .features = FEATURES}))
        return;
    watch->pagemap = private_fd_adopt(open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));
    watch->works = watch->pagemap.number >= 0;
}

void watch_close(Watch *watch) {
    private_fd_close(&watch->faults);
    private_fd_close(&watch->pagemap);
}

static struct uffdio_range kernel_range(Range addresses) {
    return (struct uffdio_range){addresses.start, length_of(addresses)};
}

static bool register_range(const Watch *watch, Range addresses, uint64_t more_modes) {
    struct uffdio_register request = {.range = kernel_range(addresses), .mode = UFFDIO_REGISTER_MODE_WP | more_modes};
    return watch->works && !ioctl(watch->faults.number, UFFDIO_REGISTER, &request);
}

void watch_writes(Watch *watch, Range addresses) { watch->works = register_range(watch, addresses, 0); }

bool watch_touches(Watch *watch, Range addresses) {
    return register_range(watch, addresses, UFFDIO_REGISTER_MODE_MISSING | UFFDIO_REGISTER_MODE_MINOR);
}

void watch_writes_only(Watch *watch, Range addresses) {
    struct uffdio_range range = kernel_range(addresses);
    watch->works = watch->works && !ioctl(watch->faults.number, UFFDIO_UNREGISTER, &range);
    watch_writes(watch, addresses);
}

void watch_scan(Watch *watch, Range addresses, Ranges *written) {
    Region regions[256];
    ScanRequest request = {.size = sizeof request,
                           .flags = SCAN_NEEDS_ASYNC | SCAN_PROTECTS,
                           .start = addresses.start,
                           .end = addresses.end,
                           .regions = (uint64_t)regions,
                           .region_capacity = COUNT_OF(regions),
                           .required = WRITTEN,
                           .returned = WRITTEN};
    for (; watch->works && request.start < request.end; request.start = request.walk_end) {
        int count = ioctl(watch->pagemap.number, SCAN_PAGEMAP, &request);
        watch->works = count >= 0 && request.walk_end > request.start;
        for (int i = 0; i < count; i++)
            ranges_add(written, (Range){regions[i].start, regions[i].end});
    }
}

bool watch_take_descriptor(const Watch *watch) {
    int own = watch->faults.number;
    if (syscall(SYS_close_range, own + 1, ~0u, CLOSE_RANGE_UNSHARE) || (own && syscall(SYS_close_range, 0, own - 1, 0)))
        return false;
    return private_fd_is_open(&watch->faults);
}

uint64_t watch_next_touch(const Watch *watch) {
    struct uffd_msg message;
    if (TEMP_FAILURE_RETRY(read(watch->faults.number, &message, sizeof message)) != sizeof message)
        return 0;
    return round_down(message.arg.pagefault.address, SYSTEM_PAGE);
}

static bool map_in(const Watch *watch, Range addresses) {
    return !ioctl(watch->faults.number, UFFDIO_CONTINUE, &(struct uffdio_continue){.range = kernel_range(addresses)});
}

void watch_resume(const Watch *watch, Range addresses) {
    if (map_in(watch, addresses))
        return;
    // Some page is mapped in already, or the program has split the range with mprotect.
    for (uint64_t page = addresses.start; page < addresses.end; page += SYSTEM_PAGE)
        map_in(watch, (Range){page, page + SYSTEM_PAGE});
    struct uffdio_range range = kernel_range(addresses);
    ioctl(watch->faults.number, UFFDIO_WAKE, &range);
}
