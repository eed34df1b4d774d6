// Small things that all of the native code uses.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define KIB 1024ull
#define MIB (1024 * KIB)
// The unit of twins and of address tokens on every system. The kernel's pages are a multiple of it.
#define PAGE (4 * KIB)
#define SYSTEM_PAGE ((uint64_t)getpagesize())
// Durations are in nanoseconds, as Vulkan's are.
#define MILLISECOND 1000000ull
#define SECOND (1000 * MILLISECOND)

// The format's limits, as in formats/limits.py.
#define RECORD_LIMIT (96 * MIB)
#define VALUE_LIMIT (4u << 20)
#define DEPTH_LIMIT 32
#define SCHEMA_LIMIT (1u << 16)
#define FIELD_LIMIT 1024
#define ID_LIMIT (1ull << 32)

static inline uint64_t smaller(uint64_t a, uint64_t b) { return a < b ? a : b; }
static inline uint64_t larger(uint64_t a, uint64_t b) { return a > b ? a : b; }
static inline uint64_t round_down(uint64_t value, uint64_t step) { return value / step * step; }
static inline uint64_t round_up(uint64_t value, uint64_t step) { return round_down(value + step - 1, step); }

static inline uint64_t time_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

// For bookkeeping of a few bytes: a process that cannot get them cannot go on in any case.
static inline void *must(void *allocation) {
    if (!allocation)
        abort();
    return allocation;
}

static inline void *zeroed(size_t size) { return must(calloc(1, size ? size : 1)); }

#define LIST_OF(type)           \
    struct {                    \
        type *items;            \
        size_t count, capacity; \
    }

#define LIST_APPEND(list, ...)                                                                  \
    do {                                                                                        \
        if ((list).count == (list).capacity) {                                                  \
            (list).capacity = (list).capacity * 2 + 8;                                          \
            (list).items = must(realloc((list).items, (list).capacity * sizeof *(list).items)); \
        }                                                                                       \
        (list).items[(list).count++] = __VA_ARGS__;                                             \
    } while (0)

// `item` points at each element in turn. The body must not add to the list.
#define FOR_EACH(item, list) for (__auto_type item = (list).items; item && item < (list).items + (list).count; item++)

// Keeps the order of the others.
#define LIST_REMOVE_AT(list, index) \
    memmove((list).items + (index), (list).items + (index) + 1, (--(list).count - (index)) * sizeof *(list).items)
