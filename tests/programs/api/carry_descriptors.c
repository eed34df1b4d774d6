// Descriptor sets whose contents are the sum of a long history. Each descriptor names a slot of one buffer of values.
#include <stddef.h>

#include "carry.h"

#include "carry_sets_comp.h"

enum { FIRST, SECOND, PARTIAL, DYNAMIC, INLINE, BINDINGS };
// Storage descriptors are numbered through the first three bindings, of two each. The shader reads all but the last.
enum { PER_BINDING = 2, STORAGE_DESCRIPTORS = 6, USED_DESCRIPTORS = 5, BLOCK_WORDS = 4, SLOTS = 128, POOL_SETS = 4 };

static const VkDescriptorSetLayoutBinding bindings[BINDINGS] = {
    {FIRST, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, PER_BINDING, VK_SHADER_STAGE_COMPUTE_BIT},
    {SECOND, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, PER_BINDING, VK_SHADER_STAGE_COMPUTE_BIT},
    {PARTIAL, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, PER_BINDING, VK_SHADER_STAGE_COMPUTE_BIT},
    {DYNAMIC, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, 1, VK_SHADER_STAGE_COMPUTE_BIT},
    {INLINE, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, BLOCK_WORDS * 4, VK_SHADER_STAGE_COMPUTE_BIT}};

// A set, and what it should hold.
typedef struct {
    VkDescriptorSet handle;
    uint32_t slots[STORAGE_DESCRIPTORS], dynamic_slot, block[BLOCK_WORDS];
} Set;

static Kernel kernel;
static Buffer values;
static VkDescriptorSetLayout set_layout;
// Nothing is written twice, so an outdated descriptor cannot pass.
static uint32_t next_slot;
static uint32_t next_block_word = 70000;

static void open_sets(VkDescriptorBindingFlags partial_flags) {
    VkPhysicalDeviceVulkan12Features indexing = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .descriptorBindingPartiallyBound = partial_flags != 0};
    // Without maintenance4, the validation layer objects to a pipeline that outlives its set layout.
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), &indexing,
                                                 .inlineUniformBlock = VK_TRUE, .maintenance4 = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    values = create_buffer(SLOTS * BYTES, STORAGE_USAGE | VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT);
    for (uint32_t i = 0; i < SLOTS * WORDS; i++)
        values.words[i] = i * 2654435761u;
    VkDescriptorBindingFlags flags[BINDINGS] = {[PARTIAL] = partial_flags};
    VkDescriptorSetLayoutBindingFlagsCreateInfo chain = {TYPE(DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO), NULL,
                                                         BINDINGS, flags};
    set_layout = CREATE(DescriptorSetLayout, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), &chain, 0, BINDINGS, bindings);
    kernel = create_kernel(accumulate_shader);
    VkDescriptorSetLayout both[] = {kernel.set_layout, set_layout};
    kernel.layout = CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, COUNT(both), both);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, SPIRV(carry_sets_comp)), NULL);
}

static VkDescriptorPool create_pool(VkDescriptorPoolCreateFlags flags) {
    VkDescriptorPoolInlineUniformBlockCreateInfo blocks = {TYPE(DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO), NULL,
                                                           POOL_SETS};
    VkDescriptorPoolSize sizes[] = {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, POOL_SETS * STORAGE_DESCRIPTORS},
                                    {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, POOL_SETS},
                                    {VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, POOL_SETS * BLOCK_WORDS * 4}};
    return CREATE(DescriptorPool, TYPE(DESCRIPTOR_POOL_CREATE_INFO), &blocks, flags, POOL_SETS, COUNT(sizes), sizes);
}

static VkDescriptorBufferInfo fresh_slot(uint32_t *slot) {
    // Dynamic offsets reach beyond the slot that was written.
    REQUIRE(next_slot + POOL_SETS < SLOTS);
    *slot = next_slot++;
    return (VkDescriptorBufferInfo){values.handle, *slot * BYTES, BYTES};
}

// One write, which rolls over into the next binding if it is long enough.
static void write_storage(Set *set, uint32_t first, uint32_t count) {
    VkDescriptorBufferInfo infos[STORAGE_DESCRIPTORS];
    for (uint32_t i = 0; i < count; i++)
        infos[i] = fresh_slot(&set->slots[first + i]);
    VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET),
                                  NULL,
                                  set->handle,
                                  first / PER_BINDING,
                                  first % PER_BINDING,
                                  count,
                                  VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                  .pBufferInfo = infos};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

static void write_dynamic(Set *set) {
    VkDescriptorBufferInfo info = fresh_slot(&set->dynamic_slot);
    VkWriteDescriptorSet write = {
        TYPE(WRITE_DESCRIPTOR_SET), NULL, set->handle, DYNAMIC, 0, 1, bindings[DYNAMIC].descriptorType,
        .pBufferInfo = &info};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

static void write_block(Set *set, uint32_t first, uint32_t count) {
    for (uint32_t i = first; i < first + count; i++)
        set->block[i] = next_block_word++;
    VkWriteDescriptorSetInlineUniformBlock data = {TYPE(WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK), NULL, count * 4,
                                                   &set->block[first]};
    VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET),     &data, set->handle, INLINE, first * 4, count * 4,
                                  bindings[INLINE].descriptorType};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

// Writes the second binding and the dynamic one. The template is gone afterwards.
static void write_by_template(Set *set) {
    struct Data {
        VkDescriptorBufferInfo dynamic, storage[PER_BINDING];
    } data;
    data.dynamic = fresh_slot(&set->dynamic_slot);
    for (uint32_t i = 0; i < PER_BINDING; i++)
        data.storage[i] = fresh_slot(&set->slots[SECOND * PER_BINDING + i]);
    VkDescriptorUpdateTemplateEntry entries[] = {
        {SECOND, 0, PER_BINDING, bindings[SECOND].descriptorType, offsetof(struct Data, storage), sizeof *data.storage},
        {DYNAMIC, 0, 1, bindings[DYNAMIC].descriptorType, offsetof(struct Data, dynamic)}};
    VkDescriptorUpdateTemplate template =
        CREATE(DescriptorUpdateTemplate, TYPE(DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO), NULL, 0, COUNT(entries), entries,
               VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET, set_layout);
    vkUpdateDescriptorSetWithTemplate(device, set->handle, template, &data);
    release(template);
}

static void copy_storage(const Set *source, uint32_t from, Set *target, uint32_t to, uint32_t count) {
    VkCopyDescriptorSet copy = {TYPE(COPY_DESCRIPTOR_SET),
                                NULL,
                                source->handle,
                                from / PER_BINDING,
                                from % PER_BINDING,
                                target->handle,
                                to / PER_BINDING,
                                to % PER_BINDING,
                                count};
    vkUpdateDescriptorSets(device, 0, NULL, 1, &copy);
    memcpy(&target->slots[to], &source->slots[from], count * sizeof *target->slots);
}

static void copy_dynamic(const Set *source, Set *target) {
    VkCopyDescriptorSet copy = {
        TYPE(COPY_DESCRIPTOR_SET), NULL, source->handle, DYNAMIC, 0, target->handle, DYNAMIC, 0, 1};
    vkUpdateDescriptorSets(device, 0, NULL, 1, &copy);
    target->dynamic_slot = source->dynamic_slot;
}

static Set filled_set(VkDescriptorPool pool) {
    Set set;
    VkDescriptorSetAllocateInfo info = {TYPE(DESCRIPTOR_SET_ALLOCATE_INFO), NULL, pool, 1, &set_layout};
    CHECK(vkAllocateDescriptorSets(device, &info, &set.handle));
    for (uint32_t binding = FIRST; binding <= PARTIAL; binding++)
        write_storage(&set, binding * PER_BINDING, PER_BINDING);
    write_dynamic(&set);
    write_block(&set, 0, BLOCK_WORDS);
    return set;
}

static void predict_reading(const Set *set, uint32_t dynamic_slots) {
    for (uint32_t i = 0; i < WORDS; i++) {
        uint32_t total = kernel.expected[i];
        for (uint32_t j = 0; j < USED_DESCRIPTORS; j++)
            total = total * 31 + values.words[set->slots[j] * WORDS + i];
        total = total * 31 + values.words[(set->dynamic_slot + dynamic_slots) * WORDS + i];
        kernel.expected[i] = total * 31 + set->block[i % BLOCK_WORDS];
    }
}

// One submit, which folds all that the sets name into the result.
static void read_sets(const Set *sets, uint32_t count) {
    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, &kernel);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t offset = (i + 1) * BYTES;
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.layout, 1, 1, &sets[i].handle, 1,
                                &offset);
        vkCmdDispatch(commands, WORDS, 1, 1);
        barrier(commands);
        predict_reading(&sets[i], i + 1);
    }
    run_commands(commands);
}

static void update_in_pieces(Set sets[2]) {
    write_storage(&sets[0], 1, 2);
    write_block(&sets[0], 1, 2);
    write_by_template(&sets[1]);
    read_sets(sets, 2);
    // Both the source and part of the copy change afterwards.
    copy_storage(&sets[0], 0, &sets[1], 0, 2);
    copy_dynamic(&sets[1], &sets[0]);
    write_storage(&sets[0], 0, 1);
    read_sets(sets, 2);
    write_storage(&sets[1], 1, 1);
    write_dynamic(&sets[1]);
    write_block(&sets[0], 2, 2);
}

CASE(carry_descriptor_sets) {
    open_sets(0);
    Set sets[4];
    // Both pools are filled first, so that the sets that follow fit only after the reset and the freeing.
    VkDescriptorPool reset_pool = create_pool(0);
    for (uint32_t i = 0; i < POOL_SETS; i++)
        sets[i] = filled_set(reset_pool);
    read_sets(sets, POOL_SETS);
    CHECK(vkResetDescriptorPool(device, reset_pool, 0));
    VkDescriptorPool freeing_pool = create_pool(VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT);
    Set doomed[POOL_SETS - 1];
    for (uint32_t i = 0; i < COUNT(doomed); i++)
        doomed[i] = filled_set(freeing_pool);
    sets[0] = filled_set(reset_pool);
    sets[1] = filled_set(reset_pool);
    sets[2] = filled_set(freeing_pool);
    update_in_pieces(sets);
    copy_storage(&doomed[1], 1, &sets[2], 3, 1);
    for (uint32_t i = 0; i < COUNT(doomed); i++)
        CHECK(vkFreeDescriptorSets(device, freeing_pool, 1, &doomed[i].handle));
    sets[3] = filled_set(freeing_pool);
    // Sets may be bound after their layout is destroyed, but not updated.
    release(set_layout);
    release(kernel.set_layout);
    read_sets(sets, 1);

    read_sets(sets, COUNT(sets));
    expect_kernel(&kernel);
}

CASE(carry_stale_descriptor) {
    open_sets(VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT);
    Set set = filled_set(create_pool(0));
    // One write names a buffer that lives on and one that does not, so it can be neither repeated nor left out.
    Buffer doomed = create_buffer(BYTES, STORAGE_USAGE);
    VkDescriptorBufferInfo infos[] = {fresh_slot(&set.slots[PARTIAL * PER_BINDING]), {doomed.handle, 0, BYTES}};
    VkWriteDescriptorSet write = {
        TYPE(WRITE_DESCRIPTOR_SET), NULL, set.handle, PARTIAL, 0, COUNT(infos), VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
        .pBufferInfo = infos};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
    read_sets(&set, 1);
    release(doomed.handle);
    release(doomed.memory);
    read_sets(&set, 1);

    read_sets(&set, 1);
    expect_kernel(&kernel);
}
