// Kinds of memory that a GPU has and that a CPU driver lacks, or treats like any other.
#include "support.h"

#define NON_COHERENT (VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT)

static uint32_t type_with_exactly(VkMemoryPropertyFlags flags) {
    VkPhysicalDeviceMemoryProperties memory;
    vkGetPhysicalDeviceMemoryProperties(gpu.physical_device, &memory);
    for (uint32_t type = 0; type < memory.memoryTypeCount; type++) {
        if (memory.memoryTypes[type].propertyFlags == flags)
            return type;
    }
    quit(EXIT_UNSUPPORTED, "no memory type has the flags %#x", flags);
}

// From here on buffers are of this type, and flush() and invalidate() make their calls.
static void switch_to_non_coherent(void) {
    gpu.memory_type = type_with_exactly(NON_COHERENT);
    gpu.coherent = false;
}

static void non_coherent_fill(UNUSED long size) {
    switch_to_non_coherent();
    create_result(32);
    Commands commands = begin();
    record_fill(commands, gpu.result, 0, 16, 7);
    submit_and_wait(commands);
    expect(read_result(gpu.result, 8), (Result){7, 7});
}

static void non_coherent_list(long count) {
    switch_to_non_coherent();
    create_result(64);
    walk_new_list(count, HIDING_KEY);
}

// The host never reads the counter, so as far as it can tell each reset stores what was there already.
static void non_coherent_reset(long rounds) {
    create_result(rounds * sizeof(uint32_t));
    switch_to_non_coherent();
    Buffer counter = create_buffer(sizeof(uint32_t));
    for (long round = 0; round < rounds; round++) {
        *(uint32_t *)counter.data = 0;
        flush(counter, 0, VK_WHOLE_SIZE);
        Commands commands = begin();
        record_copy(commands, counter, gpu.result, (VkBufferCopy){0, round * sizeof(uint32_t), sizeof(uint32_t)});
        record_fill(commands, counter, 0, sizeof(uint32_t), 7);
        submit_and_wait(commands);
        REQUIRE(((uint32_t *)gpu.result.data)[round] == 0);
    }
    destroy_buffer(counter);
}

// A flush of everything comes between the device's write and the invalidate, and must leave that write alone.
static void non_coherent_neighbours(long rounds) {
    switch_to_non_coherent();
    create_result(2 * ATOM);
    write_node(gpu.result, ATOM, (Node){0, 1});
    for (uint32_t round = 1; round <= rounds; round++) {
        Commands commands = begin();
        record_shader(commands, CHASE, (Arguments){gpu.result.address + ATOM, gpu.result.address});
        submit_and_wait(commands);
        *(Node *)at(gpu.result, ATOM) = (Node){0, round + 1};
        flush(gpu.result, 0, VK_WHOLE_SIZE);
        expect(read_result(gpu.result, 0), (Result){round, 1});
    }
}

// The shader writes eight bytes, and the whole buffer is read back with whatever else it held.
static void device_local(UNUSED long size) {
    Buffer node = create_node(42);
    gpu.memory_type = type_with_exactly(VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    Buffer local = create_unmapped_buffer(64, COMMON_USAGE);
    Commands commands = begin();
    record_shader(commands, CHASE, (Arguments){node.address, local.address});
    record_full_barrier(commands);
    record_copy(commands, local, gpu.result, (VkBufferCopy){.size = 64});
    submit_and_wait(commands);
    expect(read_result(gpu.result, 0), (Result){42, 1});
    destroy_buffer(local);
    destroy_buffer(node);
}

// No other buffer may be bound to this one's memory, not even a tool's.
static void dedicated(UNUSED long size) {
    VkMemoryRequirements needs;
    Buffer own = {.buffer = create_unbound_buffer(256, COMMON_USAGE, &needs)};
    VkMemoryDedicatedAllocateInfo owner = {VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, .buffer = own.buffer};
    CHECK(vkAllocateMemory(
        gpu.device,
        &(VkMemoryAllocateInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                .pNext = &(VkMemoryAllocateFlagsInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                                                      .pNext = &owner,
                                                                      .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT},
                                .allocationSize = needs.size, .memoryTypeIndex = gpu.memory_type},
        NULL, &own.memory));
    own.address = bind_buffer(own.buffer, own.memory, 0);
    name_buffer(own, "dedicated");
    Commands commands = begin();
    record_fill(commands, own, 0, VK_WHOLE_SIZE, 7);
    record_copy(commands, own, gpu.result, (VkBufferCopy){.size = sizeof(Result)});
    submit_and_wait(commands);
    expect(read_result(gpu.result, 0), (Result){7, 7});
    destroy_buffer(own);
}

// Invalid wherever a buffer requires more than this alignment.
static void bound_at(long offset) {
    Buffer buffer = {create_unbound_buffer(ATOM, COMMON_USAGE, &(VkMemoryRequirements){0}), allocate(MIB)};
    bind_buffer(buffer.buffer, buffer.memory, offset);
    destroy_buffer(buffer);
}

const Case MEMORY_TYPE_CASES[] = {
    {"non_coherent_fill", non_coherent_fill, DEVICE_ONLY},
    {"non_coherent_list", non_coherent_list, DEVICE_ONLY, 4},
    {"non_coherent_reset", non_coherent_reset, DEVICE_ONLY, 4},
    {"non_coherent_neighbours", non_coherent_neighbours, DEVICE_ONLY, 4},
    {"device_local", device_local, DEVICE_AND_RESULT},
    {"dedicated", dedicated, DEVICE_AND_RESULT},
    {"bound_at", bound_at, DEVICE_AND_RESULT},
    {0},
};
