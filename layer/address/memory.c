// Backs allocations with memory at an address of the layer's choice, and keeps their tokens.
#include <errno.h>
#include <stdatomic.h>
#include <unistd.h>

#include "address.h"

#define BUFFER_REPLAY VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT
#define MEMORY_REPLAY VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT

static void release_placed_range(Placement placement) {
    if (is_empty(placement.range))
        return;
    if (token_kind(placement.token) == TOKEN_IMPORT)
        imports_release(placement.range);
    else
        arena_release(placement.range, settings.replaying || (placement.was_requested && !settings.capturing));
}

void release_placements(Device *device) {
    for (size_t i = 0; i < PLACEMENT_BUCKETS; i++) {
        while (device->buffers[i])
            remove_placement(device, device->buffers, device->buffers[i]->handle);
        while (device->allocations[i])
            release_placed_range(remove_placement(device, device->allocations, device->allocations[i]->handle));
    }
}

static VkResult place_allocation(Device *device, const VkMemoryAllocateInfo *info, bool replayable,
                                 Placement *placement) {
    const VkImportMemoryHostPointerInfoEXT *import = chain_find(info, STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT));
    uint64_t token = placement->token;
    uint64_t size = info->allocationSize;
    if (!device->places_memory) {
        if (token)
            return VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    } else if (import && import->handleType) {
        placement->token = replayable ? make_token(TOKEN_IMPORT, (uint64_t)import->pHostPointer / PAGE) : 0;
    } else if (is_shared_with_others(info)) {
        if (token)
            return VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
        if (replayable && !settings.replaying &&
            !__atomic_exchange_n(&device->warned_of_export, true, __ATOMIC_RELAXED)) {
            warn("memory that is shared as a file descriptor cannot be placed, so addresses in it will differ at "
                 "replay");
        }
    } else if (size / SYSTEM_PAGE > (uint64_t)sysconf(_SC_PHYS_PAGES)) {
        // Left to the driver, which decides whether so much may be had.
        if (token)
            return VK_ERROR_OUT_OF_HOST_MEMORY;
    } else if (token) {
        errno = 0;
        if (token_kind(token) == TOKEN_MEMORY)
            placement->range = arena_claim_at(token_address(token), size);
        if (token_kind(token) == TOKEN_IMPORT)
            placement->range = imports_claim(token_address(token), size);
        if (is_empty(placement->range))
            return errno == ENOMEM ? VK_ERROR_OUT_OF_HOST_MEMORY : VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    } else if (replayable || settings.capturing || settings.replaying) {
        placement->range = arena_claim_anywhere(replayable ? WINDOW_REPLAYABLE : WINDOW_ORDINARY, size);
        if (replayable && !is_empty(placement->range))
            placement->token = make_token(TOKEN_MEMORY, placement->range.start / PAGE);
    }
    return VK_SUCCESS;
}

static VkResult allocate_memory(VkDevice handle, const VkMemoryAllocateInfo *given,
                                const VkAllocationCallbacks *allocator, VkDeviceMemory *memory) {
    Device *device = dispatch_state(handle);
    Copies copies;
    copies_open(&copies);
    VkMemoryAllocateInfo *info = chain_copy(&copies, given, sizeof *given);
    VkMemoryAllocateFlagsInfo *flags = chain_find(info, STRUCTURE(MEMORY_ALLOCATE_FLAGS_INFO));
    const VkMemoryOpaqueCaptureAddressAllocateInfo *opaque =
        chain_find(info, STRUCTURE(MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO));
    bool replayable = flags && flags->flags & MEMORY_REPLAY;
    Placement placement = {.token = opaque && replayable ? opaque->opaqueCaptureAddress : 0};
    placement.was_requested = placement.token;
    if (flags)
        flags->flags &= ~MEMORY_REPLAY;
    chain_remove(info, STRUCTURE(MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO));

    VkResult result = place_allocation(device, info, replayable, &placement);
    VkImportMemoryHostPointerInfoEXT import = {STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT), NULL, HOST_ALLOCATION,
                                               (void *)placement.range.start};
    if (!is_empty(placement.range)) {
        // An import may not be dedicated, and dedication means nothing to these drivers.
        chain_remove(info, STRUCTURE(MEMORY_DEDICATED_ALLOCATE_INFO));
        chain_remove(info, import.sType);
        chain_insert(info, &import);
        info->allocationSize = round_up(info->allocationSize, placement.was_requested ? PAGE : SYSTEM_PAGE);
    }
    if (result == VK_SUCCESS)
        result = device->AllocateMemory(handle, info, allocator, memory);
    copies_release(&copies);
    if (result == VK_SUCCESS) {
        placement.handle = *memory;
        add_placement(device, device->allocations, placement);
    } else {
        release_placed_range(placement);
    }
    return result;
}

static void free_memory(VkDevice handle, VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    Device *device = dispatch_state(handle);
    Placement placement = remove_placement(device, device->allocations, memory);
    device->FreeMemory(handle, memory, allocator);
    release_placed_range(placement);
}

// Any buffer or image may be bound to placed memory, and must then have declared the import.
static const VkBufferCreateInfo *importable_buffer(Copies *copies, const VkBufferCreateInfo *given) {
    VkBufferCreateInfo *info = chain_copy(copies, given, sizeof *given);
    info->flags &= ~BUFFER_REPLAY;
    chain_remove(info, STRUCTURE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO));
    VkExternalMemoryBufferCreateInfo *external = chain_find(info, STRUCTURE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO));
    if (!external) {
        external = copies_allocate(copies, sizeof *external);
        external->sType = STRUCTURE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO);
        chain_insert(info, external);
    }
    if (!external->handleTypes)
        external->handleTypes = HOST_ALLOCATION;
    return info;
}

static const VkImageCreateInfo *importable_image(Copies *copies, const VkImageCreateInfo *given) {
    if (given->initialLayout != VK_IMAGE_LAYOUT_UNDEFINED ||
        chain_find(given, STRUCTURE(EXTERNAL_MEMORY_IMAGE_CREATE_INFO)) ||
        chain_find(given, STRUCTURE(IMAGE_SWAPCHAIN_CREATE_INFO_KHR)))
        return given;
    VkImageCreateInfo *info = memcpy(copies_allocate(copies, sizeof *given), given, sizeof *given);
    VkExternalMemoryImageCreateInfo *external = copies_allocate(copies, sizeof *external);
    *external = (VkExternalMemoryImageCreateInfo){STRUCTURE(EXTERNAL_MEMORY_IMAGE_CREATE_INFO), NULL, HOST_ALLOCATION};
    chain_insert(info, external);
    return info;
}

static VkResult create_buffer(VkDevice handle, const VkBufferCreateInfo *info, const VkAllocationCallbacks *allocator,
                              VkBuffer *buffer) {
    static _Atomic uint64_t serial;
    Device *device = dispatch_state(handle);
    const VkBufferOpaqueCaptureAddressCreateInfo *opaque =
        chain_find(info, STRUCTURE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO));
    uint64_t token = opaque ? opaque->opaqueCaptureAddress : 0;
    if (token && token_kind(token) != TOKEN_BUFFER)
        return VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    if (!token && info->flags & BUFFER_REPLAY && !settings.zero_buffer_tokens)
        token = make_token(TOKEN_BUFFER, ++serial);
    Copies copies;
    copies_open(&copies);
    VkResult result = device->CreateBuffer(handle, importable_buffer(&copies, info), allocator, buffer);
    copies_release(&copies);
    if (result == VK_SUCCESS && token)
        add_placement(device, device->buffers, (Placement){.handle = *buffer, .token = token});
    return result;
}

static void destroy_buffer(VkDevice handle, VkBuffer buffer, const VkAllocationCallbacks *allocator) {
    Device *device = dispatch_state(handle);
    remove_placement(device, device->buffers, buffer);
    device->DestroyBuffer(handle, buffer, allocator);
}

static VkResult create_image(VkDevice handle, const VkImageCreateInfo *info, const VkAllocationCallbacks *allocator,
                             VkImage *image) {
    Copies copies;
    copies_open(&copies);
    VkResult result =
        ((Device *)dispatch_state(handle))->CreateImage(handle, importable_image(&copies, info), allocator, image);
    copies_release(&copies);
    return result;
}

static void get_buffer_requirements(VkDevice handle, const VkDeviceBufferMemoryRequirements *given,
                                    VkMemoryRequirements2 *needs) {
    Copies copies;
    copies_open(&copies);
    VkDeviceBufferMemoryRequirements info = *given;
    info.pCreateInfo = importable_buffer(&copies, given->pCreateInfo);
    ((Device *)dispatch_state(handle))->GetDeviceBufferMemoryRequirements(handle, &info, needs);
    copies_release(&copies);
}

static void get_image_requirements(VkDevice handle, const VkDeviceImageMemoryRequirements *given,
                                   VkMemoryRequirements2 *needs) {
    Copies copies;
    copies_open(&copies);
    VkDeviceImageMemoryRequirements info = *given;
    info.pCreateInfo = importable_image(&copies, given->pCreateInfo);
    ((Device *)dispatch_state(handle))->GetDeviceImageMemoryRequirements(handle, &info, needs);
    copies_release(&copies);
}

static uint64_t get_buffer_token(VkDevice handle, const VkBufferDeviceAddressInfo *info) {
    Device *device = dispatch_state(handle);
    return find_placement(device, device->buffers, info->buffer).token;
}

static uint64_t get_memory_token(VkDevice handle, const VkDeviceMemoryOpaqueCaptureAddressInfo *info) {
    Device *device = dispatch_state(handle);
    return find_placement(device, device->allocations, info->memory).token;
}

const Hook MEMORY_HOOKS[] = {
    HOOK(AllocateMemory, allocate_memory),
    HOOK(FreeMemory, free_memory),
    HOOK(CreateBuffer, create_buffer),
    HOOK(CreateImage, create_image),
    HOOK(GetDeviceBufferMemoryRequirements, get_buffer_requirements),
    HOOK(GetDeviceImageMemoryRequirements, get_image_requirements),
    {NULL, NULL},
};

const Hook TOKEN_HOOKS[] = {
    HOOK(DestroyBuffer, destroy_buffer),
    HOOK(GetBufferOpaqueCaptureAddress, get_buffer_token),
    HOOK(GetDeviceMemoryOpaqueCaptureAddress, get_memory_token),
    {NULL, NULL},
};
