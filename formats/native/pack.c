#include "pack.h"

bool writer_grow(Writer *w, size_t wanted) {
    size_t used = writer_size(w);
    uint8_t *heap = NULL;
    size_t capacity = used + wanted + larger(used, 4 * KIB);
    if (!w->too_large && wanted < RECORD_LIMIT && used + wanted < RECORD_LIMIT)
        heap = realloc(w->heap, capacity);
    if (!heap) {
        w->too_large = true;
        w->at = w->start;
        return false;
    }
    if (!w->heap)
        memcpy(heap, w->start, used);
    *w = (Writer){heap + used, heap + capacity, heap, heap, false};
    return true;
}

void writer_release(Writer *w) {
    free(w->heap);
    w->heap = NULL;
}

void put_large_uint(Writer *w, uint64_t value) {
    if (value < 0x100)
        put_tagged(w, 0xcc, value, 1);
    else if (value >> 32)
        put_tagged(w, 0xcf, value, 8);
    else
        put_tagged(w, 0xce, value, 4);
}

void put_map(Writer *w, size_t count) { put_tagged(w, 0xde, count, 2); }

void put_float(Writer *w, float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    put_tagged(w, 0xca, bits, sizeof bits);
}

void put_double(Writer *w, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    put_tagged(w, 0xcb, bits, sizeof bits);
}

// `tag` is the family's tag for a one-byte length; the two- and four-byte ones follow it.
static void put_sized(Writer *w, uint8_t tag, const void *bytes, size_t size) {
    if (size < 0x100)
        put_tagged(w, tag, size, 1);
    else if (size < 0x10000)
        put_tagged(w, tag + 1, size, 2);
    else
        put_tagged(w, tag + 2, size, 4);
    if ((size_t)(w->end - w->at) < size && !writer_grow(w, size))
        return;
    memcpy(w->at, bytes, size);
    w->at += size;
}

void put_bytes(Writer *w, const void *bytes, size_t size) { put_sized(w, 0xc4, bytes, size); }

static bool is_utf8(const uint8_t *text, size_t size) {
    static const uint32_t LOWEST[] = {0, 0, 0x80, 0x800, 0x10000};
    for (size_t at = 0; at < size;) {
        if (text[at] < 0x80) {
            at++;
            continue;
        }
        size_t length = __builtin_clz(~((uint32_t)text[at] << 24));
        if (length < 2 || length > 4 || at + length > size)
            return false;
        uint32_t code = text[at++] & (0x7f >> length);
        for (size_t i = 1; i < length; i++, at++) {
            if (text[at] >> 6 != 2)
                return false;
            code = code << 6 | (text[at] & 0x3f);
        }
        if (code < LOWEST[length] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
            return false;
    }
    return true;
}

void put_text(Writer *w, const char *text, size_t capacity) {
    size_t size = strnlen(text, capacity);
    put_sized(w, is_utf8((const uint8_t *)text, size) ? 0xd9 : 0xc4, text, size);
}

void put_optional_string(Writer *w, const char *text) {
    if (text)
        put_string(w, text);
    else
        put_nil(w);
}
