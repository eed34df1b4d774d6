// Images whose contents a trim cannot put back by a plain copy into the image that had them.
#include "carry.h"

static VkImage aliasing_image(void) {
    VkImageCreateInfo info = image_info(0);
    info.flags = VK_IMAGE_CREATE_ALIAS_BIT;
    return OWN(Image, create_object("vkCreateImage", &info));
}

// No command names the second image before the last submit. It has its contents and its layout from the first.
CASE(carry_aliased_images) {
    open_device((Needs){0});
    VkImage first = aliasing_image();
    VkImage second = aliasing_image();
    VkDeviceMemory memory = allocate(image_requirements(first), NULL);
    CHECK(vkBindImageMemory(device, first, memory, 0));
    CHECK(vkBindImageMemory(device, second, memory, 0));
    for (uint32_t round = 1; round <= 2; round++) {
        VkCommandBuffer commands = begin_commands();
        if (round == 1)
            change_layout(commands, first, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        copy_to_image(commands, counting_buffer(1000 * round, COPY_USAGE), first);
        run_commands(commands);
    }
    release(first);
    Buffer result = create_buffer(BYTES, COPY_USAGE);
    VkCommandBuffer commands = begin_commands();
    copy_from_image(commands, second, result);
    run_commands(commands);
    expect_counting(result.words, 2000);
}

// The framebuffer states the image's usage, so adding to the one means adding to the other.
CASE(carry_imageless) {
    enum { ROUNDS = 3, USAGE = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT };
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .imagelessFramebuffer = VK_TRUE};
    open_device((Needs){.features = &features});
    Canvas canvas = create_canvas();
    canvas.image = plain_image(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, USAGE, VK_IMAGE_ASPECT_COLOR_BIT);
    const VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    VkAttachmentDescription cleared =
        stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_LAYOUT_UNDEFINED, general);
    VkAttachmentDescription loaded = stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, general, general);
    VkRenderPass clearing = pass_with(&cleared, 1);
    VkRenderPass loading = pass_with(&loaded, 1);
    VkFramebufferAttachmentImageInfo image = {
        TYPE(FRAMEBUFFER_ATTACHMENT_IMAGE_INFO), NULL, 0, USAGE, SIDE, SIDE, 1, 1, &(VkFormat){TEXEL_FORMAT}};
    VkFramebufferAttachmentsCreateInfo images = {TYPE(FRAMEBUFFER_ATTACHMENTS_CREATE_INFO), NULL, 1, &image};
    VkFramebuffer framebuffer = CREATE(Framebuffer, TYPE(FRAMEBUFFER_CREATE_INFO), &images,
                                       VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, loading, 1, NULL, SIDE, SIDE, 1);
    VkPipeline pipeline = default_graphics_pipeline(loading);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        VkCommandBuffer commands = begin_commands();
        begin_imageless_pass(commands, round ? loading : clearing, framebuffer, &canvas);
        bind_graphics(commands, pipeline, &canvas);
        draw_instance(commands, &canvas, 15 * round, 20, round);
        vkCmdEndRenderPass(commands);
        if (round < ROUNDS - 1)
            run_commands(commands);
        else
            finish_canvas(commands, &canvas);
    }
}
