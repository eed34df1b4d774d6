// Descriptor buffers. A descriptor that the driver was asked to repeat is proved. For any other that comes out
// differently, this replay's bytes take the place of the recorded ones wherever the host writes those: see contents.c.
#include "executor.h"

// A driver may write its own size of descriptor, whatever room it is told of.
#define ROOM 4096
#define UNTOUCHED 0xa5

// Python calls this for an object that it made without the data by which the driver repeats descriptors.
EXPORT void executor_note_unrepeatable(uint64_t id) { ranges_add(&executor.unrepeatable, (Range){id, id + 1}); }

static bool should_repeat(const Dispatcher *device) {
    FOR_EACH(reference, executor.references) {
        if (ranges_touch(&executor.unrepeatable, (Range){reference->id, reference->id + 1}))
            return false;
    }
    return device->repeats_descriptors;
}

static bool learn_swap(Dispatcher *device, const uint8_t *recorded, const uint8_t *found, uint32_t size) {
    const Swap *earlier = swaps_get(&device->to_replayed, recorded, size);
    if (!memcmp(earlier ? earlier->to : recorded, found, size))
        return true;
    // Short ones may be mere indices, which nothing tells from other data.
    if (size < SHORTEST_SWAP || !swaps_put(&device->to_replayed, recorded, found, size))
        return false;
    swaps_put(&device->to_recorded, found, recorded, size);
    device->has_stale_descriptors |= earlier != NULL;
    return true;
}

static Stop get_descriptor(Call *call) {
    ARGUMENTS(vkGetDescriptorEXT);
    static uint8_t found[ROOM];
    const uint8_t *recorded = a->pDescriptor;
    if (a->dataSize >= ROOM)
        return bad_trace("a descriptor is larger than the limit");
    if (!FUNCTION(call->dispatcher, vkGetDescriptorEXT))
        return report(PROBLEM_NO_COMMAND, 0, 0, 0);
    memset(found, 0, a->dataSize);
    found[a->dataSize] = UNTOUCHED;
    a->pDescriptor = found;
    executor_invoke();
    if (found[a->dataSize] != UNTOUCHED)
        return report(PROBLEM_DESCRIPTOR_LAYOUT, 0, 0, 0);
    if (!should_repeat(call->dispatcher)) {
        if (learn_swap(call->dispatcher, recorded, found, a->dataSize))
            return GO_ON;
        return report(a->dataSize < SHORTEST_SWAP ? PROBLEM_SHORT_DESCRIPTOR : PROBLEM_DESCRIPTOR_LAYOUT, 0, 0,
                      a->dataSize);
    }
    bool matches = !memcmp(recorded, found, a->dataSize);
    executor.status->addresses_checked++;
    executor.status->addresses_matched += matches;
    uint64_t subject = executor.references.count > 1 ? executor.references.items[executor.references.count - 1].id : 0;
    return matches ? GO_ON : report(PROBLEM_DESCRIPTOR, subject, 0, 0);
}

// The program has put its descriptors where the answer said.
static Stop compare_answer(Call *call, const VkDeviceSize *answer) {
    VkDeviceSize recorded = *answer;
    Stop stop = execute(call);
    return stop != GO_ON || *answer == recorded ? stop : report(PROBLEM_DESCRIPTOR_LAYOUT, 0, recorded, *answer);
}

static Stop get_layout_size(Call *call) {
    return compare_answer(call, ((Args_vkGetDescriptorSetLayoutSizeEXT *)call->arguments)->pLayoutSizeInBytes);
}

static Stop get_binding_offset(Call *call) {
    return compare_answer(call, ((Args_vkGetDescriptorSetLayoutBindingOffsetEXT *)call->arguments)->pOffset);
}

const Hook DESCRIPTOR_HOOKS[COMMAND_COUNT] = {
    [CMD_vkGetDescriptorEXT] = get_descriptor,
    [CMD_vkGetDescriptorSetLayoutSizeEXT] = get_layout_size,
    [CMD_vkGetDescriptorSetLayoutBindingOffsetEXT] = get_binding_offset,
};
