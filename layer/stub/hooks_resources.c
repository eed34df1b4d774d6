// Memory, buffers and images: the calls that Python decides on, and those that the tracker has to hear of.
#include "answers.h"

static Memory *tracked(VkDeviceMemory handle) { return state_of(FIND(DEVICE_MEMORY, handle)); }

static void track_allocation(Call *call, Object *object, const VkMemoryAllocateInfo *info) {
    const VkImportMemoryHostPointerInfoEXT *import = chain_find(info, STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT));
    const VkImportMemoryFdInfoKHR *shared = chain_find(info, STRUCTURE(IMPORT_MEMORY_FD_INFO_KHR));
    if (shared && shared->handleType)
        record_note(
            "shared-memory",
            "memory was imported from a file descriptor; what others write there is recorded only while it is mapped");
    VkMemoryPropertyFlags flags =
        call->dispatcher->memory_properties.memoryTypes[info->memoryTypeIndex % VK_MAX_MEMORY_TYPES].propertyFlags;
    if (!(flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT)) return;
    LOCK();
    Memory *memory = track_memory(TRACKER, object, info->allocationSize);
    memory->is_coherent = flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    if (import && import->handleType) {
        memory->is_imported = true;
        memory->host = import->pHostPointer;
        track_mapping(memory, (Range){0, memory->size});
    }
    UNLOCK();
}

// Passes the call down as Python's answer changes it. The create info is the second argument.
static const Answer *create_as_answered(Call *call, size_t struct_type) {
    Args_vkCreateBuffer changed = *(Args_vkCreateBuffer *)call->arguments;
    const Answer *answer = answer_for(call->dispatcher, &STRUCTS[struct_type], changed.pCreateInfo, NULL);
    Copies copies;
    copies_open(&copies);
    changed.pCreateInfo = carry_out(answer, &copies, changed.pCreateInfo);
    pass_down(call, &changed);
    copies_release(&copies);
    adopt_outputs(call, NULL);
    return answer;
}

static void allocate_memory(Call *call) {
    ARGUMENTS(vkAllocateMemory);
    const Answer *answer = create_as_answered(call, STRUCT_VkMemoryAllocateInfo);
    Object *memory = call->result == VK_SUCCESS ? FIND(DEVICE_MEMORY, *a->pMemory) : NULL;
    if (memory) {
        VkDeviceMemoryOpaqueCaptureAddressInfo query = {STRUCTURE(DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO), NULL,
                                                        *a->pMemory};
        PFN_vkGetDeviceMemoryOpaqueCaptureAddress get =
            NEXT_PROMOTED(call->dispatcher, vkGetDeviceMemoryOpaqueCaptureAddress);
        report_outcome(call->dispatcher, answer, memory,
                       answer->wants_opaque_address && get ? get(a->device, &query) : 0);
    }
    record_call(call);
    if (memory) track_allocation(call, memory, a->pAllocateInfo);
}

static void create_buffer(Call *call) {
    ARGUMENTS(vkCreateBuffer);
    const Answer *answer = create_as_answered(call, STRUCT_VkBufferCreateInfo);
    if (call->result == VK_SUCCESS) {
        Object *buffer = FIND(BUFFER, *a->pBuffer);
        const VkBufferUsageFlags2CreateInfo *usage2 =
            chain_find(a->pCreateInfo, STRUCTURE(BUFFER_USAGE_FLAGS_2_CREATE_INFO));
        buffer->buffer.size = a->pCreateInfo->size;
        buffer->buffer.usage = usage2 ? usage2->usage : a->pCreateInfo->usage;
        VkBufferDeviceAddressInfo query = {STRUCTURE(BUFFER_DEVICE_ADDRESS_INFO), NULL, *a->pBuffer};
        PFN_vkGetBufferOpaqueCaptureAddress get = NEXT_PROMOTED(call->dispatcher, vkGetBufferOpaqueCaptureAddress);
        report_outcome(call->dispatcher, answer, buffer,
                       answer->wants_opaque_address && get ? get(a->device, &query) : 0);
    }
    record_call(call);
}

static void create_structure(Call *call) {
    ARGUMENTS(vkCreateAccelerationStructureKHR);
    const Answer *answer = create_as_answered(call, STRUCT_VkAccelerationStructureCreateInfoKHR);
    const Object *storage = FIND(BUFFER, a->pCreateInfo->buffer);
    if (call->result == VK_SUCCESS && storage) {
        VkAccelerationStructureDeviceAddressInfoKHR query = {STRUCTURE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR),
                                                             NULL, *a->pAccelerationStructure};
        bool has_address = answer->wants_opaque_address && storage->buffer.is_bound;
        report_outcome(
            call->dispatcher, answer, FIND(ACCELERATION_STRUCTURE_KHR, *a->pAccelerationStructure),
            has_address ? NEXT(call->dispatcher, vkGetAccelerationStructureDeviceAddressKHR)(a->device, &query) : 0);
        LOCK();
        uint64_t start = storage->buffer.offset + a->pCreateInfo->offset;
        if (storage->buffer.memory)
            ranges_add(&storage->buffer.memory->unprovable, (Range){start, start + a->pCreateInfo->size});
        UNLOCK();
    }
    record_call(call);
}

// The flags that a buffer gets may change what it requires.
static void get_buffer_requirements(Call *call) {
    ARGUMENTS(vkGetDeviceBufferMemoryRequirements);
    Copies copies;
    copies_open(&copies);
    VkDeviceBufferMemoryRequirements info = *a->pInfo;
    info.pCreateInfo =
        carry_out(answer_for(call->dispatcher, &STRUCTS[STRUCT_VkBufferCreateInfo], info.pCreateInfo, NULL), &copies,
                  info.pCreateInfo);
    pass_down(call, &(Args_vkGetDeviceBufferMemoryRequirements){a->device, &info, a->pMemoryRequirements});
    copies_release(&copies);
    record_call(call);
}

static void destroy_tracked(Call *call) {
    LOCK();
    record_and_forget(call);
    UNLOCK();
    pass_down(call, call->arguments);
}

static void note_buffer_binding(Call *call, VkBuffer handle, VkDeviceMemory memory, uint64_t offset) {
    Object *buffer = FIND(BUFFER, handle);
    if (!buffer || call->result != VK_SUCCESS) return;
    LOCK();
    buffer->buffer.is_bound = true;
    if (tracked(memory)) track_binding(buffer, tracked(memory), offset);
    UNLOCK();
}

static void bind_buffer(Call *call) {
    ARGUMENTS(vkBindBufferMemory);
    pass_and_record(call);
    note_buffer_binding(call, a->buffer, a->memory, a->memoryOffset);
}

static void bind_buffers(Call *call) {
    ARGUMENTS(vkBindBufferMemory2);
    pass_and_record(call);
    for (const VkBindBufferMemoryInfo *info = a->pBindInfos; info < a->pBindInfos + a->bindInfoCount; info++)
        note_buffer_binding(call, info->buffer, info->memory, info->memoryOffset);
}

static void get_buffer_address(Call *call) {
    ARGUMENTS(vkGetBufferDeviceAddress);
    pass_and_record(call);
    Object *buffer = FIND(BUFFER, a->pInfo->buffer);
    if (buffer) __atomic_store_n(&buffer->buffer.address, call->result, __ATOMIC_RELAXED);
}

static void create_image(Call *call) {
    ARGUMENTS(vkCreateImage);
    pass_and_record(call);
    if (call->result != VK_SUCCESS) return;
    Object *image = FIND(IMAGE, *a->pImage);
    image->image.format = a->pCreateInfo->format, image->image.layers = a->pCreateInfo->arrayLayers;
    image->image.is_disjoint = a->pCreateInfo->flags & VK_IMAGE_CREATE_DISJOINT_BIT;
}

static void note_image_binding(Call *call, VkImage handle, VkDeviceMemory bound, uint64_t offset) {
    const Object *image = FIND(IMAGE, handle);
    Memory *memory = tracked(bound);
    if (!image || !memory || call->result != VK_SUCCESS) return;
    VkMemoryRequirements needs = {.size = memory->size};
    if (!image->image.is_disjoint)
        NEXT(call->dispatcher, vkGetImageMemoryRequirements)(call->dispatcher->device, handle, &needs);
    LOCK();
    ranges_add(&memory->writable, (Range){offset, offset + needs.size});
    ranges_add(&memory->unprovable, (Range){offset, offset + needs.size});
    UNLOCK();
}

static void bind_image(Call *call) {
    ARGUMENTS(vkBindImageMemory);
    pass_and_record(call);
    note_image_binding(call, a->image, a->memory, a->memoryOffset);
}

static void bind_images(Call *call) {
    ARGUMENTS(vkBindImageMemory2);
    pass_and_record(call);
    for (const VkBindImageMemoryInfo *info = a->pBindInfos; info < a->pBindInfos + a->bindInfoCount; info++)
        note_image_binding(call, info->image, info->memory, info->memoryOffset);
}

// The driver maps an allocation once, whole, until it is freed. So what is known of its pages outlasts the
// application's mappings, which are windows onto that one.
static void map(Call *call, VkDeviceMemory handle, uint64_t offset, uint64_t size, void **pointer) {
    Memory *memory = tracked(handle);
    if (!memory || memory->is_imported) {
        pass_and_record(call);
        return;
    }
    void *whole = memory->host;
    if (!whole)
        call->result =
            NEXT(call->dispatcher, vkMapMemory)(call->dispatcher->device, handle, 0, VK_WHOLE_SIZE, 0, &whole);
    record_call(call);
    if (call->result != VK_SUCCESS) return;
    LOCK();
    memory->host = whole;
    *pointer = memory->host + offset;
    if (is_traced(call->dispatcher))
        track_mapping(memory, (Range){offset, size == VK_WHOLE_SIZE ? memory->size : offset + size});
    UNLOCK();
}

static void unmap(Call *call, VkDeviceMemory handle) {
    Memory *memory = tracked(handle);
    LOCK();
    if (memory && is_traced(call->dispatcher)) track_unmapping(memory);
    UNLOCK();
    if (memory && !memory->is_imported) record_call(call);
    else pass_and_record(call);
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

// In memory that is not coherent, this is when the device's writes come into view.
static void invalidate_memory(Call *call) {
    ARGUMENTS(vkInvalidateMappedMemoryRanges);
    pass_and_record(call);
    LOCK();
    for (uint32_t i = 0; i < a->memoryRangeCount && is_traced(call->dispatcher); i++) {
        Memory *memory = tracked(a->pMemoryRanges[i].memory);
        if (!memory || memory->is_coherent || memory->began_as_zeros) continue;
        memory->seen_epoch = memory->born_epoch;
        synchronize_memory(memory);
    }
    UNLOCK();
}

const HookEntry RESOURCE_HOOKS[] = {
    {CMD_vkAllocateMemory, allocate_memory},
    {CMD_vkFreeMemory, destroy_tracked},
    {CMD_vkCreateBuffer, create_buffer},
    {CMD_vkDestroyBuffer, destroy_tracked},
    {CMD_vkCreateAccelerationStructureKHR, create_structure},
    {CMD_vkGetDeviceBufferMemoryRequirements, get_buffer_requirements},
    {CMD_vkBindBufferMemory, bind_buffer},
    {CMD_vkBindBufferMemory2, bind_buffers},
    {CMD_vkGetBufferDeviceAddress, get_buffer_address},
    {CMD_vkCreateImage, create_image},
    {CMD_vkBindImageMemory, bind_image},
    {CMD_vkBindImageMemory2, bind_images},
    {CMD_vkMapMemory, map_memory},
    {CMD_vkMapMemory2, map_memory2},
    {CMD_vkUnmapMemory, unmap_memory},
    {CMD_vkUnmapMemory2, unmap_memory2},
    {CMD_vkInvalidateMappedMemoryRanges, invalidate_memory},
    {0, NULL},
};
