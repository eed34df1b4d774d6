// The ways by which descriptors get into a descriptor buffer, and what may be bound beside one.
#include "descriptor_support.h"

#include "every_kind_comp.h"
#include "every_kind_embedded_comp.h"
#include "every_kind_pushed_comp.h"

enum { PLACES = 3, ROUNDS = 4, MAX_SET_SIZE = 4096 };

typedef enum { DIRECT, MEMCPY, STAGED_TO_DEVICE, STAGED_TO_MAPPED, UPDATED } Route;

typedef struct {
    Route route;
    Kernel kernel;
    VkDeviceSize stride;
    Buffer table, staging;
    Resources resources[2];
    uint8_t kept[2][MAX_SET_SIZE];  // the descriptors of each, in ordinary memory
    uint32_t held[PLACES];          // which of the two each place of the table describes
} Delivery;

// Never mapped, and where the device has such memory it cannot be.
static Buffer device_local_table(VkDeviceSize size) {
    VkBuffer buffer = unbound_buffer(size, TABLE_USAGE, NULL);
    VkMemoryRequirements requirements = buffer_requirements(buffer);
    VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), NULL, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkMemoryAllocateInfo info = {TYPE(MEMORY_ALLOCATE_INFO), &flags, requirements.size,
                                 host_memory_type(requirements.memoryTypeBits)};
    VkPhysicalDeviceMemoryProperties offered;
    vkGetPhysicalDeviceMemoryProperties(physical_device, &offered);
    for (uint32_t i = 0; i < offered.memoryTypeCount; i++) {
        if (requirements.memoryTypeBits >> i & 1 &&
            offered.memoryTypes[i].propertyFlags == VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT)
            info.memoryTypeIndex = i;
    }
    VkDeviceMemory memory = own("vkFreeMemory", create_object("vkAllocateMemory", &info));
    CHECK(vkBindBufferMemory(device, buffer, memory, 0));
    return (Buffer){buffer, memory, NULL, address_of(buffer)};
}

static void deliver(VkCommandBuffer commands, Delivery *delivery, uint32_t place, uint32_t which) {
    VkDeviceSize size = delivery->stride;
    VkDeviceSize offset = place * size;
    // Another offset than in the table, so that a descriptor moves when it is copied.
    VkBufferCopy region = {(PLACES - place) * size, offset, size};
    delivery->held[place] = which;
    switch (delivery->route) {
    case DIRECT:
        describe_all(&delivery->kernel, &delivery->resources[which], delivery->table.words + offset / 4);
        break;
    case MEMCPY:
        memcpy(delivery->table.words + offset / 4, delivery->kept[which], size);
        break;
    case UPDATED:
        vkCmdUpdateBuffer(commands, delivery->table.handle, offset, size, delivery->kept[which]);
        break;
    default:
        describe_all(&delivery->kernel, &delivery->resources[which], delivery->staging.words + region.srcOffset / 4);
        vkCmdCopyBuffer(commands, delivery->staging.handle, delivery->table.handle, 1, &region);
    }
    barrier(commands);
}

static void use_place(VkCommandBuffer commands, Delivery *delivery, uint32_t place) {
    bind_table(commands, &delivery->kernel, delivery->table, place * delivery->stride);
    mix(commands, &delivery->kernel, &delivery->resources[delivery->held[place]]);
}

// Each round fills a place, and the last fills the first place again. Then one more submit uses them all.
static void deliver_by(Route route) {
    open_every_kind_device(false);
    Delivery delivery = {route, descriptor_kernel(SPIRV(every_kind_comp), every_kind_layout(), NULL)};
    delivery.stride = set_stride(&delivery.kernel);
    REQUIRE(delivery.stride <= MAX_SET_SIZE);
    VkDeviceSize size = PLACES * delivery.stride;
    bool is_mapped = route != STAGED_TO_DEVICE && route != UPDATED;
    delivery.table = is_mapped ? create_buffer(size, TABLE_USAGE) : device_local_table(size);
    if (route == STAGED_TO_DEVICE || route == STAGED_TO_MAPPED)
        delivery.staging = create_buffer(size + delivery.stride, COPY_USAGE);
    for (uint32_t i = 0; i < COUNT(delivery.resources); i++) {
        delivery.resources[i] = create_resources(i + 1);
        if (route == MEMCPY || route == UPDATED)
            describe_all(&delivery.kernel, &delivery.resources[i], delivery.kept[i]);
    }
    for (uint32_t round = 0; round < ROUNDS; round++) {
        VkCommandBuffer commands = begin_commands();
        deliver(commands, &delivery, round % PLACES, round % 2);
        use_place(commands, &delivery, round % PLACES);
        run_commands(commands);
        expect_kernel(&delivery.kernel);
    }
    VkCommandBuffer commands = begin_commands();
    for (uint32_t place = 0; place < PLACES; place++)
        use_place(commands, &delivery, place);
    run_commands(commands);
    expect_kernel(&delivery.kernel);
}

CASE(descriptor_buffer_direct) { deliver_by(DIRECT); }

CASE(descriptor_buffer_memcpy) { deliver_by(MEMCPY); }

CASE(descriptor_buffer_staged) { deliver_by(STAGED_TO_DEVICE); }

CASE(descriptor_buffer_staged_mapped) { deliver_by(STAGED_TO_MAPPED); }

CASE(descriptor_buffer_updated) { deliver_by(UPDATED); }

static Buffer table_of(const Kernel *kernel, const Resources *resources) {
    Buffer table = create_buffer(set_stride(kernel), TABLE_USAGE);
    describe_all(kernel, resources, table.words);
    return table;
}

// A new image's descriptor may have the very bytes of the old one's.
CASE(descriptor_buffer_rewritten) {
    open_every_kind_device(false);
    Kernel kernel = descriptor_kernel(SPIRV(every_kind_comp), every_kind_layout(), NULL);
    Resources resources = create_resources(1);
    Buffer table = table_of(&kernel, &resources);
    for (uint32_t round = 0; round < 2 * ROUNDS; round++) {
        remake_image(&resources, SAMPLED, 50000 + 1000 * round);
        describe_binding(&kernel, &resources, SAMPLED, table.words);
        VkCommandBuffer commands = begin_commands();
        bind_table(commands, &kernel, table, 0);
        mix(commands, &kernel, &resources);
        run_commands(commands);
        expect_kernel(&kernel);
    }
}

CASE(descriptor_buffer_embedded) {
    open_every_kind_device(false);
    Resources resources = create_resources(1);
    // Lavapipe embeds samplers only if their bindings leave no gap.
    VkDescriptorSetLayoutBinding binding = {0, VK_DESCRIPTOR_TYPE_SAMPLER, 1, VK_SHADER_STAGE_COMPUTE_BIT,
                                            &resources.mirroring};
    VkDescriptorSetLayout embedded = create_set_layout(
        &binding, 1, FOR_DESCRIPTOR_BUFFERS | VK_DESCRIPTOR_SET_LAYOUT_CREATE_EMBEDDED_IMMUTABLE_SAMPLERS_BIT_EXT);
    Kernel kernel = descriptor_kernel(SPIRV(every_kind_embedded_comp), every_kind_layout(), embedded);
    Buffer table = table_of(&kernel, &resources);
    PFN_vkCmdBindDescriptorBufferEmbeddedSamplersEXT embed = DEVICE_FN(vkCmdBindDescriptorBufferEmbeddedSamplersEXT);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        VkCommandBuffer commands = begin_commands();
        // Lavapipe takes them only while no descriptor buffer is bound.
        embed(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.layout, 1);
        bind_table(commands, &kernel, table, 0);
        mix(commands, &kernel, &resources);
        run_commands(commands);
        expect_kernel(&kernel);
    }
}

CASE(descriptor_buffer_pushed) {
    open_every_kind_device(true);
    const VkDescriptorSetLayoutBinding bindings[] = {
        {COMBINED, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {INPUTS, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    VkDescriptorSetLayout pushed = create_set_layout(
        bindings, COUNT(bindings), FOR_DESCRIPTOR_BUFFERS | VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR);
    Kernel kernel = descriptor_kernel(SPIRV(every_kind_pushed_comp), every_kind_layout(), pushed);
    Resources resources[2];
    for (uint32_t i = 0; i < COUNT(resources); i++)
        resources[i] = create_resources(i + 1);
    Buffer table = table_of(&kernel, &resources[0]);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        const Resources *source = &resources[round % 2];
        VkDescriptorImageInfo image = {source->mirroring, source->images[COMBINED].view, VK_IMAGE_LAYOUT_GENERAL};
        VkDescriptorBufferInfo buffer = {source->buffers[INPUTS].handle, 0, BYTES};
        VkWriteDescriptorSet writes[] = {
            {TYPE(WRITE_DESCRIPTOR_SET), NULL, NULL, COMBINED, 0, 1, bindings[0].descriptorType, &image},
            {TYPE(WRITE_DESCRIPTOR_SET), NULL, NULL, INPUTS, 0, 1, bindings[1].descriptorType, NULL, &buffer}};
        Resources seen = resources[0];
        seen.first[COMBINED] = source->first[COMBINED];
        seen.first[INPUTS] = source->first[INPUTS];
        VkCommandBuffer commands = begin_commands();
        bind_table(commands, &kernel, table, 0);
        DEVICE_FN(vkCmdPushDescriptorSetKHR)
        (commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.layout, 1, COUNT(writes), writes);
        mix(commands, &kernel, &seen);
        run_commands(commands);
        expect_kernel(&kernel);
    }
}
