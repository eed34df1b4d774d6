#include "depth.h"

#include "hooks.h"

bool fit_depth_format(const Portable *portable, const VkFormat *format) {
    bool has_stencil = *format == VK_FORMAT_D24_UNORM_S8_UINT || *format == VK_FORMAT_D16_UNORM_S8_UINT;
    if (!has_stencil && *format != VK_FORMAT_X8_D24_UNORM_PACK32)
        return false;
    VkFormatProperties properties;
    ((PFN_vkGetPhysicalDeviceFormatProperties)executor.get_instance_proc(
        portable->device->instance, "vkGetPhysicalDeviceFormatProperties"))(portable->fit.physical, *format,
                                                                            &properties);
    if (properties.optimalTilingFeatures & VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT)
        return false;
    *(VkFormat *)format = has_stencil ? VK_FORMAT_D32_SFLOAT_S8_UINT : VK_FORMAT_D32_SFLOAT;
    return true;
}

void fit_depth_formats(const Portable *portable, const VkFormat *formats, uint32_t count) {
    for (uint32_t i = 0; formats && i < count; i++)
        fit_depth_format(portable, &formats[i]);
}

static Stop create_view(Call *call) {
    ARGUMENTS(vkCreateImageView);
    fit_depth_format(PORTABLE, &a->pCreateInfo->format);
    return run_hooked(call);
}

static Stop create_pass(Call *call) {
    ARGUMENTS(vkCreateRenderPass);
    for (uint32_t i = 0; i < a->pCreateInfo->attachmentCount; i++)
        fit_depth_format(PORTABLE, &a->pCreateInfo->pAttachments[i].format);
    return run_hooked(call);
}

static Stop create_pass2(Call *call) {
    ARGUMENTS(vkCreateRenderPass2);
    for (uint32_t i = 0; i < a->pCreateInfo->attachmentCount; i++)
        fit_depth_format(PORTABLE, &a->pCreateInfo->pAttachments[i].format);
    return run_hooked(call);
}

static Stop create_framebuffer(Call *call) {
    ARGUMENTS(vkCreateFramebuffer);
    const VkFramebufferAttachmentsCreateInfo *imageless =
        chain_find(a->pCreateInfo, STRUCTURE(FRAMEBUFFER_ATTACHMENTS_CREATE_INFO));
    for (uint32_t i = 0; imageless && i < imageless->attachmentImageInfoCount; i++) {
        const VkFramebufferAttachmentImageInfo *image = &imageless->pAttachmentImageInfos[i];
        fit_depth_formats(PORTABLE, image->pViewFormats, image->viewFormatCount);
    }
    return run_hooked(call);
}

static Stop create_graphics(Call *call) {
    ARGUMENTS(vkCreateGraphicsPipelines);
    for (uint32_t i = 0; i < a->createInfoCount; i++) {
        const VkPipelineRenderingCreateInfo *rendering =
            chain_find(&a->pCreateInfos[i], STRUCTURE(PIPELINE_RENDERING_CREATE_INFO));
        if (!rendering)
            continue;
        fit_depth_format(PORTABLE, &rendering->depthAttachmentFormat);
        fit_depth_format(PORTABLE, &rendering->stencilAttachmentFormat);
    }
    return run_hooked(call);
}

void fit_inherited_formats(const Call *call) {
    const VkCommandBufferInheritanceInfo *inherited =
        ((Args_vkBeginCommandBuffer *)call->arguments)->pBeginInfo->pInheritanceInfo;
    const VkCommandBufferInheritanceRenderingInfo *rendering =
        inherited ? chain_find(inherited, STRUCTURE(COMMAND_BUFFER_INHERITANCE_RENDERING_INFO)) : NULL;
    if (rendering) {
        fit_depth_format(PORTABLE, &rendering->depthAttachmentFormat);
        fit_depth_format(PORTABLE, &rendering->stencilAttachmentFormat);
    }
}

const Hook DEPTH_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCreateImageView] = create_view,
    [CMD_vkCreateRenderPass] = create_pass,
    [CMD_vkCreateRenderPass2] = create_pass2,
    [CMD_vkCreateFramebuffer] = create_framebuffer,
    [CMD_vkCreateGraphicsPipelines] = create_graphics,
};
