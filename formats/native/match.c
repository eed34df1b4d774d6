#include "match.h"

#include "unpack.h"

enum { WORD_SIZE = 4 };

static uint64_t id_in_second(const Match *match, uint64_t id) {
    size_t low = 0;
    size_t high = match->id_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (match->first_ids[middle] < id) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low < match->id_count && match->first_ids[low] == id ? match->second_ids[low] : id;
}

static bool are_same_bytes(Bytes first, Bytes second) {
    return first.size == second.size && (!first.size || memcmp(first.data, second.data, first.size) == 0);
}

static Bytes take_encoded_value(Reader *r) {
    const uint8_t *start = r->at;
    skip_values(r, 1);
    return (Bytes){start, r->error ? 0 : (size_t)(r->at - start)};
}

// False if the two differ in size, or there is no room for them.
static bool set_aside_if_different(Match *match, Bytes first, Bytes second) {
    if (are_same_bytes(first, second))
        return true;
    size_t padded = (first.size + WORD_SIZE - 1) / WORD_SIZE * WORD_SIZE;
    if (first.size != second.size || padded > match->aside_capacity - match->aside_size)
        return false;
    const Bytes values[] = {first, second};
    for (int side = 0; side < 2; side++) {
        uint8_t *out = match->aside[side] + match->aside_size;
        memset(out + padded - WORD_SIZE, 0, WORD_SIZE);
        memcpy(out, values[side].data, values[side].size);
    }
    match->aside_size += padded;
    return true;
}

static bool match_addresses(Match *match, uint64_t first, uint64_t second) {
    Bytes first_bytes = {(const uint8_t *)&first, sizeof first};
    Bytes second_bytes = {(const uint8_t *)&second, sizeof second};
    return set_aside_if_different(match, first_bytes, second_bytes);
}

// The caller checks the readers for errors.
static bool match_values(Match *match, uint32_t place, Reader *first, Reader *second) {
    const uint32_t *plan = match->plans + place;
    if (take_nil(first))
        return take_nil(second);
    switch (plan[0]) {
    case PLAN_CHAIN:
        // Its structs have no plans, and may hold handles.
        if (match->id_count)
            return !take_array(first) && !take_array(second);
        return are_same_bytes(take_encoded_value(first), take_encoded_value(second));
    case PLAN_PLAIN:
        return are_same_bytes(take_encoded_value(first), take_encoded_value(second));
    case PLAN_HANDLE:
        return id_in_second(match, take_uint(first)) == take_uint(second);
    case PLAN_ADDRESS:
        return match_addresses(match, take_uint(first), take_uint(second));
    case PLAN_BLOB:
        return set_aside_if_different(match, take_bytes(first), take_bytes(second));
    case PLAN_LIST:
    case PLAN_FIELDS: {
        bool is_list = plan[0] == PLAN_LIST;
        size_t count = take_array(first);
        if (count != take_array(second) || (!is_list && count != plan[1]))
            return false;
        for (size_t i = 0; i < count; i++) {
            if (!match_values(match, is_list ? plan[1] : plan[2 + i], first, second))
                return false;
        }
        return true;
    }
    default:
        return false;
    }
}

// The command of the next record, or UINT64_MAX if that is no call.
static uint64_t peek_command(Reader r) {
    if (!take_array(&r))
        return UINT64_MAX;
    uint64_t command = take_uint(&r);
    return r.error ? UINT64_MAX : command;
}

void bdatrace_match(Match *match, const uint8_t *first, size_t first_size, const uint8_t *second, size_t second_size) {
    Reader one = {first, first + first_size, NULL};
    Reader other = {second, second + second_size, NULL};
    match->aside_size = 0;
    match->calls = 0;
    match->consumed[0] = 0;
    match->consumed[1] = 0;
    for (uint64_t command = peek_command(one); command < match->command_count; command = peek_command(one)) {
        size_t aside_before = match->aside_size;
        if (!match_values(match, match->command_plans[command], &one, &other) || one.error || other.error) {
            match->aside_size = aside_before;
            return;
        }
        match->calls++;
        match->consumed[0] = one.at - first;
        match->consumed[1] = other.at - second;
    }
}

size_t bdatrace_measure_calls(const uint8_t *data, size_t size, const uint8_t *marks, size_t command_count,
                              uint64_t *calls) {
    Reader r = {data, data + size, NULL};
    size_t measured = 0;
    *calls = 0;
    for (uint64_t command = peek_command(r); command < command_count && marks[command]; command = peek_command(r)) {
        skip_values(&r, take_array(&r));
        if (r.error)
            break;
        measured = r.at - data;
        ++*calls;
    }
    return measured;
}
