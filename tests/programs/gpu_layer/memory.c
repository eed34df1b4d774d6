// Allocations: they begin as junk, and may be of any of the layer's memory types.
#include <sys/random.h>

#include "gpu_layer.h"

static void fill_with_junk(uint8_t *bytes, size_t size) {
    uint64_t junk;
    if (getrandom(&junk, sizeof junk, 0) != sizeof junk)
        abort();
    size_t done = 0;
    for (; done + sizeof junk <= size; done += sizeof junk) {
        memcpy(bytes + done, &junk, sizeof junk);
        junk += 0x9e3779b97f4a7c15;
    }
    memcpy(bytes + done, &junk, size - done);
}

static bool is_import(const VkMemoryAllocateInfo *info) {
    const VkImportMemoryHostPointerInfoEXT *pointer = chain_find(info, STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT));
    const VkImportMemoryFdInfoKHR *descriptor = chain_find(info, STRUCTURE(IMPORT_MEMORY_FD_INFO_KHR));
    return (pointer && pointer->handleType) || (descriptor && descriptor->handleType);
}

static VkResult allocate_memory(VkDevice handle, const VkMemoryAllocateInfo *given,
                                const VkAllocationCallbacks *allocator, VkDeviceMemory *memory) {
    Device *device = device_of(handle);
    VkMemoryAllocateInfo info = *given;
    info.memoryTypeIndex = 0;
    VkResult result = device->AllocateMemory(handle, &info, allocator, memory);
    if (result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS && traits.taken_is_oom)
        return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    if (result != VK_SUCCESS || is_import(given))
        return result;

    void *mapping;
    if (device->MapMemory(handle, *memory, 0, VK_WHOLE_SIZE, 0, &mapping) != VK_SUCCESS)
        abort();
    fill_with_junk(mapping, info.allocationSize);
    if (is_non_coherent(given->memoryTypeIndex))
        cache_add(device, *memory, mapping, info.allocationSize);
    else
        device->UnmapMemory(handle, *memory);
    return VK_SUCCESS;
}

static void free_memory(VkDevice handle, VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    cache_remove(device_of(handle), memory);
    device_of(handle)->FreeMemory(handle, memory, allocator);
}

static void allow_every_type(VkMemoryRequirements *needs) { needs->memoryTypeBits = (1u << memory_type_count()) - 1; }

static void get_buffer_needs(VkDevice handle, VkBuffer buffer, VkMemoryRequirements *needs) {
    device_of(handle)->GetBufferMemoryRequirements(handle, buffer, needs);
    allow_every_type(needs);
}

static void get_image_needs(VkDevice handle, VkImage image, VkMemoryRequirements *needs) {
    device_of(handle)->GetImageMemoryRequirements(handle, image, needs);
    allow_every_type(needs);
}

static void get_buffer_needs2(VkDevice handle, const VkBufferMemoryRequirementsInfo2 *info,
                              VkMemoryRequirements2 *needs) {
    device_of(handle)->GetBufferMemoryRequirements2(handle, info, needs);
    allow_every_type(&needs->memoryRequirements);
}

static void get_image_needs2(VkDevice handle, const VkImageMemoryRequirementsInfo2 *info,
                             VkMemoryRequirements2 *needs) {
    device_of(handle)->GetImageMemoryRequirements2(handle, info, needs);
    allow_every_type(&needs->memoryRequirements);
}

static void get_planned_buffer_needs(VkDevice handle, const VkDeviceBufferMemoryRequirements *info,
                                     VkMemoryRequirements2 *needs) {
    device_of(handle)->GetDeviceBufferMemoryRequirements(handle, info, needs);
    allow_every_type(&needs->memoryRequirements);
}

static void get_planned_image_needs(VkDevice handle, const VkDeviceImageMemoryRequirements *info,
                                    VkMemoryRequirements2 *needs) {
    device_of(handle)->GetDeviceImageMemoryRequirements(handle, info, needs);
    allow_every_type(&needs->memoryRequirements);
}

const Hook MEMORY_HOOKS[] = {
    HOOK(AllocateMemory, allocate_memory, NULL),
    HOOK(FreeMemory, free_memory, NULL),
    HOOK(GetBufferMemoryRequirements, get_buffer_needs, NULL),
    HOOK(GetImageMemoryRequirements, get_image_needs, NULL),
    HOOK(GetBufferMemoryRequirements2, get_buffer_needs2, NULL),
    HOOK(GetImageMemoryRequirements2, get_image_needs2, NULL),
    HOOK(GetDeviceBufferMemoryRequirements, get_planned_buffer_needs, NULL),
    HOOK(GetDeviceImageMemoryRequirements, get_planned_image_needs, NULL),
    {0},
};
