// Writes msgpack into a given area, and moves to the heap when a record outgrows it.
#pragma once
#include "basics.h"

typedef struct {
    uint8_t *at, *end, *start;
    uint8_t *heap;
    bool too_large;
} Writer;

// Returns false, and marks the record, when it would pass RECORD_LIMIT. Room for one scalar is left even then.
bool writer_grow(Writer *w, size_t wanted);
void writer_release(Writer *w);

static inline void writer_open(Writer *w, uint8_t *area, size_t size) {
    *w = (Writer){area, area + size, area, NULL, false};
}
static inline size_t writer_size(const Writer *w) { return w->at - w->start; }

#ifdef PACK_OUT_OF_LINE
#define PACK_FUNCTION static __attribute__((noinline, unused))
#else
#define PACK_FUNCTION static inline
#endif

// Writes `tag` and the low `size` bytes of `value`, most significant first.
static inline void put_tagged(Writer *w, uint8_t tag, uint64_t value, int size) {
    if (UNLIKELY(w->end - w->at < 9))
        writer_grow(w, 9);
    uint8_t *at = w->at;
    w->at = at + 1 + size;
    at[0] = tag;
    if (!size)
        return;
    value = __builtin_bswap64(value << (64 - 8 * size));
    memcpy(at + 1, &value, 8);
}

PACK_FUNCTION void put_nil(Writer *w) { put_tagged(w, 0xc0, 0, 0); }

void put_large_uint(Writer *w, uint64_t value);

PACK_FUNCTION void put_uint(Writer *w, uint64_t value) {
    if (value < 0x80)
        put_tagged(w, value, 0, 0);
    else if (value >= 0x100 && value < 0x10000)
        put_tagged(w, 0xcd, value, 2);
    else
        put_large_uint(w, value);
}

PACK_FUNCTION void put_int(Writer *w, int64_t value) {
    if (value >= 0)
        put_uint(w, value);
    else if (value >= -32)
        put_tagged(w, value, 0, 0);
    else if (value >= INT32_MIN)
        put_tagged(w, 0xd2, value, 4);
    else
        put_tagged(w, 0xd3, value, 8);
}

PACK_FUNCTION void put_array(Writer *w, size_t count) {
    if (count < 16)
        put_tagged(w, 0x90 | count, 0, 0);
    else
        put_tagged(w, 0xdd, count, 4);
}

void put_map(Writer *w, size_t count);
void put_float(Writer *w, float value);
void put_double(Writer *w, double value);
void put_bytes(Writer *w, const void *bytes, size_t size);
// Text that is not UTF-8 is written as bytes, so that every msgpack reader accepts it.
void put_text(Writer *w, const char *text, size_t capacity);
void put_optional_string(Writer *w, const char *text);
static inline void put_string(Writer *w, const char *text) { put_text(w, text, strlen(text)); }
