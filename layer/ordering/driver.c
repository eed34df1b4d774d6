#include "driver.h"

#include <unistd.h>

void driver_open(Driver *driver, VkDevice device, PFN_vkGetDeviceProcAddr get_proc, uint64_t atom_size,
                 const VkPhysicalDeviceMemoryProperties *memory_properties) {
    driver->device = device;
    if (memory_properties)
        driver->memory_properties = *memory_properties;
    driver->atom_size = larger(atom_size, 1);
    driver->starts_as_zeros = (StartsAsZeros)get_proc(device, STARTS_AS_ZEROS_NAME);
    driver->has_descriptor_buffers = get_proc(device, "vkGetDescriptorEXT");
#define LOAD(name) driver->name = (PFN_vk##name)get_proc(device, "vk" #name);
    DRIVER_COMMANDS(LOAD)
#undef LOAD
}

VkFence create_fence(const Driver *driver, VkFenceCreateFlags flags) {
    VkFenceCreateInfo info = {STRUCTURE(FENCE_CREATE_INFO), NULL, flags};
    VkFence fence;
    return driver->CreateFence(driver->device, &info, NULL, &fence) == VK_SUCCESS ? fence : VK_NULL_HANDLE;
}

VkResult await_fence(const Driver *driver, VkFence fence, uint64_t patience) {
    return driver->WaitForFences(driver->device, 1, &fence, VK_TRUE, patience);
}

VkBuffer create_transfer_buffer(const Driver *driver, uint64_t size, VkBufferUsageFlags further_usage,
                                VkMemoryRequirements *needs) {
    VkBufferCreateInfo info = {.sType = STRUCTURE(BUFFER_CREATE_INFO),
                               .size = size,
                               .usage =
                                   VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT | further_usage};
    VkBuffer buffer;
    if (!size || driver->CreateBuffer(driver->device, &info, NULL, &buffer) != VK_SUCCESS)
        return VK_NULL_HANDLE;
    driver->GetBufferMemoryRequirements(driver->device, buffer, needs);
    return buffer;
}

VkResult mapping_open(Mapping *mapping) {
    if (mapping->bytes)
        return VK_SUCCESS;
    void *bytes;
    VkResult result = mapping->driver->MapMemory(mapping->driver->device, mapping->memory, 0, VK_WHOLE_SIZE, 0, &bytes);
    if (result == VK_SUCCESS)
        mapping->bytes = bytes;
    return result;
}

void mapping_close(Mapping *mapping) {
    if (mapping->bytes)
        mapping->driver->UnmapMemory(mapping->driver->device, mapping->memory);
    mapping->bytes = NULL;
}

// Some drivers walk every cache line of the range, so it is kept as small as is allowed.
static VkMappedMemoryRange whole_atoms(const Mapping *mapping, uint64_t offset, uint64_t size) {
    uint64_t start = round_down(offset, mapping->driver->atom_size);
    uint64_t end = smaller(round_up(offset + size, mapping->driver->atom_size), mapping->size);
    return (VkMappedMemoryRange){STRUCTURE(MAPPED_MEMORY_RANGE), NULL, mapping->memory, start, end - start};
}

void mapping_invalidate(const Mapping *mapping, uint64_t offset, uint64_t size) {
    if (mapping->is_coherent || !size)
        return;
    VkMappedMemoryRange range = whole_atoms(mapping, offset, size);
    mapping->driver->InvalidateMappedMemoryRanges(mapping->driver->device, 1, &range);
}

void mapping_flush(const Mapping *mapping, uint64_t offset, uint64_t size) {
    if (mapping->is_coherent || !size)
        return;
    VkMappedMemoryRange range = whole_atoms(mapping, offset, size);
    mapping->driver->FlushMappedMemoryRanges(mapping->driver->device, 1, &range);
}

void mapping_fill_with_zeros(const Mapping *mapping) {
    StartsAsZeros starts_as_zeros = mapping->driver->starts_as_zeros;
    if (starts_as_zeros && starts_as_zeros(mapping->bytes, mapping->size))
        return;
    // Programs probe for the largest allocation, which a CPU driver grants although no machine could fill it.
    if (mapping->size / SYSTEM_PAGE > (uint64_t)sysconf(_SC_PHYS_PAGES))
        return;
    memset(mapping->bytes, 0, mapping->size);
    mapping_flush(mapping, 0, mapping->size);
}
