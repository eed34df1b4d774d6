#include "io_ranges.h"

#include <stdatomic.h>

#define CAPACITY 4096

// An entry is free while its end is 0.
static struct {
    _Atomic uint64_t start, end;
} entries[CAPACITY];
static _Atomic size_t used;

bool io_ranges_add(Range addresses) {
    for (size_t i = 0; i < CAPACITY; i++) {
        uint64_t none = 0;
        if (!atomic_compare_exchange_strong(&entries[i].start, &none, addresses.start))
            continue;
        entries[i].end = addresses.end;
        size_t known = used;
        while (known <= i && !atomic_compare_exchange_weak(&used, &known, i + 1))
            continue;
        return true;
    }
    return false;
}

void io_ranges_remove(Range addresses) {
    for (size_t i = 0; i < used; i++) {
        if (entries[i].start != addresses.start)
            continue;
        entries[i].end = 0;
        entries[i].start = 0;
    }
}

bool io_ranges_contain(uint64_t address) {
    for (size_t i = 0; i < used; i++) {
        if (entries[i].start <= address && address < entries[i].end)
            return true;
    }
    return false;
}
