// Builds the copy of the table that shaders read, as table.h describes it, and takes their reports.
#include "storage.h"
#include "table_state.h"

#define IS_NODE (1u << 31)
#define IS_STRUCTURE (1u << 15)
#define SPARE_SIZE (128 * KIB)
#define NODE_CHUNK_SIZE (4 * MIB)
#define MOST_ROW_BITS 20
// A shader may be spinning on a word that the trace writes later.
#define PATIENCE (10 * SECOND)

// A size of 0 marks a doomed buffer.
typedef struct {
    uint32_t low_start, size;
} Bounds;

typedef struct {
    uint64_t address;
    uint32_t key_or_multiplier, span_or_shifts;
    Bounds bounds;
    uint32_t unused[2];
} Entry;

// Room for 2^size_class entries.
typedef struct {
    Entry *entries;
    uint64_t address;
    uint32_t size_class;
} Node;

// Valid bytes of one page that translate alike.
typedef struct {
    uint32_t key, start, end;
    uint64_t real_page;
    bool is_structure;
    Bounds bounds;
} Span;

typedef struct DeviceTable {
    Table *source;
    LIST_OF(Span) spans;  // of the root entry that is being written
    Storage *root;        // followed by the report and the spare memory
    Node *nodes;          // by slot
    LIST_OF(Node) free_nodes[32];
    LIST_OF(Storage *) chunks;
    uint64_t chunk_used, chunk_size;
} DeviceTable;

// Only the sanitizer needs bounds. Without them, the spans of neighbours that moved together become one.
static Bounds bounds_of(const Interval *interval) {
    if (!executor.sanitizes)
        return (Bounds){0, 0};
    const Object *owner = find_object(interval->owner);
    bool is_doomed = owner && owner->is_doomed;
    return (Bounds){interval->range.start, is_doomed ? 0 : smaller(length_of(interval->range), UINT32_MAX)};
}

static bool continues(const Span *span, const Span *last) {
    return last->key == span->key && last->end == span->start && last->real_page == span->real_page &&
           last->is_structure == span->is_structure && !memcmp(&last->bounds, &span->bounds, sizeof span->bounds);
}

static void add_span(DeviceTable *table, uint64_t page, Range offsets, const Interval *interval) {
    Span span = {page >> KEY_SHIFT,      offsets.start,    offsets.end,
                 page + interval->value, interval->detail, bounds_of(interval)};
    Span *last = table->spans.count ? &table->spans.items[table->spans.count - 1] : NULL;
    if (last && continues(&span, last))
        last->end = span.end;
    else
        LIST_APPEND(table->spans, span);
}

static void add_spans_of_page(DeviceTable *table, uint64_t page) {
    // The last page of all has no end that 64 bits can hold.
    Range whole = {page, page + PAGE ?: UINT64_MAX};
    find_live_ranges(table->source, whole);
    const Interval **found = table->source->found.items;
    if (table->source->found.count == 1)
        add_span(table, page, shifted(overlap(found[0]->range, whole), -page), found[0]);
    if (table->source->found.count <= 1)
        return;
    const Interval *owners[PAGE] = {0};
    for (size_t i = 0; i < table->source->found.count; i++) {
        Range offsets = shifted(overlap(found[i]->range, whole), -page);
        for (uint64_t at = offsets.start; at < offsets.end; at++)
            owners[at] = found[i];
    }
    for (uint64_t start = 0, end; start < PAGE; start = end) {
        for (end = start + 1; end < PAGE && owners[end] == owners[start];)
            end++;
        if (owners[start])
            add_span(table, page, (Range){start, end}, owners[start]);
    }
}

static Entry leaf_of(const Span *span) {
    return (Entry){.address = span->real_page,
                   .key_or_multiplier = span->key,
                   .span_or_shifts = span->start | span->is_structure * IS_STRUCTURE | (span->end - span->start) << 16,
                   .bounds = span->bounds};
}

// The largest shift at which no two spans of one page share a cell.
static uint32_t choose_cell_shift(const DeviceTable *table) {
    uint32_t shift = PAGE_BITS;
    for (const Span *span = table->spans.items + 1; span < table->spans.items + table->spans.count; span++) {
        while (span->key == span[-1].key && span->start >> shift == (span[-1].end - 1) >> shift)
            shift--;
    }
    return shift;
}

typedef struct {
    uint32_t multiplier, bits;
} RowHash;

static uint32_t row_of(RowHash hash, uint32_t key) { return hash.bits ? key * hash.multiplier >> (32 - hash.bits) : 0; }

static bool tells_keys_apart(const DeviceTable *table, RowHash hash) {
    const Span *spans = table->spans.items;
    for (size_t i = 1; i < table->spans.count; i++) {
        for (size_t earlier = 0; spans[i].key != spans[i - 1].key && earlier < i; earlier++) {
            if (spans[earlier].key != spans[i].key && row_of(hash, spans[earlier].key) == row_of(hash, spans[i].key))
                return false;
        }
    }
    return true;
}

static RowHash choose_row_hash(const DeviceTable *table) {
    RowHash hash = {0, 0};
    while (!tells_keys_apart(table, hash) && hash.bits < MOST_ROW_BITS) {
        // The keys' low bits come first, since keys are usually neighbours.
        hash.bits++;
        hash.multiplier = 1u << (32 - hash.bits);
        for (uint32_t tries = 1; tries <= 4 && !tells_keys_apart(table, hash); tries++)
            hash.multiplier = 0x9e3779b1u * (2 * tries - 1);
    }
    return hash;
}

static bool claim_node(Portable *portable, uint32_t size_class, Node *node) {
    DeviceTable *table = portable->device_table;
    uint64_t size = sizeof(Entry) << size_class;
    if (table->free_nodes[size_class].count) {
        *node = table->free_nodes[size_class].items[--table->free_nodes[size_class].count];
        memset(node->entries, 0, size);
        return true;
    }
    if (size > table->chunk_size - table->chunk_used) {
        Storage *chunk = create_storage(portable, larger(size, NODE_CHUNK_SIZE), 0, FOR_HOST);
        if (!chunk)
            return false;
        LIST_APPEND(table->chunks, chunk);
        table->chunk_size = larger(size, NODE_CHUNK_SIZE);
        table->chunk_used = 0;
    }
    const Storage *chunk = table->chunks.items[table->chunks.count - 1];
    *node = (Node){(Entry *)(chunk->bytes + table->chunk_used), chunk->address + table->chunk_used, size_class};
    table->chunk_used += size;
    return true;
}

static bool build_node(Portable *portable, Node *node, Entry *entry) {
    DeviceTable *table = portable->device_table;
    uint32_t cell_shift = choose_cell_shift(table);
    uint32_t cell_bits = PAGE_BITS - cell_shift;
    RowHash hash = choose_row_hash(table);
    if (hash.bits + cell_bits >= COUNT_OF(table->free_nodes) || !claim_node(portable, hash.bits + cell_bits, node))
        return false;
    FOR_EACH(span, table->spans) {
        Entry *row = node->entries + ((size_t)row_of(hash, span->key) << cell_bits);
        for (uint32_t cell = span->start >> cell_shift; cell <= (span->end - 1) >> cell_shift; cell++)
            row[cell] = leaf_of(span);
    }
    *entry = (Entry){.address = node->address,
                     .key_or_multiplier = hash.multiplier,
                     .span_or_shifts = IS_NODE | (32 - hash.bits) % 32 << 8 | cell_shift};
    return true;
}

static bool write_slot(Portable *portable, uint64_t slot) {
    DeviceTable *table = portable->device_table;
    Node *node = &table->nodes[slot];
    if (node->entries)
        LIST_APPEND(table->free_nodes[node->size_class], *node);
    *node = (Node){0};
    table->spans.count = 0;
    FOR_EACH(used, table->source->keys)
        add_spans_of_page(table, used->key << KEY_SHIFT | slot << PAGE_BITS);
    Entry entry = table->spans.count == 1 ? leaf_of(table->spans.items) : (Entry){0};
    if (table->spans.count > 1 && !build_node(portable, node, &entry))
        return false;
    ((Entry *)table->root->bytes)[slot] = entry;
    return true;
}

#define REPORT_OFFSET (SLOT_COUNT * sizeof(Entry))

bool open_device_table(Portable *portable, TableAddresses *addresses) {
    if (!portable->device_table) {
        Storage *root = create_storage(portable, REPORT_OFFSET + PAGE + 2 * SPARE_SIZE, 0, FOR_HOST);
        if (!root)
            return false;
        portable->device_table = zeroed(sizeof(DeviceTable));
        *portable->device_table =
            (DeviceTable){.source = table_of(portable), .root = root, .nodes = zeroed(SLOT_COUNT * sizeof(Node))};
    }
    addresses->root = portable->device_table->root->address;
    addresses->report = addresses->root + REPORT_OFFSET;
    addresses->spare = addresses->report + PAGE + SPARE_SIZE / 2;
    addresses->zeros = addresses->spare + SPARE_SIZE;
    return true;
}

void let_table_users_finish(Portable *portable) {
    if (portable->device_table)
        drain_within(portable->device, PATIENCE);
}

bool update_device_table(Portable *portable) {
    DeviceTable *table = portable->device_table;
    if (!table || !table->source->is_stale)
        return true;
    // Each submit then sees the table as it was when the submit was made, and no entry half written.
    let_table_users_finish(portable);
    intervals_sort(&table->source->live);
    for (uint64_t word = 0; word < COUNT_OF(table->source->stale_slots); word++) {
        for (uint64_t *stale = &table->source->stale_slots[word]; *stale; *stale &= *stale - 1) {
            if (!write_slot(portable, word * 64 + __builtin_ctzll(*stale)))
                return false;
        }
    }
    table->source->is_stale = false;
    return true;
}

// Keep it in step with probing.py.
typedef struct {
    BadAccess bad_access;
    uint32_t has_samples;
} Reports;

static volatile Reports *reports_of(const Portable *portable) {
    bool is_there = portable->device_table && !portable->is_closed;
    return is_there ? (Reports *)(portable->device_table->root->bytes + REPORT_OFFSET) : NULL;
}

bool take_bad_access(Portable *portable, BadAccess *found) {
    volatile Reports *reports = reports_of(portable);
    if (!reports || !reports->bad_access.report)
        return false;
    *found = reports->bad_access;
    reports->bad_access.report = 0;
    return true;
}

bool has_sign_of_samples(const Portable *portable) {
    volatile Reports *reports = reports_of(portable);
    return reports && reports->has_samples;
}

bool take_sign_of_samples(Portable *portable) {
    if (!has_sign_of_samples(portable))
        return false;
    reports_of(portable)->has_samples = 0;
    return true;
}

void release_device_table(Portable *portable) {
    DeviceTable *table = portable->device_table;
    if (!table)
        return;
    destroy_storage(portable, table->root);
    FOR_EACH(chunk, table->chunks)
        destroy_storage(portable, *chunk);
    for (size_t i = 0; i < COUNT_OF(table->free_nodes); i++)
        free(table->free_nodes[i].items);
    free(table->spans.items);
    free(table->nodes);
    free(table->chunks.items);
    free(table);
}
