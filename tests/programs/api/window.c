// An X11 window whose frames are each one colour. Half way it grows, and the swapchain is made again.
#include <xcb/xcb.h>

#include "carry.h"

enum { FRAMES_PER_SWAPCHAIN = 4, ATTACHMENT_USAGE = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT };
static const VkExtent2D sizes[] = {{64, 48}, {80, 60}};
static bool is_imageless;

static void skip_unless_presentable(VkSurfaceKHR surface) {
    VkBool32 supported;
    CHECK(vkGetPhysicalDeviceSurfaceSupportKHR(physical_device, 0, surface, &supported));
    VkSurfaceFormatKHR formats[64];
    uint32_t count = COUNT(formats);
    CHECK(vkGetPhysicalDeviceSurfaceFormatsKHR(physical_device, surface, &count, formats));
    for (uint32_t i = 0; i < count; i++) {
        if (supported && formats[i].format == VK_FORMAT_B8G8R8A8_UNORM)
            return;
    }
    vkDestroySurfaceKHR(instance, surface, allocator);
    skip("presentation of B8G8R8A8_UNORM");
}

static VkSwapchainKHR create_swapchain(VkSurfaceKHR surface, VkExtent2D size, VkSwapchainKHR old) {
    VkSurfaceCapabilitiesKHR capabilities;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical_device, surface, &capabilities));
    REQUIRE(capabilities.currentExtent.width == size.width && capabilities.currentExtent.height == size.height);
    VkSwapchainCreateInfoKHR info = {TYPE(SWAPCHAIN_CREATE_INFO_KHR),
                                     .surface = surface,
                                     .minImageCount = capabilities.minImageCount,
                                     .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                     .imageExtent = size,
                                     .imageArrayLayers = 1,
                                     .imageUsage = is_imageless ? ATTACHMENT_USAGE : IMAGE_COPY_USAGE,
                                     .preTransform = capabilities.currentTransform,
                                     .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                     .presentMode = VK_PRESENT_MODE_FIFO_KHR,
                                     .oldSwapchain = old};
    return OWN(SwapchainKHR, create_object("vkCreateSwapchainKHR", &info));
}

// The framebuffer states the image's usage, which allows no copy. So `corner` only gets a note of the colour.
static VkCommandBuffer clear_in_imageless_pass(VkImage image, VkExtent2D size, VkClearColorValue colour, Buffer corner,
                                               uint32_t texel) {
    const VkFormat format = VK_FORMAT_B8G8R8A8_UNORM;
    VkImageView view = CREATE(ImageView, TYPE(IMAGE_VIEW_CREATE_INFO), .image = image,
                              .viewType = VK_IMAGE_VIEW_TYPE_2D, .format = format, .subresourceRange = COLOUR_RANGE);
    VkAttachmentDescription cleared =
        stored_attachment(format, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    VkRenderPass pass = pass_with(&cleared, 1);
    VkFramebufferAttachmentImageInfo wanted = {
        TYPE(FRAMEBUFFER_ATTACHMENT_IMAGE_INFO), NULL, 0, ATTACHMENT_USAGE, size.width, size.height, 1, 1, &format};
    VkFramebufferAttachmentsCreateInfo images = {TYPE(FRAMEBUFFER_ATTACHMENTS_CREATE_INFO), NULL, 1, &wanted};
    VkFramebuffer framebuffer = CREATE(Framebuffer, TYPE(FRAMEBUFFER_CREATE_INFO), &images,
                                       VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, pass, 1, NULL, size.width, size.height, 1);
    VkRenderPassAttachmentBeginInfo views = {TYPE(RENDER_PASS_ATTACHMENT_BEGIN_INFO), NULL, 1, &view};
    VkRenderPassBeginInfo info = {TYPE(RENDER_PASS_BEGIN_INFO), &views, pass, framebuffer, {.extent = size}, 1,
                                  &(VkClearValue){colour}};
    VkCommandBuffer commands = begin_commands();
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdEndRenderPass(commands);
    vkCmdFillBuffer(commands, corner.handle, 0, BYTES, texel);
    end_commands(commands);
    return commands;
}

static VkCommandBuffer clear_and_read_back(VkImage image, VkClearColorValue colour, Buffer corner) {
    VkCommandBuffer commands = begin_commands();
    change_layout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &colour, 1, &COLOUR_RANGE);
    copy_from_image(commands, image, corner);
    change_layout(commands, image, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    end_commands(commands);
    return commands;
}

// Frames count from 1. Odd ones are acquired with a fence, even ones with a semaphore.
static void present_frame(VkSwapchainKHR swapchain, const VkImage *images, VkExtent2D size, uint32_t frame,
                          Buffer corner) {
    VkFence acquired_fence = frame % 2 ? CREATE(Fence, TYPE(FENCE_CREATE_INFO)) : NULL;
    VkSemaphore acquired = frame % 2 ? NULL : CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    uint32_t index;
    CHECK(vkAcquireNextImageKHR(device, swapchain, TIMEOUT_NS, acquired, acquired_fence, &index));
    if (acquired_fence)
        wait_for(acquired_fence);

    const uint8_t rgb[] = {30 * frame, 255 - 20 * frame, 7 * frame};
    VkClearColorValue colour = {{rgb[0] / 255.0f, rgb[1] / 255.0f, rgb[2] / 255.0f, 1}};
    uint32_t texel = 0xff000000u | rgb[0] << 16 | rgb[1] << 8 | rgb[2];
    VkCommandBuffer commands = is_imageless ? clear_in_imageless_pass(images[index], size, colour, corner, texel)
                                            : clear_and_read_back(images[index], colour, corner);
    VkSemaphore cleared = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    VkFence done = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkSubmitInfo work = {TYPE(SUBMIT_INFO), NULL, acquired ? 1 : 0, &acquired, &stage, 1, &commands, 1, &cleared};
    CHECK(vkQueueSubmit(queue, 1, &work, done));
    VkResult result;
    VkPresentInfoKHR present = {TYPE(PRESENT_INFO_KHR), NULL, 1, &cleared, 1, &swapchain, &index, &result};
    CHECK(vkQueuePresentKHR(queue, &present));
    CHECK(result);
    wait_for(done);
    for (uint32_t i = 0; i < WORDS; i++)
        expect_word(corner.words[i], texel);
    printf("frame %u: %ux%u #%06x\n", frame, size.width, size.height, corner.words[0] & 0xffffff);
}

static void present_frames(void) {
    xcb_connection_t *connection = xcb_connect(NULL, NULL);
    if (xcb_connection_has_error(connection))
        skip("an X display");
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .imagelessFramebuffer = VK_TRUE};
    open_device((Needs){.instance_extensions = {"VK_KHR_surface", "VK_KHR_xcb_surface"},
                        {"VK_KHR_swapchain"},
                        is_imageless ? &features : NULL});
    xcb_screen_t *screen = xcb_setup_roots_iterator(xcb_get_setup(connection)).data;
    xcb_window_t window = xcb_generate_id(connection);
    // Override-redirect keeps a window manager from choosing the size.
    xcb_create_window(connection, XCB_COPY_FROM_PARENT, window, screen->root, 0, 0, sizes[0].width, sizes[0].height, 0,
                      XCB_WINDOW_CLASS_INPUT_OUTPUT, screen->root_visual, XCB_CW_OVERRIDE_REDIRECT, &(uint32_t){1});
    xcb_map_window(connection, window);
    VkXcbSurfaceCreateInfoKHR info = {TYPE(XCB_SURFACE_CREATE_INFO_KHR), .connection = connection, .window = window};
    VkSurfaceKHR surface;
    CHECK(INSTANCE_FN(vkCreateXcbSurfaceKHR)(instance, &info, allocator, &surface));
    skip_unless_presentable(surface);

    Buffer corner = create_buffer(BYTES, COPY_USAGE);
    VkSwapchainKHR swapchain = NULL;
    uint32_t frame = 0;
    for (const VkExtent2D *size = sizes; size < sizes + COUNT(sizes); size++) {
        xcb_configure_window(connection, window, XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT,
                             (uint32_t[]){size->width, size->height});
        VkSwapchainKHR old = swapchain;
        swapchain = create_swapchain(surface, *size, old);
        if (old)
            release(old);
        VkImage images[16];
        uint32_t count;
        CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, NULL));
        REQUIRE(count <= COUNT(images));
        CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, images));
        for (uint32_t i = 0; i < FRAMES_PER_SWAPCHAIN; i++)
            present_frame(swapchain, images, *size, ++frame, corner);
        CHECK(vkQueueWaitIdle(queue));
    }
    release(swapchain);
    vkDestroySurfaceKHR(instance, surface, allocator);
    close_device();
    xcb_disconnect(connection);
}

CASE(window) { present_frames(); }

CASE(window_imageless) {
    is_imageless = true;
    present_frames();
}
