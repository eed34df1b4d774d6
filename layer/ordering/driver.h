// The driver's functions that the stub and the executor call for purposes of their own.
#pragma once
#include "edit.h"
#include "zeros.h"

// clang-format off
#define DRIVER_COMMANDS(X) \
    X(CreateFence) X(DestroyFence) X(WaitForFences) X(QueueSubmit) \
    X(AllocateMemory) X(FreeMemory) \
    X(MapMemory) X(UnmapMemory) X(FlushMappedMemoryRanges) X(InvalidateMappedMemoryRanges) \
    X(CreateBuffer) X(DestroyBuffer) X(GetBufferMemoryRequirements) X(BindBufferMemory) \
    X(CreateCommandPool) X(DestroyCommandPool) X(AllocateCommandBuffers) X(BeginCommandBuffer) X(EndCommandBuffer) \
    X(CmdFillBuffer) X(CmdCopyBuffer) X(CmdCopyImageToBuffer) X(CmdPipelineBarrier)
// clang-format on

#define DECLARE_DRIVER_COMMAND(name) PFN_vk##name name;

typedef struct {
    VkDevice device;
    uint64_t atom_size;             // nonCoherentAtomSize
    StartsAsZeros starts_as_zeros;  // NULL unless the address layer places this device's memory
    bool has_descriptor_buffers;
    VkPhysicalDeviceMemoryProperties memory_properties;
    DRIVER_COMMANDS(DECLARE_DRIVER_COMMAND)
} Driver;

void driver_open(Driver *driver, VkDevice device, PFN_vkGetDeviceProcAddr get_proc, uint64_t atom_size,
                 const VkPhysicalDeviceMemoryProperties *memory_properties);
// Returns a null handle if the driver fails.
VkFence create_fence(const Driver *driver, VkFenceCreateFlags flags);
VkResult await_fence(const Driver *driver, VkFence fence, uint64_t patience);
// Makes an unbound buffer for copies and fills. Returns a null handle if the driver fails.
VkBuffer create_transfer_buffer(const Driver *driver, uint64_t size, VkBufferUsageFlags further_usage,
                                VkMemoryRequirements *needs);

// The driver's mapping of a whole allocation.
typedef struct {
    const Driver *driver;
    VkDeviceMemory memory;
    uint8_t *bytes;  // NULL while it is not mapped
    uint64_t size;
    bool is_coherent;
    uint32_t type_index;
} Mapping;

// Maps the memory, unless it is mapped already.
VkResult mapping_open(Mapping *mapping);
void mapping_close(Mapping *mapping);
// Call this before reading bytes that the device may have written.
void mapping_invalidate(const Mapping *mapping, uint64_t offset, uint64_t size);
// Call this after writing bytes.
void mapping_flush(const Mapping *mapping, uint64_t offset, uint64_t size);
// A trace says how memory differs from zeros, so capture and replay both start each allocation as zeros.
void mapping_fill_with_zeros(const Mapping *mapping);
