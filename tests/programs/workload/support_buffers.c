// Buffers, their memory, and the host's access to it.
#include "support.h"

VkBuffer create_unbound_buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkMemoryRequirements *needs) {
    VkBuffer buffer;
    CHECK(vkCreateBuffer(gpu.device,
                         &(VkBufferCreateInfo){VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size,
                                               .usage = usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT},
                         NULL, &buffer));
    vkGetBufferMemoryRequirements(gpu.device, buffer, needs);
    if (!(needs->memoryTypeBits >> gpu.memory_type & 1))
        quit(EXIT_UNSUPPORTED, "a buffer cannot use mappable memory");
    return buffer;
}

VkDeviceMemory allocate(VkDeviceSize size) {
    VkDeviceMemory memory;
    CHECK(vkAllocateMemory(
        gpu.device,
        &(VkMemoryAllocateInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                .pNext = &(VkMemoryAllocateFlagsInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                                                      .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT},
                                .allocationSize = size, .memoryTypeIndex = gpu.memory_type},
        NULL, &memory));
    return memory;
}

VkDeviceAddress bind_buffer(VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    CHECK(vkBindBufferMemory(gpu.device, buffer, memory, offset));
    return vkGetBufferDeviceAddress(
        gpu.device, &(VkBufferDeviceAddressInfo){VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, .buffer = buffer});
}

void *map(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
    void *data;
    CHECK(vkMapMemory(gpu.device, memory, offset, size, 0, &data));
    return data;
}

static VkDeviceSize whole_atoms(VkDeviceSize size) { return (size + ATOM - 1) / ATOM * ATOM; }

Buffer create_unmapped_buffer(VkDeviceSize size, VkBufferUsageFlags usage) {
    VkMemoryRequirements needs;
    Buffer made = {.buffer = create_unbound_buffer(size, usage, &needs)};
    // Padded so that a widened flush stays inside the allocation.
    made.memory = allocate(gpu.coherent ? needs.size : whole_atoms(needs.size));
    made.address = bind_buffer(made.buffer, made.memory, 0);
    return made;
}

Buffer create_buffer(VkDeviceSize size) {
    Buffer made = create_unmapped_buffer(size, COMMON_USAGE);
    made.data = map(made.memory, 0, VK_WHOLE_SIZE);
    return made;
}

void create_result(VkDeviceSize size) {
    gpu.result = create_buffer(size);
    name_buffer(gpu.result, "result");
}

void name_buffer(Buffer buffer, const char *name) {
    if (!gpu.set_name)
        return;
    CHECK(gpu.set_name(gpu.device,
                       &(VkDebugUtilsObjectNameInfoEXT){VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
                                                        .objectType = VK_OBJECT_TYPE_BUFFER,
                                                        .objectHandle = (uint64_t)buffer.buffer, .pObjectName = name}));
}

void destroy_buffer(Buffer buffer) {
    vkDestroyBuffer(gpu.device, buffer.buffer, NULL);
    vkFreeMemory(gpu.device, buffer.memory, NULL);
}

static VkMappedMemoryRange widened_range(Buffer buffer, VkDeviceSize offset, VkDeviceSize size) {
    VkDeviceSize start = offset / ATOM * ATOM;
    return (VkMappedMemoryRange){VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, .memory = buffer.memory, .offset = start,
                                 .size = size == VK_WHOLE_SIZE ? size : whole_atoms(offset + size) - start};
}

void flush(Buffer buffer, VkDeviceSize offset, VkDeviceSize size) {
    VkMappedMemoryRange range = widened_range(buffer, offset, size);
    if (!gpu.coherent)
        CHECK(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
}

void invalidate(Buffer buffer, VkDeviceSize offset, VkDeviceSize size) {
    VkMappedMemoryRange range = widened_range(buffer, offset, size);
    if (!gpu.coherent)
        CHECK(vkInvalidateMappedMemoryRanges(gpu.device, 1, &range));
}

void write_node(Buffer buffer, VkDeviceSize offset, Node node) {
    *(Node *)at(buffer, offset) = node;
    flush(buffer, offset, sizeof node);
}

Result read_result(Buffer buffer, VkDeviceSize offset) {
    invalidate(buffer, offset, sizeof(Result));
    return *(Result *)at(buffer, offset);
}
