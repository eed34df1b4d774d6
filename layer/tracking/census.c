#include "census.h"

#include "digest.h"
#include "records.h"

typedef enum { RECORD_CHANGES, ONLY_REMEMBER } Purpose;

static const uint8_t *read_bytes(Memory *memory, const Queue *queue, Range bytes) {
    if (!memory->is_host_visible)
        return queue ? ferry_read(&memory->tracker->ferry, queue, &memory->mapping, bytes) : NULL;
    if (mapping_open(&memory->mapping) != VK_SUCCESS)
        return NULL;
    mapping_invalidate(&memory->mapping, bytes.start, length_of(bytes));
    memory->tracker->bytes_read += length_of(bytes);
    const uint8_t *first = memory->mapping.bytes + bytes.start;
    // An uncached mapping is slow to read, so each byte is read once.
    return memory->is_cached ? first : memcpy(memory->tracker->scratch, first, length_of(bytes));
}

// A number that changes when the parts do. It is 0 if they are all zeros, as new memory is.
static uint64_t fingerprint(const Ranges *parts, Range chunk, const uint8_t *contents) {
    uint64_t state = 0;
    FOR_EACH(part, *parts) {
        const uint8_t *first = contents + (part->start - chunk.start);
        bool is_zeros = !first[0] && !memcmp(first, first + 1, length_of(*part) - 1);
        if (!is_zeros)
            state = digest_step(state, digest(first, length_of(*part)));
    }
    return state;
}

static void count_chunk(Tenant *tenant, const Queue *queue, Range chunk, Purpose purpose) {
    Ranges parts = {0};
    FOR_EACH_PART(part, first_steady, tenant->memory, chunk)
        ranges_add(&parts, part);
    const uint8_t *contents = parts.count ? read_bytes(tenant->memory, queue, chunk) : NULL;
    uint64_t *known = &tenant->fingerprints[chunk.start / CHUNK - tenant->bytes.start / CHUNK];
    uint64_t found = contents ? fingerprint(&parts, chunk, contents) : *known;
    if (found != *known && purpose == RECORD_CHANGES) {
        FOR_EACH(part, parts) {
            record_digest(DIGEST_OF_CHANGED, tenant, *part, contents + (part->start - chunk.start));
            ranges_add(&tenant->memory->counted, *part);
        }
    }
    *known = found;
    ranges_release(&parts);
}

static void count_tenant(Tenant *tenant, const Queue *queue, Purpose purpose) {
    if (!tenant->fingerprints)
        tenant->fingerprints = zeroed((length_of(tenant->bytes) / CHUNK + 2) * sizeof *tenant->fingerprints);
    FOR_EACH_RUN(chunk, CHUNK, tenant->bytes) {
        if (purpose == RECORD_CHANGES || ranges_touch(&tenant->memory->uncounted, chunk))
            count_chunk(tenant, queue, chunk, purpose);
    }
}

static int compare_places(const void *left, const void *right) {
    uint64_t a = (*(Tenant *const *)left)->bytes.start;
    uint64_t b = (*(Tenant *const *)right)->bytes.start;
    return (a > b) - (a < b);
}

static void count_memory(Memory *memory, const Queue *queue, Purpose purpose) {
    // Other processes may write to shared memory, and unmappable memory can be read only through an alias.
    if (memory->is_shared || !(memory->is_host_visible || memory->takes_aliases))
        return;
    LIST_OF(Tenant *) buffers = {0};
    for (Tenant *tenant = memory->tenants; tenant; tenant = tenant->next) {
        if (tenant->kind == TENANT_BUFFER && tenant->writers != WRITTEN_BY_NONE)
            LIST_APPEND(buffers, tenant);
    }
    // Neighbours then come in one load of the ferry, here and at replay.
    if (buffers.count)
        qsort(buffers.items, buffers.count, sizeof *buffers.items, compare_places);
    FOR_EACH(buffer, buffers)
        count_tenant(*buffer, queue, purpose);
    free(buffers.items);
}

void take_census(Tracker *tracker, const Queue *queue) {
    FOR_EACH_MEMORY(memory, tracker, SET_ALL)
        count_memory(memory, queue, RECORD_CHANGES);
    ferry_unload(&tracker->ferry);
}

void discount_host_writes(Tracker *tracker) {
    FOR_EACH_MEMORY(memory, tracker, SET_ALL) {
        if (memory->uncounted.count)
            count_memory(memory, NULL, ONLY_REMEMBER);
        memory->uncounted.count = 0;
    }
}
