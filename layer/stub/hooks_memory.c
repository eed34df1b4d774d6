// Allocations, and the program's mappings of them.
#include "allocations.h"
#include "answers.h"
#include "fresh.h"
#include "guests.h"
#include "tenants.h"

#define HOST_VISIBLE VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT
#define HOST_COHERENT VK_MEMORY_PROPERTY_HOST_COHERENT_BIT
#define HOST_CACHED VK_MEMORY_PROPERTY_HOST_CACHED_BIT

static VkMemoryPropertyFlags properties_of(const Dispatcher *device, uint32_t type_index) {
    return device->tracker.driver.memory_properties.memoryTypes[type_index % VK_MAX_MEMORY_TYPES].propertyFlags;
}

// Chooses the memory type that stands in for imported host memory. Keep it in step with the replayer.
static uint32_t type_for_import(const Dispatcher *device, uint32_t wanted) {
    if (properties_of(device, wanted) & HOST_VISIBLE)
        return wanted;
    const VkMemoryPropertyFlags choices[] = {HOST_VISIBLE | HOST_COHERENT | HOST_CACHED, HOST_VISIBLE};
    for (size_t choice = 0; choice < COUNT_OF(choices); choice++) {
        for (uint32_t index = 0; index < device->tracker.driver.memory_properties.memoryTypeCount; index++) {
            if ((properties_of(device, index) & choices[choice]) == choices[choice])
                return index;
        }
    }
    return wanted;
}

// Changes `info`, which is a copy, into what the driver is asked for, and describes that.
static Allocation plan_allocation(const Dispatcher *device, VkMemoryAllocateInfo *info) {
    const VkImportMemoryHostPointerInfoEXT *host = chain_find(info, STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT));
    const VkImportMemoryFdInfoKHR *shared = chain_find(info, STRUCTURE(IMPORT_MEMORY_FD_INFO_KHR));
    Allocation allocation = {.size = info->allocationSize, .origin = ORIGIN_DRIVER};
    if (shared && shared->handleType)
        allocation.origin = ORIGIN_FD_IMPORT;
    if (host && host->handleType) {
        // The imported pages serve as the program's side of an ordinary allocation, whose address can be repeated.
        allocation.origin = ORIGIN_HOST_IMPORT;
        allocation.imported_pointer = host->pHostPointer;
        chain_remove(info, host->sType);
        info->memoryTypeIndex = type_for_import(device, info->memoryTypeIndex);
    }
    allocation.type_index = info->memoryTypeIndex;
    allocation.properties = properties_of(device, info->memoryTypeIndex);
    // Dedication is only a hint for such memory, and would forbid the buffer through which it is cleared.
    if (is_cleared_by_device(info, allocation.properties))
        chain_remove(info, STRUCTURE(MEMORY_DEDICATED_ALLOCATE_INFO));
    return allocation;
}

static void release_memory(Object *object) { close_memory(object->state); }

static bool is_dedicated_to_image(const VkMemoryAllocateInfo *info) {
    const VkMemoryDedicatedAllocateInfo *dedicated = chain_find(info, STRUCTURE(MEMORY_DEDICATED_ALLOCATE_INFO));
    return dedicated && dedicated->image;
}

static bool has_addresses(const VkMemoryAllocateInfo *info, const Answer *answer) {
    const VkMemoryAllocateFlagsInfo *flags = chain_find(info, STRUCTURE(MEMORY_ALLOCATE_FLAGS_INFO));
    return answer->changes.count || (flags && flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);
}

// Finds the allocation whose storage is being imported. It needs the tracker's lock. `file` is what a descriptor was
// opened on before the driver took it over.
static Site find_host(const Tracker *tracker, const Allocation *allocation, const struct stat *file) {
    Site site = {0};
    if (allocation->origin == ORIGIN_HOST_IMPORT)
        site = find_host_of_pages(tracker, allocation->imported_pointer, allocation->size);
    if (file->st_ino)
        site = find_host_of_file(tracker, file, allocation->size);
    bool needs_mapping = allocation->properties & HOST_VISIBLE;
    bool would_do = site.memory && (site.memory->has_addresses || !allocation->has_addresses) &&
                    (site.memory->is_host_visible || !needs_mapping);
    return would_do ? site : (Site){0};
}

static void track_allocation(Call *call, Object *object, const VkMemoryAllocateInfo *info, Allocation allocation,
                             const struct stat *file) {
    allocation.handle = (VkDeviceMemory)object->handle;
    allocation.id = object->id;
    Memory *memory = open_memory(TRACKER, &allocation);
    bool is_cleared = is_cleared_by_device(info, allocation.properties);
    LOCK();
    object->state = memory;
    object->release = release_memory;
    Site host = find_host(TRACKER, &allocation, file);
    if (host.memory) {
        admit_guest(memory, host);
    } else {
        memory->file_device = file->st_dev;
        memory->file_inode = file->st_ino;
        start_tracking(memory);
    }
    memory->takes_aliases = is_cleared;
    if (!memory->is_host_visible && !is_cleared)
        ranges_add(&memory->varying, whole_of(memory));
    UNLOCK();
    if (allocation.origin == ORIGIN_FD_IMPORT && !host.memory) {
        record_note(
            "shared-memory",
            "memory was imported from a file descriptor; what others write there is recorded only while it is mapped");
    }
    if (is_cleared)
        add_fresh_memory(call->dispatcher, (FreshMemory){allocation.handle, memory->size, allocation.type_index});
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
    struct stat file = {0};
    const VkImportMemoryFdInfoKHR *import = chain_find(info, STRUCTURE(IMPORT_MEMORY_FD_INFO_KHR));
    // An image's layout may depend on what its own import says.
    if (allocation.origin == ORIGIN_FD_IMPORT && !is_dedicated_to_image(info))
        fstat(import->fd, &file);
    const Answer *answer = create_as_answered(call, &STRUCTS[STRUCT_VkMemoryAllocateInfo], info);
    Object *object = call->result == VK_SUCCESS ? FIND(DEVICE_MEMORY, *a->pMemory) : NULL;
    if (object)
        report_opaque_address(call, answer, object);
    record_call(call);
    allocation.has_addresses = has_addresses(info, answer);
    if (object)
        track_allocation(call, object, info, allocation, &file);
    copies_release(&copies);
}

static void free_now(Call *call) {
    ARGUMENTS(vkFreeMemory);
    withdraw_fresh_memory(call->dispatcher, a->memory);
    Memory *memory = find_memory(a->memory);
    LOCK();
    // This may record digests, which have to come ahead of the call.
    while (memory && memory->tenants)
        unbind_tenant(memory->tenants);
    UNLOCK();
    destroy_with_lock(call);
}

// An allocation that has guests is freed, and recorded as freed, after the last of them.
static void free_memory(Call *call) {
    ARGUMENTS(vkFreeMemory);
    Memory *memory = find_memory(a->memory);
    LOCK();
    Memory *deserted = memory ? dismiss(memory) : NULL;
    bool has_guests = memory && memory->guests.count;
    if (has_guests && a->pAllocator)
        memory->allocator = *a->pAllocator;
    UNLOCK();
    if (!has_guests)
        free_now(call);
    if (!deserted)
        return;
    VkAllocationCallbacks allocator = deserted->allocator;
    Args_vkFreeMemory postponed = {a->device, deserted->mapping.memory, allocator.pfnFree ? &allocator : NULL};
    free_now(&(Call){call->command, &postponed, call->dispatcher, 0});
}

static Range range_from(uint64_t offset, uint64_t size) {
    return (Range){offset, size == VK_WHOLE_SIZE ? size : offset + size};
}

static void map_for_program(Call *call, VkDeviceMemory handle, uint64_t offset, uint64_t size, void **pointer) {
    Memory *memory = find_memory(handle);
    if (!memory || !memory->is_host_visible) {
        pass_and_record(call);
        if (memory && call->result == VK_SUCCESS) {
            record_note("unmappable-memory",
                        "the program mapped a type of memory that is not HOST_VISIBLE, which Vulkan forbids; "
                        "what it writes there is not recorded, so have it choose a type with that property");
        }
        return;
    }
    uint8_t *whole;
    LOCK();
    call->result = map_site(memory, range_from(offset, size), &whole);
    UNLOCK();
    if (call->result == VK_SUCCESS)
        *pointer = whole + offset;
    record_call(call);
}

static void unmap_for_program(Call *call, VkDeviceMemory handle) {
    Memory *memory = find_memory(handle);
    if (!memory || !memory->is_host_visible) {
        pass_and_record(call);
        return;
    }
    LOCK();
    unmap_site(memory);
    UNLOCK();
    record_call(call);
}

static void map_memory(Call *call) {
    ARGUMENTS(vkMapMemory);
    map_for_program(call, a->memory, a->offset, a->size, a->ppData);
}

static void map_memory2(Call *call) {
    ARGUMENTS(vkMapMemory2);
    map_for_program(call, a->pMemoryMapInfo->memory, a->pMemoryMapInfo->offset, a->pMemoryMapInfo->size, a->ppData);
}

static void unmap_memory(Call *call) { unmap_for_program(call, ((Args_vkUnmapMemory *)call->arguments)->memory); }

static void unmap_memory2(Call *call) {
    unmap_for_program(call, ((Args_vkUnmapMemory2 *)call->arguments)->pMemoryUnmapInfo->memory);
}

// The tracker flushes and invalidates the driver's mapping as it goes, so the program's own calls stop here.

static void flush_memory(Call *call) {
    ARGUMENTS(vkFlushMappedMemoryRanges);
    LOCK();
    for (const VkMappedMemoryRange *r = a->pMemoryRanges; r < a->pMemoryRanges + a->memoryRangeCount; r++) {
        Site site = site_of(find_memory(r->memory));
        if (site.memory)
            flush_window(site.memory, range_from(site.offset + r->offset, r->size));
    }
    UNLOCK();
    record_call(call);
}

static void invalidate_memory(Call *call) {
    ARGUMENTS(vkInvalidateMappedMemoryRanges);
    LOCK();
    for (const VkMappedMemoryRange *r = a->pMemoryRanges; r < a->pMemoryRanges + a->memoryRangeCount; r++) {
        Site site = site_of(find_memory(r->memory));
        if (site.memory)
            invalidate_window(site.memory, range_from(site.offset + r->offset, r->size));
    }
    UNLOCK();
    record_call(call);
}

static void export_memory(Call *call) {
    ARGUMENTS(vkGetMemoryFdKHR);
    pass_and_record(call);
    Memory *memory = site_of(find_memory(a->pGetFdInfo->memory)).memory;
    struct stat file;
    LOCK();
    if (memory && call->result == VK_SUCCESS && !fstat(*a->pFd, &file)) {
        memory->file_device = file.st_dev;
        memory->file_inode = file.st_ino;
    }
    if (memory && memory->is_host_visible)
        share_memory(memory);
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
