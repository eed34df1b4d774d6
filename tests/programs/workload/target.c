#include "target.h"

#include <xcb/xcb.h>

#define FORMAT VK_FORMAT_B8G8R8A8_UNORM

static VkSurfaceKHR create_window(void) {
    xcb_connection_t *connection = xcb_connect(NULL, NULL);
    if (xcb_connection_has_error(connection))
        quit(EXIT_UNSUPPORTED, "there is no X display");
    const xcb_screen_t *screen = xcb_setup_roots_iterator(xcb_get_setup(connection)).data;
    xcb_window_t window = xcb_generate_id(connection);
    xcb_create_window(connection, XCB_COPY_FROM_PARENT, window, screen->root, 0, 0, TARGET_SIDE, TARGET_SIDE, 0,
                      XCB_WINDOW_CLASS_INPUT_OUTPUT, screen->root_visual, XCB_CW_OVERRIDE_REDIRECT, &(uint32_t){1});
    xcb_map_window(connection, window);
    VkXcbSurfaceCreateInfoKHR info = {VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, .connection = connection,
                                      .window = window};
    PFN_vkCreateXcbSurfaceKHR create =
        (PFN_vkCreateXcbSurfaceKHR)vkGetInstanceProcAddr(gpu.instance, "vkCreateXcbSurfaceKHR");
    VkSurfaceKHR surface;
    CHECK(create(gpu.instance, &info, NULL, &surface));
    return surface;
}

static void create_swapchain(Target *target) {
    target->surface = create_window();
    VkSurfaceCapabilitiesKHR capabilities;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.physical_device, target->surface, &capabilities));
    VkSwapchainCreateInfoKHR info = {
        VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,         .surface = target->surface,
        .minImageCount = capabilities.minImageCount,         .imageFormat = FORMAT,
        .imageExtent = {TARGET_SIDE, TARGET_SIDE},           .imageArrayLayers = 1,
        .imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,   .preTransform = capabilities.currentTransform,
        .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR, .presentMode = VK_PRESENT_MODE_IMMEDIATE_KHR};
    CHECK(vkCreateSwapchainKHR(gpu.device, &info, NULL, &target->swapchain));
    CHECK(vkGetSwapchainImagesKHR(gpu.device, target->swapchain, &target->image_count, NULL));
    REQUIRE(target->image_count <= MOST_TARGET_IMAGES);
    CHECK(vkGetSwapchainImagesKHR(gpu.device, target->swapchain, &target->image_count, target->images));
    for (uint32_t i = 0; i < target->image_count; i++)
        target->drawn[i] = create_semaphore();
}

static void create_image(Target *target) {
    VkImageCreateInfo info = {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                              .imageType = VK_IMAGE_TYPE_2D,
                              .format = FORMAT,
                              .extent = {TARGET_SIDE, TARGET_SIDE, 1},
                              .mipLevels = 1,
                              .arrayLayers = 1,
                              .samples = VK_SAMPLE_COUNT_1_BIT,
                              .usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT};
    CHECK(vkCreateImage(gpu.device, &info, NULL, target->images));
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(gpu.device, target->images[0], &needs);
    VkMemoryAllocateInfo memory = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, .allocationSize = needs.size,
                                   .memoryTypeIndex = __builtin_ctz(needs.memoryTypeBits)};
    CHECK(vkAllocateMemory(gpu.device, &memory, NULL, &target->memory));
    CHECK(vkBindImageMemory(gpu.device, target->images[0], target->memory, 0));
    target->image_count = 1;
}

static VkRenderPass create_pass(VkImageLayout final_layout) {
    VkAttachmentDescription attachment = {.format = FORMAT,
                                          .samples = VK_SAMPLE_COUNT_1_BIT,
                                          .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                          .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                          .stencilStoreOp = VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                          .finalLayout = final_layout};
    VkSubpassDescription subpass = {.colorAttachmentCount = 1,
                                    .pColorAttachments =
                                        &(VkAttachmentReference){0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL}};
    VkPipelineStageFlags output = VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT;
    VkAccessFlags write = VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT;
    VkSubpassDependency after_last_frame = {
        VK_SUBPASS_EXTERNAL, 0, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, output, write, write};
    VkRenderPassCreateInfo info = {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
                                   .attachmentCount = 1,
                                   .pAttachments = &attachment,
                                   .subpassCount = 1,
                                   .pSubpasses = &subpass,
                                   .dependencyCount = 1,
                                   .pDependencies = &after_last_frame};
    VkRenderPass pass;
    CHECK(vkCreateRenderPass(gpu.device, &info, NULL, &pass));
    return pass;
}

Target open_target(bool is_window) {
    Target target = {.pass = create_pass(is_window ? VK_IMAGE_LAYOUT_PRESENT_SRC_KHR : VK_IMAGE_LAYOUT_GENERAL)};
    if (is_window)
        create_swapchain(&target);
    else
        create_image(&target);
    for (uint32_t i = 0; i < target.image_count; i++) {
        VkImageViewCreateInfo view = {
            VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, .image = target.images[i], .viewType = VK_IMAGE_VIEW_TYPE_2D,
            .format = FORMAT, .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, .levelCount = 1, .layerCount = 1}};
        CHECK(vkCreateImageView(gpu.device, &view, NULL, &target.views[i]));
        VkFramebufferCreateInfo framebuffer = {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
                                               .renderPass = target.pass,
                                               .attachmentCount = 1,
                                               .pAttachments = &target.views[i],
                                               .width = TARGET_SIDE,
                                               .height = TARGET_SIDE,
                                               .layers = 1};
        CHECK(vkCreateFramebuffer(gpu.device, &framebuffer, NULL, &target.framebuffers[i]));
    }
    return target;
}

void close_target(const Target *target) {
    for (uint32_t i = 0; i < target->image_count; i++) {
        vkDestroyFramebuffer(gpu.device, target->framebuffers[i], NULL);
        vkDestroyImageView(gpu.device, target->views[i], NULL);
        vkDestroySemaphore(gpu.device, target->drawn[i], NULL);
    }
    vkDestroyRenderPass(gpu.device, target->pass, NULL);
    if (target->swapchain) {
        vkDestroySwapchainKHR(gpu.device, target->swapchain, NULL);
        vkDestroySurfaceKHR(gpu.instance, target->surface, NULL);
    } else {
        vkDestroyImage(gpu.device, target->images[0], NULL);
        vkFreeMemory(gpu.device, target->memory, NULL);
    }
}

uint32_t next_target_image(const Target *target, VkSemaphore acquired) {
    uint32_t index = 0;
    if (target->swapchain)
        CHECK(vkAcquireNextImageKHR(gpu.device, target->swapchain, UINT64_MAX, acquired, VK_NULL_HANDLE, &index));
    return index;
}

void finish_target_image(const Target *target, uint32_t index, VkSemaphore acquired, Commands commands, VkFence fence) {
    if (!target->swapchain) {
        submit(commands, fence);
        return;
    }
    submit_between(gpu.queue, acquired, commands, target->drawn[index], fence);
    VkPresentInfoKHR info = {VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,       .waitSemaphoreCount = 1,
                             .pWaitSemaphores = &target->drawn[index], .swapchainCount = 1,
                             .pSwapchains = &target->swapchain,        .pImageIndices = &index};
    CHECK(vkQueuePresentKHR(gpu.queue, &info));
}
