// Finds written pages without signals, by asynchronous write protection (Linux 6.7).
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tracker.h"

// Older kernel headers lack these.
#define USER_MODE_ONLY 1
#define FEATURES \
    (1 << 12 | 1 << 13 | 1 << 15)  // write protection: of shared memory, of unpopulated pages, asynchronous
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

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int faults = -1, pagemap = -1;
static pid_t opened_by;

// Keeps the low numbers, which the application may expect, free.
static int move_high(int fd) {
    int moved = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 512);
    if (moved < 0) return fd;
    close(fd);
    return moved;
}

static void open_watch(void) {
    const char *choice = getenv("BDATRACE_WRITE_TRACKING");
    faults = pagemap = -1;
    if (choice && !strcmp(choice, "compare")) return;
    faults = move_high(syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | USER_MODE_ONLY));
    if (faults >= 0 && !ioctl(faults, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API, .features = FEATURES}))
        pagemap = move_high(open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));
    if (faults >= 0 && pagemap < 0) close(faults);
}

bool watch_is_available(void) {
    pthread_mutex_lock(&lock);
    if (opened_by != getpid()) open_watch();
    opened_by = getpid();
    pthread_mutex_unlock(&lock);
    return pagemap >= 0;
}

bool watch_region(uint8_t *start, uint64_t size) {
    struct uffdio_register request = {.range = {(uint64_t)start, size}, .mode = UFFDIO_REGISTER_MODE_WP};
    return !ioctl(faults, UFFDIO_REGISTER, &request);
}

bool watch_scan(const uint8_t *view, Range pages, bool reset, Ranges *written) {
    Region regions[256];
    uint64_t base = (uint64_t)view;
    ScanRequest request = {.size = sizeof request,
                           .flags = SCAN_NEEDS_ASYNC | (reset ? SCAN_PROTECTS : 0),
                           .start = base + pages.start * PAGE,
                           .end = base + pages.end * PAGE,
                           .regions = (uint64_t)regions,
                           .region_capacity = COUNT_OF(regions),
                           .required = WRITTEN,
                           .returned = WRITTEN};
    for (; request.start < request.end; request.start = request.walk_end) {
        int count = ioctl(pagemap, SCAN_PAGEMAP, &request);
        if (count < 0 || request.walk_end <= request.start) return false;
        for (int i = 0; i < count; i++)
            ranges_add(written, (Range){(regions[i].start - base) / PAGE, (regions[i].end - base) / PAGE});
    }
    return true;
}
