#include "records.h"

#include "columns.h"
#include "digest.h"
#include "stream.h"

static Writer *open_memory_record(Record *record, const char *tag, size_t values, const Memory *memory, Range bytes) {
    Writer *w = record_open(record, tag, 2 + values);
    put_uint(w, memory->id);
    put_uint(w, bytes.start);
    return w;
}

// The bytes go to the ring from where they lie.
static void append_with_bytes(Writer *w, const uint8_t *bytes, size_t size) {
    if (size < 0x100)
        put_tagged(w, 0xc4, size, 1);
    else
        put_tagged(w, 0xc6, size, 4);
    stream_append_unowned(w, bytes, size);
}

void record_write(const Memory *memory, Range bytes, const uint8_t *contents) {
    if (!is_recording)
        return;
    Record record;
    size_t size = length_of(bytes);
    size_t columns = guess_columns(contents, size);
    Writer *w = open_memory_record(&record, columns ? "columns" : "write", columns ? 2 : 1, memory, bytes);
    if (columns) {
        put_uint(w, columns);
        rows_to_columns(memory->tracker->columns, contents, size, columns);
        contents = memory->tracker->columns;
    }
    append_with_bytes(w, contents, size);
}

void record_patch(const Memory *memory, Range bytes, const uint8_t *mask, const uint8_t *contents) {
    Record record;
    Writer *w = open_memory_record(&record, "patch", 2, memory, bytes);
    put_bytes(w, mask, round_up(length_of(bytes), 8) / 8);
    append_with_bytes(w, contents, length_of(bytes));
}

void record_digest(DigestKind kind, const Tenant *tenant, Range bytes, const uint8_t *contents) {
    Record record;
    Writer *w =
        open_memory_record(&record, kind == DIGEST_OF_CHANGED ? "digest" : "unchanged", 3, tenant->memory, bytes);
    put_uint(w, length_of(bytes));
    put_uint(w, tenant->id);
    put_uint(w, digest(contents, length_of(bytes)));
    stream_append_unowned(w, NULL, 0);
}

void record_awaited(const Memory *memory, Range bytes, const uint8_t *contents) {
    Record record;
    Writer *w = open_memory_record(&record, "awaited", 2, memory, bytes);
    put_uint(w, length_of(bytes));
    put_uint(w, digest(contents, length_of(bytes)));
    stream_append_unowned(w, NULL, 0);
}

static void record_about_device(const Tracker *tracker, const char *tag) {
    Record record;
    Writer *w = record_open(&record, tag, 1);
    put_uint(w, tracker->device_id);
    stream_append_unowned(w, NULL, 0);
}

void record_settled(const Tracker *tracker) { record_about_device(tracker, "settled"); }
void record_proved(const Tracker *tracker) { record_about_device(tracker, "proved"); }
