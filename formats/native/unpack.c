#include "unpack.h"

const char CUT_SHORT[] = "a record is cut short";

uint64_t reader_fail(Reader *r, const char *error) {
    if (!r->error)
        r->error = error;
    r->at = r->end;
    return 0;
}

static inline uint64_t take_big_endian(Reader *r, int size) {
    if (r->end - r->at < size)
        return reader_fail(r, CUT_SHORT);
    uint64_t value = 0;
    if (r->end - r->at >= 8) {
        memcpy(&value, r->at, 8);
        value = __builtin_bswap64(value) >> (64 - 8 * size);
    } else {
        for (int i = 0; i < size; i++)
            value = value << 8 | r->at[i];
    }
    r->at += size;
    return value;
}

static inline uint8_t take_tag(Reader *r) { return r->at < r->end ? *r->at++ : reader_fail(r, CUT_SHORT); }

uint64_t take_large_uint(Reader *r) {
    uint8_t tag = take_tag(r);
    if (tag >= 0xcc && tag <= 0xcf)
        return take_big_endian(r, 1 << (tag - 0xcc));
    return reader_fail(r, "a number that is not negative was expected");
}

int64_t take_int(Reader *r) {
    uint8_t tag = r->at < r->end ? *r->at : 0;
    if (tag >= 0xe0)
        return (int8_t)take_tag(r);
    if (tag < 0xd0 || tag > 0xd3)
        return take_uint(r);
    int size = 1 << (take_tag(r) - 0xd0);
    int unused_bits = 64 - 8 * size;
    return (int64_t)(take_big_endian(r, size) << unused_bits) >> unused_bits;
}

double take_double(Reader *r) {
    if (r->at < r->end && *r->at == 0xca)
        return take_float(r);
    if (take_tag(r) != 0xcb)
        return reader_fail(r, "a floating-point number was expected");
    uint64_t bits = take_big_endian(r, 8);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

float take_float(Reader *r) {
    if (r->at == r->end || *r->at != 0xca)
        return take_double(r);
    r->at++;
    uint32_t bits = take_big_endian(r, 4);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline size_t checked_count(Reader *r, size_t count) {
    if (count > VALUE_LIMIT)
        return reader_fail(r, "a record holds more values than the limit");
    return count <= (size_t)(r->end - r->at) ? count : reader_fail(r, CUT_SHORT);
}

size_t take_large_array(Reader *r) {
    uint8_t tag = take_tag(r);
    if (tag >> 4 == 9)
        return checked_count(r, tag & 15);
    if (tag == 0xdc || tag == 0xdd)
        return checked_count(r, take_big_endian(r, tag == 0xdc ? 2 : 4));
    return reader_fail(r, "an array was expected");
}

static inline Bytes take_span(Reader *r, size_t size) {
    if (size > RECORD_LIMIT)
        size = reader_fail(r, "a record is larger than the limit");
    if (size > (size_t)(r->end - r->at))
        size = reader_fail(r, CUT_SHORT);
    r->at += size;
    return (Bytes){r->at - size, size};
}

Bytes take_bytes(Reader *r) {
    uint8_t tag = take_tag(r);
    if (tag >> 5 == 5)
        return take_span(r, tag & 31);
    if (tag >= 0xc4 && tag <= 0xc6)
        return take_span(r, take_big_endian(r, 1 << (tag - 0xc4)));
    if (tag >= 0xd9 && tag <= 0xdb)
        return take_span(r, take_big_endian(r, 1 << (tag - 0xd9)));
    return take_span(r, reader_fail(r, "a string was expected"));
}

// Passes over one value's own bytes, and returns how many values are nested directly in it.
static inline size_t skip_head(Reader *r) {
    uint8_t tag = take_tag(r);
    switch (tag) {
    case 0x00 ... 0x7f:
    case 0xe0 ... 0xff:
    case 0xc0:
    case 0xc2:
    case 0xc3:
        return 0;
    case 0x80 ... 0x8f:
        return 2 * (size_t)(tag & 15);
    case 0x90 ... 0x9f:
        return tag & 15;
    case 0xdc:
    case 0xdd:
        return take_big_endian(r, tag == 0xdc ? 2 : 4);
    case 0xde:
    case 0xdf:
        return 2 * take_big_endian(r, tag == 0xde ? 2 : 4);
    case 0xca:
    case 0xcb:
        take_span(r, tag == 0xca ? 4 : 8);
        return 0;
    case 0xcc ... 0xd3:
        take_span(r, 1 << (tag & 3));
        return 0;
    case 0xa0 ... 0xbf:
    case 0xc4 ... 0xc6:
    case 0xd9 ... 0xdb:
        r->at--;
        take_bytes(r);
        return 0;
    default:
        return reader_fail(r, "a value has a type that traces do not use");
    }
}

void skip_values(Reader *reader, size_t count) {
    Reader r = *reader;
    size_t outer[DEPTH_LIMIT];
    size_t depth = 0;
    size_t total = count;
    while (!r.error && (count || depth)) {
        if (!count) {
            count = outer[--depth];
            continue;
        }
        count--;
        if (r.at < r.end && *r.at < 0x80) {
            r.at++;
            continue;
        }
        size_t nested = skip_head(&r);
        if (!nested)
            continue;
        total += nested;
        if (total > VALUE_LIMIT) {
            reader_fail(&r, "a record holds more values than the limit");
        } else if (depth == DEPTH_LIMIT - 1) {
            reader_fail(&r, "a record is nested deeper than the limit");
        } else {
            outer[depth++] = count;
            count = nested;
        }
    }
    // Even if it is cut short, or more of it would be awaited without end.
    if ((!r.error || r.error == CUT_SHORT) && (size_t)(r.at - reader->at) > RECORD_LIMIT)
        r = (Reader){r.end, r.end, "a record is larger than the limit"};
    *reader = r;
}

void check_schema_size(Reader *r) {
    Reader lists = *r;
    for (int i = 0; i < 2; i++) {
        size_t count = take_array(&lists);
        if (count > SCHEMA_LIMIT)
            reader_fail(r, "the schema is larger than the limit");
        skip_values(&lists, count);
    }
}
