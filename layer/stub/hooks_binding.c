// The calls that bind buffers and images to memory, which tell the tracker what lies where.
#include <inttypes.h>

#include "fresh.h"
#include "guests.h"
#include "tenants.h"

// On NVK and Honeykrisp the capture-replay flag raises a buffer's alignment to a page. That breaks a program which
// never asks for the requirements, and has so far got away with it.
static void warn_of_misfit(const Driver *driver, const Object *buffer, const Memory *memory, uint64_t offset) {
    static _Atomic bool has_warned;
    if (has_warned || !buffer->buffer.has_opaque_address || driver->starts_as_zeros)
        return;
    VkMemoryRequirements needs;
    driver->GetBufferMemoryRequirements(driver->device, (VkBuffer)buffer->handle, &needs);
    bool fits = offset % larger(needs.alignment, 1) == 0 && offset + needs.size <= memory->size;
    if (fits || atomic_exchange(&has_warned, true))
        return;
    record_note("misfit-buffer",
                "buffer %" PRIu64 " is bound at offset %" PRIu64 " of %" PRIu64 " bytes, but requires %" PRIu64
                " bytes aligned to %" PRIu64 ". Capture can raise those requirements, and the GPU may then use the "
                "wrong bytes; have the program follow vkGetBufferMemoryRequirements",
                buffer->id, offset, memory->size, needs.size, needs.alignment);
}

static void note_buffer_binding(Call *call, VkBuffer handle, VkDeviceMemory bound, uint64_t offset) {
    Object *buffer = FIND(BUFFER, handle);
    Memory *memory = find_memory(bound);
    if (!buffer || !memory || call->result != VK_SUCCESS)
        return;
    warn_of_misfit(&TRACKER->driver, buffer, memory, offset);
    Range bytes = {offset, offset + buffer->buffer.size};
    LOCK();
    bind_tenant(&buffer->buffer.tenant, memory, bytes);
    if (buffer->buffer.is_opaque)
        make_opaque(memory, bytes);
    UNLOCK();
}

// Redirects a binding from a guest allocation to its host, as guests.h explains.
static void move_to_host(VkDeviceMemory *handle, VkDeviceSize *offset) {
    Site site = site_of(find_memory(*handle));
    if (!site.memory)
        return;
    *handle = site.memory->mapping.memory;
    *offset += site.offset;
}

static void pass_and_record_changed(Call *call, void *arguments) {
    Call changed = {call->command, arguments, call->dispatcher, 0};
    pass_and_record(&changed);
    call->result = changed.result;
}

static void bind_buffer(Call *call) {
    Args_vkBindBufferMemory a = *(Args_vkBindBufferMemory *)call->arguments;
    move_to_host(&a.memory, &a.memoryOffset);
    pass_and_record_changed(call, &a);
    note_buffer_binding(call, a.buffer, a.memory, a.memoryOffset);
}

static void bind_buffers(Call *call) {
    ARGUMENTS(vkBindBufferMemory2);
    VkBindBufferMemoryInfo *infos = zeroed(a->bindInfoCount * sizeof *infos);
    for (uint32_t i = 0; i < a->bindInfoCount; i++) {
        infos[i] = a->pBindInfos[i];
        move_to_host(&infos[i].memory, &infos[i].memoryOffset);
    }
    pass_and_record_changed(call, &(Args_vkBindBufferMemory2){a->device, a->bindInfoCount, infos});
    for (uint32_t i = 0; i < a->bindInfoCount; i++)
        note_buffer_binding(call, infos[i].buffer, infos[i].memory, infos[i].memoryOffset);
    free(infos);
}

static uint64_t bound_size(const Dispatcher *device, const Object *image, const VkBindImageMemoryInfo *info) {
    const VkBindImagePlaneMemoryInfo *plane = chain_find(info, STRUCTURE(BIND_IMAGE_PLANE_MEMORY_INFO));
    VkMemoryRequirements2 needs = {.sType = STRUCTURE(MEMORY_REQUIREMENTS_2)};
    if (image->image.is_disjoint && plane) {
        VkImagePlaneMemoryRequirementsInfo which = {STRUCTURE(IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO), NULL,
                                                    plane->planeAspect};
        VkImageMemoryRequirementsInfo2 query = {STRUCTURE(IMAGE_MEMORY_REQUIREMENTS_INFO_2), &which, info->image};
        NEXT_PROMOTED(device, vkGetImageMemoryRequirements2)(device->device, &query, &needs);
    } else {
        NEXT(device, vkGetImageMemoryRequirements)(device->device, info->image, &needs.memoryRequirements);
    }
    return needs.memoryRequirements.size;
}

static void note_image_binding(Call *call, const VkBindImageMemoryInfo *info) {
    Object *image = FIND(IMAGE, info->image);
    Memory *memory = find_memory(info->memory);
    if (!image || !memory || call->result != VK_SUCCESS)
        return;
    // The host may fill such an image before the next submit, whose clear would wipe it.
    bool stays_uncleared = image->image.is_copied_by_host && withdraw_fresh_memory(call->dispatcher, info->memory);
    Range bytes =
        shifted((Range){0, is_digested(memory) ? bound_size(call->dispatcher, image, info) : 0}, info->memoryOffset);
    LOCK();
    if (stays_uncleared)
        ranges_add(&memory->varying, whole_of(memory));
    if (is_digested(memory))
        bind_tenant(&image->image.tenant, memory, bytes);
    UNLOCK();
}

static void bind_image(Call *call) {
    Args_vkBindImageMemory a = *(Args_vkBindImageMemory *)call->arguments;
    move_to_host(&a.memory, &a.memoryOffset);
    pass_and_record_changed(call, &a);
    note_image_binding(
        call, &(VkBindImageMemoryInfo){STRUCTURE(BIND_IMAGE_MEMORY_INFO), NULL, a.image, a.memory, a.memoryOffset});
}

static void bind_images(Call *call) {
    ARGUMENTS(vkBindImageMemory2);
    VkBindImageMemoryInfo *infos = zeroed(a->bindInfoCount * sizeof *infos);
    for (uint32_t i = 0; i < a->bindInfoCount; i++) {
        infos[i] = a->pBindInfos[i];
        move_to_host(&infos[i].memory, &infos[i].memoryOffset);
    }
    pass_and_record_changed(call, &(Args_vkBindImageMemory2){a->device, a->bindInfoCount, infos});
    for (uint32_t i = 0; i < a->bindInfoCount; i++)
        note_image_binding(call, &infos[i]);
    free(infos);
}

const HookEntry BINDING_HOOKS[] = {
    {CMD_vkBindBufferMemory, bind_buffer},
    {CMD_vkBindBufferMemory2, bind_buffers},
    {CMD_vkBindImageMemory, bind_image},
    {CMD_vkBindImageMemory2, bind_images},
    {0, NULL},
};
