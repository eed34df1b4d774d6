// Memory whose contents cannot be had by copying each buffer in turn.
#include "carry.h"

#include "carry_ring_comp.h"

static void copy_words(VkCommandBuffer commands, VkBuffer source, VkDeviceSize from, Buffer target, VkDeviceSize to) {
    vkCmdCopyBuffer(commands, source, target.handle, 1, &(VkBufferCopy){from, to, BYTES});
}

// Leaves a buffer that is alive, and that nothing may touch.
static void orphan_a_buffer(void) {
    Buffer orphan = create_buffer(BYTES, COPY_USAGE | STORAGE_USAGE);
    VkCommandBuffer commands = begin_commands();
    vkCmdFillBuffer(commands, orphan.handle, 0, BYTES, 1);
    run_commands(commands);
    release(orphan.memory);
}

CASE(carry_memory_bindings) {
    enum { OFFSET = 4096, SIZE = 2 * OFFSET, EARLY_FIRST = 9000, FILLED_WORDS = 8 };
    open_device((Needs){0});
    // No buffer lies over this memory until just before the last submit.
    VkBuffer late = unbound_buffer(BYTES, COPY_USAGE, NULL);
    VkMemoryRequirements requirements = buffer_requirements(late);
    requirements.size += OFFSET;
    VkDeviceMemory early = allocate(requirements, NULL);
    uint32_t *early_words = map(early);
    for (uint32_t i = 0; i < WORDS; i++)
        early_words[OFFSET / 4 + i] = EARLY_FIRST + i;
    // The shader sees through `part` what transfers see through `whole`.
    Buffer whole = create_buffer(SIZE, COPY_USAGE);
    VkBuffer part = unbound_buffer(BYTES, STORAGE_USAGE, NULL);
    CHECK(vkBindBufferMemory(device, part, whole.memory, OFFSET));
    Kernel kernel = create_kernel(accumulate_shader);
    write_storage_buffer(kernel.set, 0, (Buffer){part});
    orphan_a_buffer();
    for (uint32_t round = 0; round < 3; round++) {
        VkCommandBuffer commands = begin_commands();
        accumulate(commands, &kernel, round);
        barrier(commands);
        vkCmdFillBuffer(commands, whole.handle, OFFSET + round * FILLED_WORDS * 4, FILLED_WORDS * 4, 50 + round);
        for (uint32_t i = 0; i < FILLED_WORDS; i++)
            kernel.expected[round * FILLED_WORDS + i] = 50 + round;
        run_commands(commands);
    }

    CHECK(vkBindBufferMemory(device, late, early, OFFSET));
    Buffer result = create_buffer(2 * BYTES, COPY_USAGE);
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, &kernel, 77);
    barrier(commands);
    copy_words(commands, whole.handle, OFFSET, result, 0);
    copy_words(commands, late, 0, result, BYTES);
    run_commands(commands);
    expect_words(result.words, kernel.expected, WORDS);
    expect_counting(result.words + WORDS, EARLY_FIRST);
}

// As in carry_ring.comp.
enum { LINK, STIR, REPORT };
enum { NODES = 3, NODE_BYTES = sizeof(VkDeviceAddress) + BYTES };
typedef struct {
    VkDeviceAddress first, second;
    uint32_t task, value;
} Order;

// Prefers a type that the host cannot map.
static uint32_t device_memory_type(uint32_t allowed_types) {
    const VkMemoryPropertyFlags unwanted[] = {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, 0};
    VkPhysicalDeviceMemoryProperties properties;
    vkGetPhysicalDeviceMemoryProperties(physical_device, &properties);
    for (uint32_t attempt = 0; attempt < COUNT(unwanted); attempt++) {
        for (uint32_t i = 0; i < properties.memoryTypeCount; i++) {
            VkMemoryPropertyFlags flags = properties.memoryTypes[i].propertyFlags;
            if (allowed_types >> i & 1 && flags & VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT && !(flags & unwanted[attempt]))
                return i;
        }
    }
    skip("device-local memory");
}

static VkDeviceAddress create_node(void) {
    VkBuffer buffer = unbound_buffer(NODE_BYTES, STORAGE_USAGE | ADDRESS_USAGE, NULL);
    VkMemoryRequirements requirements = buffer_requirements(buffer);
    VkMemoryAllocateFlagsInfo flags = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), NULL, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkMemoryAllocateInfo info = {TYPE(MEMORY_ALLOCATE_INFO), &flags, requirements.size,
                                 device_memory_type(requirements.memoryTypeBits)};
    CHECK(vkBindBufferMemory(device, buffer, own("vkFreeMemory", create_object("vkAllocateMemory", &info)), 0));
    return address_of(buffer);
}

static void run_order(const Kernel *kernel, Order order) {
    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, kernel);
    vkCmdPushConstants(commands, kernel->layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof order, &order);
    vkCmdDispatch(commands, WORDS, 1, 1);
    run_commands(commands);
}

// Afterwards, the node that was visited last holds what a report would give.
static void predict_walk(uint32_t words[NODES][WORDS], uint32_t first, uint32_t value) {
    for (uint32_t i = 0; i < WORDS; i++) {
        uint32_t total = value;
        for (uint32_t hop = 0; hop < NODES; hop++) {
            uint32_t *word = &words[(first + hop) % NODES][i];
            total = total * 31 + *word;
            *word = total;
        }
    }
}

// A ring of buffers that only shaders write. The last submit is given one address, and finds the others in memory.
CASE(carry_device_local_pointers) {
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .bufferDeviceAddress = VK_TRUE};
    open_device((Needs){.features = &features});
    Kernel kernel = create_kernel(accumulate_shader);
    VkPushConstantRange constants = {VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Order)};
    kernel.layout =
        CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 1, &kernel.set_layout, 1, &constants);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, SPIRV(carry_ring_comp)), NULL);
    VkDeviceAddress nodes[NODES];
    uint32_t words[NODES][WORDS];
    for (uint32_t node = 0; node < NODES; node++)
        nodes[node] = create_node();
    for (uint32_t node = 0; node < NODES; node++) {
        run_order(&kernel, (Order){nodes[node], nodes[(node + 1) % NODES], LINK, 1000 * node});
        for (uint32_t i = 0; i < WORDS; i++)
            words[node][i] = 1000 * node + i;
    }
    for (uint32_t round = 0; round < 8; round++) {
        run_order(&kernel, (Order){nodes[round % NODES], .task = STIR, .value = round});
        predict_walk(words, round % NODES, round);
    }

    run_order(&kernel, (Order){nodes[0], .task = REPORT, .value = 1});
    predict_walk(words, 0, 1);
    expect_words(kernel.result.words, words[NODES - 1], WORDS);
}
