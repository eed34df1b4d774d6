// Images, whose size and layout are each driver's own.
#include "depth.h"
#include "homes.h"
#include "hooks.h"
#include "lacks.h"
#include "storage.h"

#define LINEAR_MODIFIER 0

typedef struct {
    VkSubresourceLayout recorded, real;
} LayoutPair;

typedef struct {
    Resident resident;
    bool is_linear, is_disjoint, has_planes, lost_modifier, has_other_depth, may_alias;
    uint64_t recorded_size;       // 0 unless the program asked
    LIST_OF(LayoutPair) layouts;  // of the subresources that the program asked about
} Image;

static void release_image(Object *object) {
    Image *image = object->state;
    evict_resident(&image->resident);
    destroy_storage(object->dispatcher->portable, image->resident.home);
    free(image->resident.moved_starts.items);
    free(image->layouts.items);
    free(image);
}

static bool is_supported(const Portable *portable, const VkImageCreateInfo *info) {
    if (portable->device->is_captured_device)
        return true;
    if (info->tiling > VK_IMAGE_TILING_LINEAR)
        return false;
    PFN_vkGetPhysicalDeviceImageFormatProperties query =
        (PFN_vkGetPhysicalDeviceImageFormatProperties)executor.get_instance_proc(
            portable->device->instance, "vkGetPhysicalDeviceImageFormatProperties");
    // Such an image's usage need only suit the formats of its views.
    VkImageUsageFlags usage =
        info->flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT ? VK_IMAGE_USAGE_TRANSFER_DST_BIT : info->usage;
    VkImageFormatProperties limits;
    VkResult result =
        query(portable->fit.physical, info->format, info->imageType, info->tiling, usage, info->flags, &limits);
    return result == VK_SUCCESS && limits.sampleCounts & info->samples && info->mipLevels <= limits.maxMipLevels &&
           info->arrayLayers <= limits.maxArrayLayers && info->extent.width <= limits.maxExtent.width &&
           info->extent.height <= limits.maxExtent.height && info->extent.depth <= limits.maxExtent.depth;
}

static bool has_planes(VkFormat format) {
    return (format >= VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM && format <= VK_FORMAT_G8_B8_R8_3PLANE_444_UNORM) ||
           (format >= VK_FORMAT_G10X6_B10X6_R10X6_3PLANE_420_UNORM_3PACK16 &&
            format <= VK_FORMAT_G10X6_B10X6_R10X6_3PLANE_444_UNORM_3PACK16) ||
           (format >= VK_FORMAT_G12X4_B12X4_R12X4_3PLANE_420_UNORM_3PACK16 &&
            format <= VK_FORMAT_G12X4_B12X4_R12X4_3PLANE_444_UNORM_3PACK16) ||
           (format >= VK_FORMAT_G16_B16_R16_3PLANE_420_UNORM && format <= VK_FORMAT_G16_B16_R16_3PLANE_444_UNORM) ||
           (format >= VK_FORMAT_G8_B8R8_2PLANE_444_UNORM && format <= VK_FORMAT_G16_B16R16_2PLANE_444_UNORM);
}

// A modifier names one vendor's layout, and serves only to share the image. The host can rely on the linear one alone.
static bool drop_modifier(const Portable *portable, VkImageCreateInfo *info) {
    if (portable->device->is_captured_device || info->tiling != VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT)
        return false;
    // Its planes are bound as the modifier divides them.
    if (info->flags & VK_IMAGE_CREATE_DISJOINT_BIT)
        return false;
    const VkImageDrmFormatModifierListCreateInfoEXT *list =
        chain_find(info, STRUCTURE(IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO_EXT));
    const VkImageDrmFormatModifierExplicitCreateInfoEXT *chosen =
        chain_find(info, STRUCTURE(IMAGE_DRM_FORMAT_MODIFIER_EXPLICIT_CREATE_INFO_EXT));
    bool is_linear = list ? list->drmFormatModifierCount == 1 && list->pDrmFormatModifiers[0] == LINEAR_MODIFIER
                          : chosen && chosen->drmFormatModifier == LINEAR_MODIFIER;
    info->tiling = is_linear ? VK_IMAGE_TILING_LINEAR : VK_IMAGE_TILING_OPTIMAL;
    chain_remove(info, STRUCTURE(IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO_EXT));
    chain_remove(info, STRUCTURE(IMAGE_DRM_FORMAT_MODIFIER_EXPLICIT_CREATE_INFO_EXT));
    return true;
}

static Stop create_image(Call *call) {
    VkImageCreateInfo *info = (VkImageCreateInfo *)((Args_vkCreateImage *)call->arguments)->pCreateInfo;
    chain_remove(info, STRUCTURE(EXTERNAL_MEMORY_IMAGE_CREATE_INFO));
    info->usage = info->usage & ~PORTABLE->fit.missing_image_usage ?: VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    bool lost_modifier = drop_modifier(PORTABLE, info);
    bool has_other_depth = fit_depth_format(PORTABLE, &info->format);
    const VkImageFormatListCreateInfo *views = chain_find(info, STRUCTURE(IMAGE_FORMAT_LIST_CREATE_INFO));
    if (views)
        fit_depth_formats(PORTABLE, views->pViewFormats, views->viewFormatCount);
    if (!is_supported(PORTABLE, info))
        return run_lacking(call, lack_here(LACKS_IMAGE));
    Stop stop = run_hooked(call);
    Image *image = attach_state(first_output(), sizeof *image, release_image);
    if (!image)
        return stop;
    image->resident.object = first_output();
    image->is_linear = info->tiling == VK_IMAGE_TILING_LINEAR;
    image->lost_modifier = lost_modifier;
    image->has_planes = has_planes(info->format);
    image->has_other_depth = has_other_depth;
    image->may_alias = info->flags & VK_IMAGE_CREATE_ALIAS_BIT;
    image->is_disjoint = info->flags & VK_IMAGE_CREATE_DISJOINT_BIT;
    return stop;
}

static Image *image_in(const Portable *portable, const VkImage *slot) {
    return state_of(if_on_device(object_in(slot), VK_OBJECT_TYPE_IMAGE, portable->device));
}

// For the copies that take an image's texels as bytes, which a stand-in would give wrongly.
static Stop copy_bytes(Call *call) {
    FOR_EACH(reference, executor.references) {
        const Image *image = state_of(if_on_device(reference->object, VK_OBJECT_TYPE_IMAGE, call->dispatcher));
        if (image && image->has_other_depth)
            return run_lacking(call, lack_here(LACKS_IMAGE));
    }
    return run_hooked(call);
}

// Outputs hold their recorded values until the driver writes over them.

static Stop get_requirements(Call *call) {
    ARGUMENTS(vkGetImageMemoryRequirements);
    Image *image = image_in(PORTABLE, &a->image);
    if (image)
        image->recorded_size = a->pMemoryRequirements->size;
    return run_hooked(call);
}

static Stop get_requirements2(Call *call) {
    ARGUMENTS(vkGetImageMemoryRequirements2);
    Image *image = image_in(PORTABLE, &a->pInfo->image);
    if (image)
        image->recorded_size = a->pMemoryRequirements->memoryRequirements.size;
    return run_hooked(call);
}

// The host wrote its texels by the recorded layout, so each row goes to where this driver has it.
static void move_rows(Resident *resident, const LayoutPair *layout) {
    const VkSubresourceLayout *from = &layout->recorded;
    const VkSubresourceLayout *to = &layout->real;
    if (from->rowPitch == to->rowPitch || !from->rowPitch) {
        move_bytes(resident, shifted((Range){0, from->size}, from->offset), to->offset);
        return;
    }
    Range row = {0, smaller(from->rowPitch, to->rowPitch)};
    for (uint64_t i = 0; i * from->rowPitch < from->size && i * to->rowPitch < to->size; i++)
        move_bytes(resident, shifted(row, from->offset + i * from->rowPitch), to->offset + i * to->rowPitch);
}

static void move_texels(Image *image) {
    Resident *resident = &image->resident;
    if (!image->is_linear || !resident->memory || !resident->home)
        return;
    forget_moved_bytes(resident);
    if (!image->layouts.count)
        move_bytes(resident, (Range){0, resident->home->mapping.size}, 0);
    FOR_EACH(layout, image->layouts)
        move_rows(resident, layout);
}

static Stop get_layout_into(Call *call, const VkImage *slot, const VkImageSubresource *part,
                            const VkSubresourceLayout *output) {
    Image *image = image_in(PORTABLE, slot);
    if (image && image->lost_modifier) {
        if (!image->is_linear)
            return skip(call);
        VkImageAspectFlags plane = part->aspectMask / VK_IMAGE_ASPECT_MEMORY_PLANE_0_BIT_EXT;
        ((VkImageSubresource *)part)->aspectMask =
            image->has_planes ? plane * VK_IMAGE_ASPECT_PLANE_0_BIT : VK_IMAGE_ASPECT_COLOR_BIT;
    }
    LayoutPair layout = {.recorded = *output};
    Stop stop = run_hooked(call);
    layout.real = *output;
    if (!image || !image->is_linear)
        return stop;
    FOR_EACH(known, image->layouts) {
        if (known->recorded.offset == layout.recorded.offset)
            return stop;
    }
    LIST_APPEND(image->layouts, layout);
    // Otherwise the bytes are in place already, and the device may have written over them since.
    bool is_same = layout.recorded.offset == layout.real.offset && layout.recorded.rowPitch == layout.real.rowPitch;
    if (!is_same || image->layouts.count > 1)
        move_texels(image);
    return stop;
}

static Stop get_layout(Call *call) {
    ARGUMENTS(vkGetImageSubresourceLayout);
    return get_layout_into(call, &a->image, a->pSubresource, a->pLayout);
}

static Stop get_layout2(Call *call) {
    ARGUMENTS(vkGetImageSubresourceLayout2);
    return get_layout_into(call, &a->image, &a->pSubresource->imageSubresource, &a->pLayout->subresourceLayout);
}

// Like images that were made to alias one place see the same texels, so they have to share one home too.
static Storage *home_of_alias(const Object *memory, uint64_t offset, uint64_t size) {
    for (const Resident *other = ((const Residence *)memory->state)->residents; other; other = other->next) {
        if (other->offset != offset || other->object->type != VK_OBJECT_TYPE_IMAGE)
            continue;
        const Image *image = other->object->state;
        if (image->may_alias && !image->is_linear && other->home->mapping.size == size)
            return other->home;
    }
    return NULL;
}

// Changes the arguments if the image has to have a home. False if there is no room for one.
static bool place_image(Portable *portable, const VkImage *handle, VkDeviceMemory *memory_handle, uint64_t *offset) {
    Image *image = image_in(portable, handle);
    Object *memory = if_on_device(object_in(memory_handle), VK_OBJECT_TYPE_DEVICE_MEMORY, portable->device);
    if (!image || image->is_disjoint || !state_of(memory) || image->resident.home)
        return true;
    VkMemoryRequirements needs;
    CALL(portable, vkGetImageMemoryRequirements)(portable->device->device, *handle, &needs);
    // Programs often ask for the size of only one of two aliases, and both have to go the same way.
    bool is_known_to_fit = !image->is_linear && !image->may_alias && needs.size <= image->recorded_size;
    bool spares_neighbours = portable->device->is_captured_device || is_known_to_fit;
    if (spares_neighbours && fits_in(memory, *offset, &needs))
        return true;
    bool is_for_host = image->is_linear && memory->memory.mapping.bytes;
    Storage *shared = image->may_alias && !image->is_linear ? home_of_alias(memory, *offset, needs.size) : NULL;
    image->resident.home =
        shared ? share_storage(shared) : create_home(portable, &needs, is_for_host ? FOR_HOST : ON_DEVICE);
    if (!image->resident.home)
        return false;
    settle_resident(&image->resident, memory, *offset);
    move_texels(image);
    *memory_handle = image->resident.home->mapping.memory;
    *offset = 0;
    return true;
}

static Stop bind_image(Call *call) {
    ARGUMENTS(vkBindImageMemory);
    return place_image(PORTABLE, &a->image, &a->memory, &a->memoryOffset) ? run_hooked(call) : report_no_room();
}

static Stop bind_images(Call *call) {
    ARGUMENTS(vkBindImageMemory2);
    VkBindImageMemoryInfo *infos = (VkBindImageMemoryInfo *)a->pBindInfos;
    for (uint32_t i = 0; i < a->bindInfoCount; i++) {
        if (!place_image(PORTABLE, &infos[i].image, &infos[i].memory, &infos[i].memoryOffset))
            return report_no_room();
    }
    return run_hooked(call);
}

// A clear that is still waiting would wipe what the host copies.
static Stop copy_on_host(Call *call) {
    Dispatcher *device = call->dispatcher;
    call->dispatcher->uncleared.count = 0;
    await_clears_elsewhere(&device->clears, &device->driver, NULL);
    return call->command->canonical == CMD_vkCopyMemoryToImage ? copy_bytes(call) : run_hooked(call);
}

const Hook IMAGE_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCreateImage] = create_image,
    [CMD_vkCmdCopyBufferToImage] = copy_bytes,
    [CMD_vkCmdCopyBufferToImage2] = copy_bytes,
    [CMD_vkCmdCopyImageToBuffer] = copy_bytes,
    [CMD_vkCmdCopyImageToBuffer2] = copy_bytes,
    [CMD_vkCopyImageToMemory] = copy_bytes,
    [CMD_vkGetImageMemoryRequirements] = get_requirements,
    [CMD_vkGetImageMemoryRequirements2] = get_requirements2,
    [CMD_vkGetImageSubresourceLayout] = get_layout,
    [CMD_vkGetImageSubresourceLayout2] = get_layout2,
    [CMD_vkGetImageDrmFormatModifierPropertiesEXT] = skip,
    [CMD_vkBindImageMemory] = bind_image,
    [CMD_vkBindImageMemory2] = bind_images,
    [CMD_vkCopyMemoryToImage] = copy_on_host,
    [CMD_vkCopyImageToImage] = copy_on_host,
};
