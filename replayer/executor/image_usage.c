// The transfer usage that a replay adds to images in order to read them, and that their views must not show.
#include "executor.h"

#define TRANSFERS (VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT)

static VkMemoryRequirements requirements_for(Dispatcher *device, const VkImageCreateInfo *info) {
    VkMemoryRequirements needs = {0};
    VkImage image;
    if (info->flags & VK_IMAGE_CREATE_DISJOINT_BIT)
        return needs;
    if (FUNCTION(device, vkCreateImage)(device->device, info, NULL, &image) != VK_SUCCESS)
        return needs;
    FUNCTION(device, vkGetImageMemoryRequirements)(device->device, image, &needs);
    FUNCTION(device, vkDestroyImage)(device->device, image, NULL);
    return needs;
}

static bool make_copyable(const Call *call) {
    uint64_t id = executor.outputs.count ? executor.outputs.items[0].id : 0;
    if (!ranges_touch(&executor.copyable_images, (Range){id, id + 1}))
        return true;
    VkImageCreateInfo *info = (VkImageCreateInfo *)((Args_vkCreateImage *)call->arguments)->pCreateInfo;
    VkMemoryRequirements before = requirements_for(call->dispatcher, info);
    VkImageStencilUsageCreateInfo *stencil = chain_find(info, STRUCTURE(IMAGE_STENCIL_USAGE_CREATE_INFO));
    if (call->dispatcher->has_imageless_framebuffers)
        LIST_APPEND(executor.programs_usages, (ImageUsage){id, info->usage, stencil ? stencil->stencilUsage : 0});
    info->usage |= TRANSFERS;
    if (stencil)
        stencil->stencilUsage |= TRANSFERS;
    VkMemoryRequirements after = requirements_for(call->dispatcher, info);
    bool fits = after.size <= before.size && after.alignment <= before.alignment &&
                !(before.memoryTypeBits & ~after.memoryTypeBits);
    // A portable replay gives a misfit memory of its own.
    return fits || call->dispatcher->portable;
}

Stop create_copyable_image(Call *call) {
    return make_copyable(call) ? execute(call) : report(PROBLEM_UNCOPYABLE, executor.outputs.items[0].id, 0, 0);
}

// For the vkCreateImage that Python has been handed.
EXPORT bool executor_prepare_image(void) { return make_copyable(&executor.call); }

static const ImageUsage *programs_usage_of(const Object *image) {
    FOR_EACH(usage, executor.programs_usages) {
        if (image && (usage->id == image->id || (image->parent && usage->id == image->parent->id)))
            return usage;
    }
    return NULL;
}

static VkImageUsageFlags inherited_usage(const ImageUsage *image, VkImageAspectFlags aspects) {
    if (!image->of_stencil || !(aspects & VK_IMAGE_ASPECT_STENCIL_BIT))
        return image->usage;
    return aspects == VK_IMAGE_ASPECT_STENCIL_BIT ? image->of_stencil : image->usage & image->of_stencil;
}

static void state_view_usage(VkImageViewCreateInfo *info) {
    const ImageUsage *image = programs_usage_of(object_in(&info->image));
    if (!image || chain_find(info, STRUCTURE(IMAGE_VIEW_USAGE_CREATE_INFO)))
        return;
    VkImageViewUsageCreateInfo *link = decoder_allocate(&executor.decoder, sizeof *link);
    if (!link)
        return;
    link->sType = STRUCTURE(IMAGE_VIEW_USAGE_CREATE_INFO);
    link->usage = inherited_usage(image, info->subresourceRange.aspectMask);
    chain_insert(info, link);
}

void keep_usage_of_views(const Call *call) {
    if (call->command->canonical == CMD_vkCreateImageView) {
        state_view_usage((VkImageViewCreateInfo *)((Args_vkCreateImageView *)call->arguments)->pCreateInfo);
    } else if (call->command->canonical == CMD_vkCreateSwapchainKHR && executor.outputs.count) {
        ARGUMENTS(vkCreateSwapchainKHR);
        ImageUsage usage = {executor.outputs.items[0].id, a->pCreateInfo->imageUsage, 0};
        LIST_APPEND(executor.programs_usages, usage);
    }
}
