// Changes whole values and records, since most changes of bytes break the msgpack and reach no further than that.
#include "unpack.h"

#define SETTINGS_SIZE 4

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t capacity);

// Most bytes of a call start a value.
static Bytes any_value(const uint8_t *data, size_t size, unsigned *seed) {
    const uint8_t *start = data + SETTINGS_SIZE + rand_r(seed) % (size - SETTINGS_SIZE);
    Reader r = {start, data + size, NULL};
    skip_values(&r, 1);
    return (Bytes){start, r.error ? 1 : r.at - start};
}

static Bytes any_record(const uint8_t *data, size_t size, unsigned *seed) {
    Reader r = {data + SETTINGS_SIZE, data + size, NULL};
    Bytes chosen = {r.at, 0};
    for (size_t seen = 1; r.at < r.end; seen++) {
        const uint8_t *start = r.at;
        skip_values(&r, 1);
        if (rand_r(seed) % seen == 0)
            chosen = (Bytes){start, r.at - start};
    }
    return chosen;
}

static size_t replace(uint8_t *data, size_t size, size_t capacity, Bytes old, Bytes new) {
    if (size - old.size + new.size > capacity)
        return size;
    uint8_t *at = (uint8_t *)old.data;
    uint8_t *copy = memcpy(zeroed(new.size), new.data, new.size);
    memmove(at + new.size, at + old.size, data + size - at - old.size);
    memcpy(at, copy, new.size);
    free(copy);
    return size - old.size + new.size;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t capacity, unsigned seed) {
    static const uint8_t NIL[] = {0xc0};
    static const uint8_t EMPTY[] = {0x90};
    static const uint8_t HIGHEST[] = {0xcf, 255, 255, 255, 255, 255, 255, 255, 255};
    static const uint8_t HIGHEST_WORD[] = {0xce, 255, 255, 255, 255};
    if (size <= SETTINGS_SIZE || rand_r(&seed) % 3 == 0)
        return LLVMFuzzerMutate(data, size, capacity);
    uint8_t small = rand_r(&seed) % 32;
    Bytes record = any_record(data, size, &seed);
    Bytes value = any_value(data, size, &seed);
    Bytes constants[] = {{NIL, 1}, {EMPTY, 1}, {HIGHEST, sizeof HIGHEST}, {HIGHEST_WORD, sizeof HIGHEST_WORD}};
    switch (rand_r(&seed) % 8) {
    case 0:
        return replace(data, size, capacity, record, (Bytes){NIL, 0});
    case 1:
        return replace(data, size, capacity, (Bytes){record.data, 0}, any_record(data, size, &seed));
    case 2:
        return replace(data, size, capacity, value, any_value(data, size, &seed));
    case 3:
        data[rand_r(&seed) % SETTINGS_SIZE] = rand_r(&seed);
        return size;
    case 4:
    case 5:
        return replace(data, size, capacity, value, (Bytes){&small, 1});
    default:
        return replace(data, size, capacity, value, constants[rand_r(&seed) % COUNT_OF(constants)]);
    }
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *data, size_t size, const uint8_t *other, size_t other_size,
                                 uint8_t *out, size_t capacity, unsigned seed) {
    if (size <= SETTINGS_SIZE || other_size <= SETTINGS_SIZE || size > capacity)
        return 0;
    memcpy(out, data, size);
    return replace(out, size, capacity, (Bytes){any_record(out, size, &seed).data, 0},
                   any_record(other, other_size, &seed));
}
