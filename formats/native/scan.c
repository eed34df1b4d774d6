#include "scan.h"

#include "columns.h"
#include "unpack.h"

enum { MARK_PICKED = 1, MARK_ENDS_FRAME = 2 };

static bool is_listed(const char *tags, Bytes tag) {
    for (; *tags; tags += strlen(tags) + 1) {
        if (bytes_are(tag, tags))
            return true;
    }
    return false;
}

static bool is_in_a_span(Scan *scan) {
    while (scan->span_count && scan->calls >= scan->spans[1]) {
        scan->spans += 2;
        scan->span_count--;
    }
    return scan->span_count && scan->calls >= scan->spans[0];
}

static void pick_record(Scan *scan, const uint8_t *start, const uint8_t *end) {
    if (!is_in_a_span(scan))
        return;
    memcpy(scan->picked + scan->picked_size, start, end - start);
    scan->picked_size += end - start;
    uint64_t *place = scan->places + 3 * scan->picked_count++;
    place[0] = scan->calls;
    place[1] = scan->thread;
    place[2] = scan->frame;
}

// Readers see a "columns" record as the "write" that it stands for, which is never longer.
static void pick_as_write(Scan *scan, Reader *r) {
    static const uint8_t OPENING[] = {0x94, 0xa5, 'w', 'r', 'i', 't', 'e'};
    const uint8_t *place = r->at;
    take_uint(r);
    take_uint(r);
    size_t place_size = r->at - place;
    size_t columns = take_uint(r);
    const uint8_t *length = r->at;
    if (!columns || columns > MOST_COLUMNS || next_is_text(r))
        reader_fail(r, "a record of columns is malformed");
    Bytes stored = take_bytes(r);
    if (r->error || !is_in_a_span(scan))
        return;
    pick_record(scan, OPENING, OPENING + sizeof OPENING);
    uint8_t *out = mempcpy(mempcpy(scan->picked + scan->picked_size, place, place_size), length, stored.data - length);
    columns_to_rows(out, stored.data, stored.size, columns);
    scan->picked_size = out + stored.size - scan->picked;
}

static void scan_record(Scan *scan, Reader *r) {
    const uint8_t *start = r->at;
    if (next_is_map(r)) {
        skip_values(r, 1);
        return;
    }
    size_t count = take_array(r);
    if (!count) {
        reader_fail(r, "a record is empty");
    } else if (next_is_text(r)) {
        Bytes tag = take_bytes(r);
        Reader rest = *r;
        skip_values(r, count - 1);
        if (r->error)
            return;
        if (count > 1 && bytes_are(tag, "thread"))
            scan->thread = take_uint(&rest);
        if (count >= 3 && bytes_are(tag, "schema"))
            check_schema_size(&rest);
        if (count == 5 && bytes_are(tag, "columns") && is_listed(scan->tags, (Bytes){(const uint8_t *)"write", 5}))
            pick_as_write(scan, &rest);
        else if (!rest.error && (*scan->tags == '*' || is_listed(scan->tags, tag)))
            pick_record(scan, start, r->at);
        if (rest.error)
            reader_fail(r, rest.error);
    } else {
        uint64_t command = take_uint(r);
        skip_values(r, count - 1);
        if (!r->error && command >= scan->command_count)
            reader_fail(r, "a call has a command that the schema lacks");
        if (r->error)
            return;
        scan->calls++;
        scan->counts[command]++;
        if (scan->marks[command] & MARK_PICKED)
            pick_record(scan, start, r->at);
        if (scan->marks[command] & MARK_ENDS_FRAME)
            scan->frame++;
    }
}

void bdatrace_scan(Scan *scan, const uint8_t *data, size_t size) {
    Reader r = {data, data + size, NULL};
    scan->consumed = 0;
    scan->picked_count = 0;
    scan->picked_size = 0;
    while (r.at < r.end && scan->picked_count < scan->place_capacity) {
        scan_record(scan, &r);
        if (r.error)
            break;
        scan->consumed = r.at - data;
    }
    scan->error = r.error == CUT_SHORT ? NULL : r.error;
}

const char *bdatrace_look(const uint8_t *data, size_t size) {
    Reader r = {data, data + size, NULL};
    // As in scan_record, the record's own array does not count against the limits of what it holds.
    skip_values(&r, next_is_map(&r) ? 1 : take_array(&r));
    return r.error == CUT_SHORT ? "" : r.error;
}
