// Gives each new buffer the opaque-address struct that Python has built for it in advance.
// Python builds them for a whole batch at once, because stopping for each buffer would triple a replay's time.
#include "changes.h"
#include "executor.h"

typedef VkBufferOpaqueCaptureAddressCreateInfo OpaqueAddress;

typedef struct ExpectedBuffer {
    uint64_t id;
    OpaqueAddress address;
    ExpectedBatch *batch;
    struct ExpectedBuffer *next_in_bucket;
} ExpectedBuffer;

// The buffers of one "opaque" record, whose create infos all get the same changes.
struct ExpectedBatch {
    LIST_OF(Change) changes;
    size_t waiting_count;
    ExpectedBuffer buffers[];
};

static ExpectedBuffer *buckets[OBJECT_BUCKETS];

EXPORT ExpectedBatch *executor_expect_buffers(const uint64_t *ids, const OpaqueAddress *addresses, size_t count) {
    if (!count)
        return NULL;
    ExpectedBatch *batch = must(malloc(sizeof *batch + count * sizeof *batch->buffers));
    *batch = (ExpectedBatch){.waiting_count = count};
    for (size_t i = 0; i < count; i++) {
        ExpectedBuffer **bucket = &buckets[ids[i] % OBJECT_BUCKETS];
        batch->buffers[i] = (ExpectedBuffer){ids[i], addresses[i], batch, *bucket};
        *bucket = &batch->buffers[i];
    }
    return batch;
}

EXPORT bool executor_add_batch_change(ExpectedBatch *batch, const char *first, const char *second, uint64_t bits) {
    Change change;
    if (!read_change(&change, first, second, bits))
        return false;
    LIST_APPEND(batch->changes, change);
    return true;
}

static void stop_expecting(ExpectedBuffer **link) {
    ExpectedBatch *batch = (*link)->batch;
    *link = (*link)->next_in_bucket;
    if (--batch->waiting_count)
        return;
    free(batch->changes.items);
    free(batch);
}

static void prepare_create_info(VkBufferCreateInfo *info, const ExpectedBuffer *expected) {
    FOR_EACH(change, expected->batch->changes) {
        apply_change(&executor.copies, change, info, &STRUCTS[STRUCT_VkBufferCreateInfo]);
    }
    if (!expected->address.opaqueCaptureAddress)
        return;
    OpaqueAddress *address = copies_allocate(&executor.copies, sizeof *address);
    *address = expected->address;
    chain_insert(info, address);
}

void link_opaque_address(const Call *call) {
    ARGUMENTS(vkCreateBuffer);
    VkBufferCreateInfo *info = (VkBufferCreateInfo *)a->pCreateInfo;
    // If the application asked for an address itself, it is the recorded one.
    chain_remove(info, STRUCTURE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO));
    uint64_t id = executor.outputs.count ? executor.outputs.items[0].id : 0;
    ExpectedBuffer **link = &buckets[id % OBJECT_BUCKETS];
    while (*link && (*link)->id != id)
        link = &(*link)->next_in_bucket;
    if (!*link)
        return;
    if (call->dispatcher->repeats_addresses)
        prepare_create_info(info, *link);
    stop_expecting(link);
}

void forget_expected_buffers(void) {
    for (size_t i = 0; i < OBJECT_BUCKETS; i++) {
        while (buckets[i])
            stop_expecting(&buckets[i]);
    }
}
