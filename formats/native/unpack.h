// Reads msgpack that nobody vouches for. After a failure every read gives zero, so callers check once.
#pragma once
#include "basics.h"

typedef struct {
    const uint8_t *at, *end;
    const char *error;
} Reader;

typedef struct {
    const uint8_t *data;
    size_t size;
} Bytes;

// The error of a reader that ran out of bytes, which more input may cure.
extern const char CUT_SHORT[];

uint64_t reader_fail(Reader *r, const char *error);
uint64_t take_large_uint(Reader *r);
size_t take_large_array(Reader *r);
int64_t take_int(Reader *r);
double take_double(Reader *r);
float take_float(Reader *r);
// A string or a byte string. It points into the input.
Bytes take_bytes(Reader *r);
// Passes over `count` values, holding them to the format's limits.
void skip_values(Reader *r, size_t count);
// Looks at the two lists of a "schema" record, without moving on.
void check_schema_size(Reader *r);

static inline bool take_nil(Reader *r) {
    if (r->at == r->end || *r->at != 0xc0)
        return false;
    r->at++;
    return true;
}

static inline uint64_t take_uint(Reader *r) { return r->at < r->end && *r->at < 0x80 ? *r->at++ : take_large_uint(r); }

// The count is never more than the bytes that are left.
static inline size_t take_array(Reader *r) {
    return r->end - r->at > 16 && *r->at >> 4 == 9 ? *r->at++ & 15u : take_large_array(r);
}

static inline bool next_is_text(const Reader *r) {
    return r->at < r->end && (*r->at >> 5 == 5 || (*r->at >= 0xd9 && *r->at <= 0xdb));
}

static inline bool next_is_map(const Reader *r) {
    return r->at < r->end && (*r->at >> 4 == 8 || *r->at == 0xde || *r->at == 0xdf);
}

static inline bool bytes_are(Bytes bytes, const char *text) {
    return bytes.size == strlen(text) && !memcmp(bytes.data, text, bytes.size);
}
