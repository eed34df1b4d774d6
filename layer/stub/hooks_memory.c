// Allocations, and the program's mappings of them.
#include "allocations.h"
#include "answers.h"
#include "fresh.h"
#include "tenants.h"

#define HOST_VISIBLE VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT
#define HOST_COHERENT VK_MEMORY_PROPERTY_HOST_COHERENT_BIT
#define HOST_CACHED VK_MEMORY_PROPERTY_HOST_CACHED_BIT

static VkMemoryPropertyFlags properties_of(const Dispatcher *device, uint32_t type_index) {
    return device->tracker.driver.memory_properties.memoryTypes[type_index % VK_MAX_MEMORY_TYPES].propertyFlags;
}

// The replayer makes the same choice.
static uint32_t type_for_import(const Dispatcher *device, uint32_t wanted) {
    if (properties_of(device, wanted) & HOST_VISIBLE) return wanted;
    const VkMemoryPropertyFlags choices[] = {HOST_VISIBLE | HOST_COHERENT | HOST_CACHED, HOST_VISIBLE};
    for (size_t choice = 0; choice < COUNT_OF(choices); choice++)
        for (uint32_t index = 0; index < device->tracker.driver.memory_properties.memoryTypeCount; index++)
            if ((properties_of(device, index) & choices[choice]) == choices[choice]) return index;
    return wanted;
}

// Changes `info`, which is a copy, into what the driver is asked for, and describes that.
static Allocation plan_allocation(const Dispatcher *device, VkMemoryAllocateInfo *info) {
    const VkImportMemoryHostPointerInfoEXT *host = chain_find(info, STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT));
    const VkImportMemoryFdInfoKHR *shared = chain_find(info, STRUCTURE(IMPORT_MEMORY_FD_INFO_KHR));
    Allocation allocation = {.size = info->allocationSize, .origin = ORIGIN_DRIVER};
    if (shared && shared->handleType) allocation.origin = ORIGIN_FD_IMPORT;
    if (host && host->handleType) {
        // The imported pages serve as the program's side of an ordinary allocation, whose address can be repeated.
        allocation.origin = ORIGIN_HOST_IMPORT;
        allocation.imported_pointer = host->pHostPointer;
        chain_remove(info, host->sType);
        info->memoryTypeIndex = type_for_import(device, info->memoryTypeIndex);
    }
    allocation.properties = properties_of(device, info->memoryTypeIndex);
    // Dedication is only a hint for such memory, and would forbid the buffer through which it is cleared.
    if (is_cleared_by_device(info, allocation.properties))
        chain_remove(info, STRUCTURE(MEMORY_DEDICATED_ALLOCATE_INFO));
    return allocation;
}

static void release_memory(Object *object) { close_memory(object->state); }

static void track_allocation(Call *call, Object *object, const VkMemoryAllocateInfo *info, Allocation allocation) {
    allocation.handle = (VkDeviceMemory)object->handle;
    allocation.id = object->id;
    Memory *memory = open_memory(TRACKER, &allocation);
    if (allocation.origin == ORIGIN_FD_IMPORT)
        record_note(
            "shared-memory",
            "memory was imported from a file descriptor; what others write there is recorded only while it is mapped");
    bool is_cleared = is_cleared_by_device(info, allocation.properties);
    LOCK();
    object->state = memory;
    object->release = release_memory;
    start_tracking(memory);
    memory->takes_aliases = is_cleared;
    if (!memory->is_host_visible && !is_cleared) ranges_add(&memory->varying, whole_of(memory));
    UNLOCK();
    if (is_cleared)
        add_fresh_memory(call->dispatcher,
                         (FreshMemory){allocation.handle, memory->size, info->memoryTypeIndex, false});
}

static void report_opaque_address(Call *call, const Answer *answer, const Object *object) {
    const Dispatcher *device = call->dispatcher;
    VkDeviceMemoryOpaqueCaptureAddressInfo query = {STRUCTURE(DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO), NULL,
                                                    (VkDeviceMemory)object->handle};
    PFN_vkGetDeviceMemoryOpaqueCaptureAddress get = NEXT_PROMOTED(device, vkGetDeviceMemoryOpaqueCaptureAddress);
    report_outcome(device, answer, object, answer->wants_opaque_address && get ? get(device->device, &query) : 0);
}

static void allocate_memory(Call *call) {
    ARGUMENTS(vkAllocateMemory);
    Copies copies;
    copies_open(&copies);
    VkMemoryAllocateInfo *info = chain_copy(&copies, a->pAllocateInfo, sizeof *info);
    Allocation allocation = plan_allocation(call->dispatcher, info);
    const Answer *answer = create_as_answered(call, &STRUCTS[STRUCT_VkMemoryAllocateInfo], info);
    Object *object = call->result == VK_SUCCESS ? FIND(DEVICE_MEMORY, *a->pMemory) : NULL;
    if (object) report_opaque_address(call, answer, object);
    record_call(call);
    if (object) track_allocation(call, object, info, allocation);
    copies_release(&copies);
}

static void free_memory(Call *call) {
    ARGUMENTS(vkFreeMemory);
    withdraw_fresh_memory(call->dispatcher, a->memory);
    Memory *memory = find_memory(a->memory);
    LOCK();
    // This may record digests, which have to come ahead of the call.
    while (memory && memory->tenants) unbind_tenant(memory->tenants);
    UNLOCK();
    destroy_with_lock(call);
}

static Range range_from(uint64_t offset, uint64_t size) {
    return (Range){offset, size == VK_WHOLE_SIZE ? size : offset + size};
}

static void map(Call *call, VkDeviceMemory handle, uint64_t offset, uint64_t size, void **pointer) {
    Memory *memory = find_memory(handle);
    if (!memory || !memory->is_host_visible) {
        pass_and_record(call);
        if (memory && call->result == VK_SUCCESS)
            record_note("unmappable-memory",
                        "the program mapped a type of memory that is not HOST_VISIBLE, which Vulkan forbids; "
                        "what it writes there is not recorded, so have it choose a type with that property");
        return;
    }
    uint8_t *whole;
    LOCK();
    call->result = open_window(memory, range_from(offset, size), &whole);
    UNLOCK();
    if (call->result == VK_SUCCESS) *pointer = whole + offset;
    record_call(call);
}

static void unmap(Call *call, VkDeviceMemory handle) {
    Memory *memory = find_memory(handle);
    if (!memory || !memory->is_host_visible) {
        pass_and_record(call);
        return;
    }
    LOCK();
    close_window(memory);
    UNLOCK();
    record_call(call);
}

static void map_memory(Call *call) {
    ARGUMENTS(vkMapMemory);
    map(call, a->memory, a->offset, a->size, a->ppData);
}

static void map_memory2(Call *call) {
    ARGUMENTS(vkMapMemory2);
    map(call, a->pMemoryMapInfo->memory, a->pMemoryMapInfo->offset, a->pMemoryMapInfo->size, a->ppData);
}

static void unmap_memory(Call *call) { unmap(call, ((Args_vkUnmapMemory *)call->arguments)->memory); }

static void unmap_memory2(Call *call) {
    unmap(call, ((Args_vkUnmapMemory2 *)call->arguments)->pMemoryUnmapInfo->memory);
}

// The tracker flushes and invalidates the driver's mapping as it goes, so the program's own calls stop here.

static void flush_memory(Call *call) {
    ARGUMENTS(vkFlushMappedMemoryRanges);
    LOCK();
    for (const VkMappedMemoryRange *r = a->pMemoryRanges; r < a->pMemoryRanges + a->memoryRangeCount; r++) {
        Memory *memory = find_memory(r->memory);
        if (memory) flush_window(memory, range_from(r->offset, r->size));
    }
    UNLOCK();
    record_call(call);
}

static void invalidate_memory(Call *call) {
    ARGUMENTS(vkInvalidateMappedMemoryRanges);
    LOCK();
    for (const VkMappedMemoryRange *r = a->pMemoryRanges; r < a->pMemoryRanges + a->memoryRangeCount; r++) {
        Memory *memory = find_memory(r->memory);
        if (memory) invalidate_window(memory, range_from(r->offset, r->size));
    }
    UNLOCK();
    record_call(call);
}

static void export_memory(Call *call) {
    ARGUMENTS(vkGetMemoryFdKHR);
    pass_and_record(call);
    Memory *memory = find_memory(a->pGetFdInfo->memory);
    LOCK();
    if (memory && memory->is_host_visible) share_memory(memory);
    UNLOCK();
}

const HookEntry MEMORY_HOOKS[] = {
    {CMD_vkAllocateMemory, allocate_memory},
    {CMD_vkFreeMemory, free_memory},
    {CMD_vkMapMemory, map_memory},
    {CMD_vkMapMemory2, map_memory2},
    {CMD_vkUnmapMemory, unmap_memory},
    {CMD_vkUnmapMemory2, unmap_memory2},
    {CMD_vkFlushMappedMemoryRanges, flush_memory},
    {CMD_vkInvalidateMappedMemoryRanges, invalidate_memory},
    {CMD_vkGetMemoryFdKHR, export_memory},
    {0, NULL},
};
