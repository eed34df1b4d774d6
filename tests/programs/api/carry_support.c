// The images, passes and kernels that several carry_ cases need.
#include "carry.h"

Kernel kernel_with(Spirv spirv, const VkDescriptorSetLayoutBinding *bindings, uint32_t count) {
    Kernel kernel = {create_buffer(BYTES, STORAGE_USAGE)};
    kernel.set_layout = create_set_layout(bindings, count, 0);
    kernel.set = allocate_set(kernel.set_layout, bindings, count);
    write_storage_buffer(kernel.set, 0, kernel.result);
    kernel.layout = create_layout(kernel.set_layout);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, spirv), NULL);
    return kernel;
}

void write_image(VkDescriptorSet set, uint32_t binding, VkDescriptorType type, Image image, VkImageLayout layout) {
    VkDescriptorImageInfo info = {NULL, image.view, layout};
    if (type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER)
        info.sampler = CREATE(Sampler, TYPE(SAMPLER_CREATE_INFO));
    VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET), NULL, set, binding, 0, 1, type, &info};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

Image plain_image(VkFormat format, VkSampleCountFlagBits samples, VkImageUsageFlags usage, VkImageAspectFlags aspects) {
    VkImageFormatProperties limits;
    VkResult result = vkGetPhysicalDeviceImageFormatProperties(physical_device, format, VK_IMAGE_TYPE_2D,
                                                               VK_IMAGE_TILING_OPTIMAL, usage, 0, &limits);
    if (result != VK_SUCCESS || !(limits.sampleCounts & samples))
        skip("an image format or sample count");
    VkImageCreateInfo info = image_info(0);
    info.format = format;
    info.samples = samples;
    info.usage = usage;
    VkImage image = bound_image(info);
    return (Image){image, CREATE(ImageView, TYPE(IMAGE_VIEW_CREATE_INFO), .image = image, .format = format,
                                 .viewType = VK_IMAGE_VIEW_TYPE_2D, .subresourceRange = {aspects, 0, 1, 0, 1})};
}

void change_layout_of(VkCommandBuffer commands, VkImage image, VkImageSubresourceRange range, VkImageLayout from,
                      VkImageLayout to) {
    const VkAccessFlags any_access = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
    const VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkImageMemoryBarrier change = {TYPE(IMAGE_MEMORY_BARRIER),
                                   NULL,
                                   VK_ACCESS_MEMORY_WRITE_BIT,
                                   any_access,
                                   from,
                                   to,
                                   VK_QUEUE_FAMILY_IGNORED,
                                   VK_QUEUE_FAMILY_IGNORED,
                                   image,
                                   range};
    vkCmdPipelineBarrier(commands, all, all, 0, 0, NULL, 0, NULL, 1, &change);
}

VkAttachmentDescription stored_attachment(VkFormat format, VkSampleCountFlagBits samples, VkImageLayout from,
                                          VkImageLayout to) {
    VkAttachmentLoadOp load =
        from == VK_IMAGE_LAYOUT_UNDEFINED ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_LOAD;
    const VkAttachmentStoreOp store = VK_ATTACHMENT_STORE_OP_STORE;
    return (VkAttachmentDescription){0, format, samples, load, store, load, store, from, to};
}

VkRenderPass pass_with(const VkAttachmentDescription *attachments, uint32_t count) {
    const VkAttachmentReference colour = {0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkAttachmentReference resolve = {1, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkAttachmentReference depth = {1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
    VkSubpassDescription subpass = {.colorAttachmentCount = 1, .pColorAttachments = &colour};
    if (count > 1 && attachments[1].format == attachments[0].format)
        subpass.pResolveAttachments = &resolve;
    else if (count > 1)
        subpass.pDepthStencilAttachment = &depth;
    // The implicit dependencies would not order the changes of layout with the work around the pass.
    const VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkPipelineStageFlags graphics = VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT;
    const VkAccessFlags any_access = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
    VkSubpassDependency dependencies[] = {{VK_SUBPASS_EXTERNAL, 0, all, graphics, any_access, any_access},
                                          {0, VK_SUBPASS_EXTERNAL, graphics, all, any_access, any_access}};
    return CREATE(RenderPass, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, count, attachments, 1, &subpass,
                  COUNT(dependencies), dependencies);
}

void begin_pass_on(VkCommandBuffer commands, VkRenderPass pass, const VkImageView *views, uint32_t count) {
    VkFramebuffer framebuffer =
        CREATE(Framebuffer, TYPE(FRAMEBUFFER_CREATE_INFO), NULL, 0, pass, count, views, SIDE, SIDE, 1);
    VkClearValue clears[] = {clear_value, {.depthStencil = {1, 0}}};
    VkRenderPassBeginInfo info = {TYPE(RENDER_PASS_BEGIN_INFO), NULL, pass, framebuffer, WHOLE_AREA, count, clears};
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
}

void draw_instance(VkCommandBuffer commands, Canvas *canvas, uint32_t first, uint32_t count, uint32_t instance_index) {
    vkCmdDraw(commands, count, 1, first, instance_index);
    predict_points(canvas, first, count, instance_index);
}

VkCommandBuffer begin_secondary(void) {
    VkCommandBuffer commands = allocate_commands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    VkCommandBufferInheritanceInfo inheritance = {TYPE(COMMAND_BUFFER_INHERITANCE_INFO)};
    VkCommandBufferBeginInfo info = {TYPE(COMMAND_BUFFER_BEGIN_INFO), NULL,
                                     VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT, &inheritance};
    CHECK(vkBeginCommandBuffer(commands, &info));
    return commands;
}
