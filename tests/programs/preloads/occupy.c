// Takes the page at the address in OCCUPIED_ADDRESS before the program starts.
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/mman.h>

__attribute__((constructor)) static void occupy(void) {
    void *page = (void *)(strtoull(getenv("OCCUPIED_ADDRESS"), NULL, 0) & ~4095ull);
    if (mmap(page, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) != page)
        abort();
}
