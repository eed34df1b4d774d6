// The instructions by which the host uses memory. Each has the operands MEMORY OFFSET SIZE, except `unmap`.
#include "model.h"

enum { SHOWN_BYTES = 16 };

typedef struct {
    size_t memory;
    VkDeviceSize offset, size;
} Range;

static Range next_range(void) {
    Range range;
    range.memory = next_index();
    range.offset = next_number();
    range.size = next_number();
    return range;
}

static uint8_t *mapped_bytes(Range range) {
    const Memory *memory = &gpu.memories[range.memory];
    if (!memory->window)
        fail("the memory is not mapped");
    return memory->window + (range.offset - memory->window_offset);
}

static void map(void) {
    Range range = next_range();
    Memory *memory = &gpu.memories[range.memory];
    void *window;
    CHECK(vkMapMemory(gpu.device, memory->handle, range.offset, range.size, 0, &window));
    memory->window = window;
    memory->window_offset = range.offset;
}

// unmap MEMORY
static void unmap(void) {
    Memory *memory = &gpu.memories[next_index()];
    vkUnmapMemory(gpu.device, memory->handle);
    memory->window = NULL;
}

// write MEMORY OFFSET SIZE PATTERN
static void write_bytes(void) {
    Range range = next_range();
    uint8_t *bytes = next_bytes(range.size);
    memcpy(mapped_bytes(range), bytes, range.size);
    free(bytes);
}

// As zlib computes it.
static uint32_t crc32_of(const uint8_t *bytes, size_t size) {
    uint32_t crc = ~0u;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

// Prints the instruction, the first bytes and a checksum of them all.
static void read_bytes(void) {
    Range range = next_range();
    const uint8_t *bytes = mapped_bytes(range);
    printf("read %zu %zu %zu: ", range.memory, (size_t)range.offset, (size_t)range.size);
    for (size_t i = 0; i < range.size && i < SHOWN_BYTES; i++)
        printf("%02x", bytes[i]);
    printf(" %08x\n", crc32_of(bytes, range.size));
}

static VkMappedMemoryRange next_mapped_range(void) {
    Range range = next_range();
    return (VkMappedMemoryRange){VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, .memory = gpu.memories[range.memory].handle,
                                 .offset = range.offset, .size = range.size};
}

static void flush(void) {
    VkMappedMemoryRange range = next_mapped_range();
    CHECK(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
}

static void invalidate(void) {
    VkMappedMemoryRange range = next_mapped_range();
    CHECK(vkInvalidateMappedMemoryRanges(gpu.device, 1, &range));
}

const Instruction HOST_INSTRUCTIONS[] = {
    {"map", map},
    {"unmap", unmap},
    {"write", write_bytes},
    {"read", read_bytes},
    {"flush", flush},
    {"invalidate", invalidate},
    {0},
};
