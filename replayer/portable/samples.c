#include "samples.h"

#include "storage.h"
#include "table.h"

typedef struct Claim {
    int32_t number;
    uint32_t slot_count;
    Storage *storage;
} Claim;

static int32_t claim_count;
static LIST_OF(Sample) collected;

EXPORT uint64_t executor_claim_slots(uint32_t count) {
    Portable *portable = executor.call.dispatcher->portable;
    Storage *storage = create_storage(portable, (uint64_t)count * sizeof(Slot), 0, FOR_HOST);
    if (!storage)
        return 0;
    LIST_APPEND(portable->claims, (Claim){claim_count++, count, storage});
    return storage->address;
}

static void list_samples(Portable *portable, bool empties_slots) {
    FOR_EACH(claim, portable->claims) {
        Slot *slots = (Slot *)claim->storage->bytes;
        for (uint32_t i = 0; i < claim->slot_count; i++) {
            if (!slots[i].count)
                continue;
            Sample sample = {claim->number, i, slots[i]};
            if (empties_slots)
                slots[i].count = 0;
            else
                sample.contents.count = 0;
            LIST_APPEND(collected, sample);
        }
    }
}

void collect_samples(Portable *portable) {
    BadAccess bad;
    if (take_bad_access(portable, &bad))
        LIST_APPEND(collected, (Sample){-1, bad.report, {1, bad.call, bad.address, bad.address, bad.address, {0}}});
    if (take_sign_of_samples(portable))
        list_samples(portable, true);
}

EXPORT bool executor_await_samples(bool is_last_try) {
    Portable *portable = executor.call.dispatcher->portable;
    bool is_running = portable->device_table && drain_within(portable->device, SECOND) == VK_TIMEOUT;
    if (!is_running || is_last_try)
        collect_samples(portable);
    else if (has_sign_of_samples(portable))
        list_samples(portable, false);
    return is_running;
}

EXPORT const Sample *executor_take_samples(size_t *size) {
    *size = collected.count * sizeof(Sample);
    collected.count = 0;
    return collected.items;
}
