// The creation and the end of buffers, images and acceleration structures. Python decides what to change in each.
#include "answers.h"
#include "plain_flags.h"
#include "tenants.h"

#define BUFFER_USAGE_OF_SHADERS                                                                      \
    (VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |                 \
     VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT | \
     VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT |                                     \
     VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT)

#define IMAGE_USAGE_THAT_ONLY_READS \
    (VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT)

// A buffer's and an image's tenant lie at the same place.
static void release_tenant(Object *object) { unbind_tenant(&object->buffer.tenant); }

static void describe_buffer(Object *buffer, const VkBufferCreateInfo *info) {
    const VkBufferUsageFlags2CreateInfo *usage2 = chain_find(info, STRUCTURE(BUFFER_USAGE_FLAGS_2_CREATE_INFO));
    uint64_t usage = usage2 ? usage2->usage : info->usage;
    Tenant *tenant = &buffer->buffer.tenant;
    tenant->id = buffer->id;
    tenant->kind = TENANT_BUFFER;
    if (usage & VK_BUFFER_USAGE_TRANSFER_DST_BIT)
        tenant->writers = WRITTEN_BY_TRANSFERS;
    if (usage & BUFFER_USAGE_OF_SHADERS)
        tenant->writers = WRITTEN_BY_SHADERS;
    buffer->buffer.size = info->size;
    buffer->buffer.is_sparse = info->flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT;
    buffer->buffer.is_opaque = usage & VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT;
    buffer->release = release_tenant;
}

static void create_buffer(Call *call) {
    ARGUMENTS(vkCreateBuffer);
    const Answer *answer = create_as_answered(call, &STRUCTS[STRUCT_VkBufferCreateInfo], a->pCreateInfo);
    if (call->result == VK_SUCCESS) {
        Object *buffer = FIND(BUFFER, *a->pBuffer);
        describe_buffer(buffer, a->pCreateInfo);
        buffer->buffer.has_opaque_address = answer->wants_opaque_address;
        VkBufferDeviceAddressInfo query = {STRUCTURE(BUFFER_DEVICE_ADDRESS_INFO), NULL, *a->pBuffer};
        PFN_vkGetBufferOpaqueCaptureAddress get = NEXT_PROMOTED(call->dispatcher, vkGetBufferOpaqueCaptureAddress);
        report_outcome(call->dispatcher, answer, buffer,
                       answer->wants_opaque_address && get ? get(a->device, &query) : 0);
    }
    record_call(call);
}

static void create_structure(Call *call) {
    ARGUMENTS(vkCreateAccelerationStructureKHR);
    const VkAccelerationStructureCreateInfoKHR *info = a->pCreateInfo;
    const Answer *answer = create_as_answered(call, &STRUCTS[STRUCT_VkAccelerationStructureCreateInfoKHR], info);
    const Object *storage = FIND(BUFFER, info->buffer);
    if (call->result == VK_SUCCESS && storage) {
        LOCK();
        const Tenant *tenant = &storage->buffer.tenant;
        bool has_address = answer->wants_opaque_address && tenant->memory;
        if (tenant->memory)
            make_opaque(tenant->memory, shifted((Range){0, info->size}, tenant->bytes.start + info->offset));
        UNLOCK();
        VkAccelerationStructureDeviceAddressInfoKHR query = {STRUCTURE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR),
                                                             NULL, *a->pAccelerationStructure};
        report_outcome(
            call->dispatcher, answer, FIND(ACCELERATION_STRUCTURE_KHR, *a->pAccelerationStructure),
            has_address ? NEXT(call->dispatcher, vkGetAccelerationStructureDeviceAddressKHR)(a->device, &query) : 0);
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

static void get_image_requirements(Call *call) {
    ARGUMENTS(vkGetDeviceImageMemoryRequirements);
    Copies copies;
    copies_open(&copies);
    VkDeviceImageMemoryRequirements info = *a->pInfo;
    info.pCreateInfo = with_plain_flags(&copies, info.pCreateInfo);
    const Answer *answer = answer_for(call->dispatcher, &STRUCTS[STRUCT_VkImageCreateInfo], info.pCreateInfo, NULL);
    info.pCreateInfo = carry_out(answer, &copies, info.pCreateInfo);
    pass_down(call, &(Args_vkGetDeviceImageMemoryRequirements){a->device, &info, a->pMemoryRequirements});
    copies_release(&copies);
    record_call(call);
}

static void destroy_tenant(Call *call, Object *object) {
    LOCK();
    // This may record digests, which have to come ahead of the call.
    if (object)
        release_tenant(object);
    record_and_forget(call);
    UNLOCK();
    pass_down(call, call->arguments);
}

static void destroy_buffer(Call *call) {
    destroy_tenant(call, FIND(BUFFER, ((Args_vkDestroyBuffer *)call->arguments)->buffer));
}

static void destroy_image(Call *call) {
    destroy_tenant(call, FIND(IMAGE, ((Args_vkDestroyImage *)call->arguments)->image));
}

static void get_buffer_address(Call *call) {
    ARGUMENTS(vkGetBufferDeviceAddress);
    pass_and_record(call);
    Object *buffer = FIND(BUFFER, a->pInfo->buffer);
    if (buffer)
        atomic_store_explicit(&buffer->buffer.tenant.address, call->result, memory_order_relaxed);
}

static void create_plain_image(Call *call) {
    ARGUMENTS(vkCreateImage);
    VkImageCreateInfo changed = *a->pCreateInfo;
    // It has to be like the swapchain's own images, which were made readable.
    const VkImageSwapchainCreateInfoKHR *twin = chain_find(&changed, STRUCTURE(IMAGE_SWAPCHAIN_CREATE_INFO_KHR));
    if (twin && state_of(FIND(SWAPCHAIN_KHR, twin->swapchain)))
        changed.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    if (twin && twin->swapchain) {
        pass_down(call, &(Args_vkCreateImage){a->device, &changed, a->pAllocator, a->pImage});
        adopt_outputs(call, NULL);
        record_call(call);
    } else {
        create_and_report(call, &STRUCTS[STRUCT_VkImageCreateInfo], a->pCreateInfo);
    }
    if (call->result != VK_SUCCESS)
        return;
    const VkImageCreateInfo *info = a->pCreateInfo;
    Object *image = FIND(IMAGE, *a->pImage);
    Tenant *tenant = &image->image.tenant;
    tenant->id = image->id;
    tenant->kind = info->tiling == VK_IMAGE_TILING_OPTIMAL ? TENANT_OPAQUE_IMAGE : TENANT_LINEAR_IMAGE;
    if (tenant->kind == TENANT_LINEAR_IMAGE && info->usage & ~IMAGE_USAGE_THAT_ONLY_READS)
        tenant->writers = WRITTEN_BY_SHADERS;
    image->image.format = info->format;
    image->image.layers = info->arrayLayers;
    image->image.is_disjoint = info->flags & VK_IMAGE_CREATE_DISJOINT_BIT;
    image->image.is_copied_by_host = info->usage & VK_IMAGE_USAGE_HOST_TRANSFER_BIT;
    image->release = release_tenant;
}

static void create_image(Call *call) { create_with_plain_flags(call, create_plain_image); }

const HookEntry RESOURCE_HOOKS[] = {
    {CMD_vkCreateBuffer, create_buffer},
    {CMD_vkDestroyBuffer, destroy_buffer},
    {CMD_vkCreateAccelerationStructureKHR, create_structure},
    {CMD_vkGetDeviceBufferMemoryRequirements, get_buffer_requirements},
    {CMD_vkGetDeviceImageMemoryRequirements, get_image_requirements},
    {CMD_vkGetBufferDeviceAddress, get_buffer_address},
    {CMD_vkCreateImage, create_image},
    {CMD_vkDestroyImage, destroy_image},
    {0, NULL},
};
