// A group of one device, used through every struct and command that takes a device mask or index.
#include <xcb/xcb.h>

#include "cases.h"

enum { ONLY_DEVICE = 1, ROUNDS = 4, WINDOW_SIDE = 32 };

// Not by open_instance(), so that the physical device comes from the list of groups alone.
static void open_group(bool with_window) {
    const char *const surfaces[] = {"VK_KHR_surface", "VK_KHR_xcb_surface"};
    const char *const swapchain = "VK_KHR_swapchain";
    VkApplicationInfo application = {TYPE(APPLICATION_INFO), .apiVersion = VK_API_VERSION_1_2};
    VkInstanceCreateInfo info = {TYPE(INSTANCE_CREATE_INFO), .pApplicationInfo = &application,
                                 .enabledExtensionCount = with_window ? COUNT(surfaces) : 0,
                                 .ppEnabledExtensionNames = surfaces};
    VkResult result = vkCreateInstance(&info, allocator, &instance);
    if (result == VK_ERROR_EXTENSION_NOT_PRESENT)
        skip(surfaces[1]);
    CHECK(result);
    uint32_t count;
    CHECK(vkEnumeratePhysicalDeviceGroups(instance, &count, NULL));
    REQUIRE(count > 0);
    VkPhysicalDeviceGroupProperties groups[count];
    for (uint32_t i = 0; i < count; i++)
        groups[i] = (VkPhysicalDeviceGroupProperties){TYPE(PHYSICAL_DEVICE_GROUP_PROPERTIES)};
    CHECK(vkEnumeratePhysicalDeviceGroups(instance, &count, groups));
    physical_device = groups[0].physicalDevices[0];
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .bufferDeviceAddress = VK_TRUE};
    VkDeviceGroupDeviceCreateInfo members = {TYPE(DEVICE_GROUP_DEVICE_CREATE_INFO), &features, 1, &physical_device};
    open_device((Needs){.extensions = {with_window ? swapchain : NULL}, &members});
}

static VkDeviceMemory masked_memory(VkMemoryRequirements requirements, VkMemoryAllocateFlags flags) {
    VkMemoryAllocateFlagsInfo mask = {TYPE(MEMORY_ALLOCATE_FLAGS_INFO), NULL,
                                      flags | VK_MEMORY_ALLOCATE_DEVICE_MASK_BIT, ONLY_DEVICE};
    return allocate(requirements, &mask);
}

static Buffer group_buffer(void) {
    VkBuffer buffer = unbound_buffer(BYTES, STORAGE_USAGE | COPY_USAGE | ADDRESS_USAGE, NULL);
    VkDeviceMemory memory = masked_memory(buffer_requirements(buffer), VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);
    VkBindBufferMemoryDeviceGroupInfo indices = {TYPE(BIND_BUFFER_MEMORY_DEVICE_GROUP_INFO), NULL, 1, &(uint32_t){0}};
    VkBindBufferMemoryInfo bind = {TYPE(BIND_BUFFER_MEMORY_INFO), &indices, buffer, memory};
    CHECK(vkBindBufferMemory2(device, 1, &bind));
    return (Buffer){buffer, memory, memset(map(memory), 0, BYTES), address_of(buffer)};
}

static Image group_image(void) {
    VkImageCreateInfo info = image_info(CANVAS_USAGE);
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    VkBindImageMemoryDeviceGroupInfo indices = {TYPE(BIND_IMAGE_MEMORY_DEVICE_GROUP_INFO), NULL, 1, &(uint32_t){0}};
    VkBindImageMemoryInfo bind = {TYPE(BIND_IMAGE_MEMORY_INFO), &indices, image,
                                  masked_memory(image_requirements(image), 0)};
    CHECK(vkBindImageMemory2(device, 1, &bind));
    return (Image){image, CREATE(ImageView, TYPE(IMAGE_VIEW_CREATE_INFO), .image = image, .format = TEXEL_FORMAT,
                                 .viewType = VK_IMAGE_VIEW_TYPE_2D, .subresourceRange = COLOUR_RANGE)};
}

static VkCommandBuffer begin_masked(void) {
    VkCommandBuffer commands = allocate_commands(VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    VkDeviceGroupCommandBufferBeginInfo mask = {TYPE(DEVICE_GROUP_COMMAND_BUFFER_BEGIN_INFO), NULL, ONLY_DEVICE};
    CHECK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO), &mask}));
    vkCmdSetDeviceMask(commands, ONLY_DEVICE);
    return commands;
}

// Ends, submits and waits. Returns a semaphore that the work has signalled. `awaited` may be null.
static VkSemaphore run_masked(VkCommandBuffer commands, VkSemaphore awaited) {
    end_commands(commands);
    const uint32_t index = 0;
    const uint32_t wait_count = awaited ? 1 : 0;
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkSemaphore signalled = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    VkFence fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    VkDeviceGroupSubmitInfo masks = {TYPE(DEVICE_GROUP_SUBMIT_INFO), NULL, wait_count, &index, 1,
                                     &(uint32_t){ONLY_DEVICE},       1,    &index};
    VkSubmitInfo info = {TYPE(SUBMIT_INFO), &masks, wait_count, &awaited, &stage, 1, &commands, 1, &signalled};
    CHECK(vkQueueSubmit(queue, 1, &info, fence));
    wait_for(fence);
    return signalled;
}

static void draw_masked(VkCommandBuffer commands, Canvas *canvas, uint32_t count) {
    VkRenderPass pass = create_render_pass();
    VkDeviceGroupRenderPassBeginInfo areas = {TYPE(DEVICE_GROUP_RENDER_PASS_BEGIN_INFO), NULL, ONLY_DEVICE, 1,
                                              &WHOLE_AREA};
    VkRenderPassBeginInfo info = pass_begin_info(pass, create_framebuffer(pass, canvas));
    info.pNext = &areas;
    change_layout(commands, canvas->image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
    bind_graphics(commands, default_graphics_pipeline(pass), canvas);
    draw_points(commands, canvas, 0, count);
    vkCmdEndRenderPass(commands);
    copy_from_image(commands, canvas->image.handle, canvas->result);
}

CASE(device_group) {
    open_group(false);
    Kernel kernel = create_kernel(accumulate_shader);
    kernel.result = group_buffer();
    write_storage_buffer(kernel.set, 0, kernel.result);
    VkComputePipelineCreateInfo info = compute_info(kernel.layout, accumulate_shader);
    info.flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT;
    kernel.pipeline = compute_pipeline(info, NULL);
    Canvas canvas = create_canvas();
    canvas.image = group_image();
    Kernel walker = create_walker();
    Buffer head = group_buffer();
    Buffer tail = group_buffer();
    Node *nodes[] = {(Node *)head.words, (Node *)tail.words};
    *nodes[0] = (Node){tail.address, 5};
    VkSemaphore previous = NULL;
    for (uint32_t round = 0; round < ROUNDS; round++) {
        nodes[1]->value = 40 + round;
        VkCommandBuffer commands = begin_masked();
        bind_kernel(commands, &kernel);
        push_step(commands, &kernel, 100 + round);
        vkCmdDispatchBase(commands, 3 + 8 * round, 0, 0, 30, 1, 1);
        predict_step(&kernel, 100 + round, 3 + 8 * round, 30);
        walk(commands, &walker, head.address);
        draw_masked(commands, &canvas, 10 * (round + 1));
        previous = run_masked(commands, previous);
        expect_kernel(&kernel);
        expect_walk(&walker, nodes, COUNT(nodes));
        expect_words(canvas.result.words, canvas.expected, WORDS);
    }
}

static VkSurfaceKHR create_surface(xcb_connection_t *connection) {
    xcb_screen_t *screen = xcb_setup_roots_iterator(xcb_get_setup(connection)).data;
    xcb_window_t window = xcb_generate_id(connection);
    // Override-redirect keeps a window manager from choosing the size.
    xcb_create_window(connection, XCB_COPY_FROM_PARENT, window, screen->root, 0, 0, WINDOW_SIDE, WINDOW_SIDE, 0,
                      XCB_WINDOW_CLASS_INPUT_OUTPUT, screen->root_visual, XCB_CW_OVERRIDE_REDIRECT, &(uint32_t){1});
    xcb_map_window(connection, window);
    VkXcbSurfaceCreateInfoKHR info = {TYPE(XCB_SURFACE_CREATE_INFO_KHR), .connection = connection, .window = window};
    VkSurfaceKHR surface;
    CHECK(INSTANCE_FN(vkCreateXcbSurfaceKHR)(instance, &info, allocator, &surface));
    VkBool32 supported;
    CHECK(vkGetPhysicalDeviceSurfaceSupportKHR(physical_device, 0, surface, &supported));
    if (supported)
        return surface;
    vkDestroySurfaceKHR(instance, surface, allocator);
    skip("presentation");
}

static VkSwapchainKHR create_group_swapchain(VkSurfaceKHR surface) {
    VkDeviceGroupPresentCapabilitiesKHR group = {TYPE(DEVICE_GROUP_PRESENT_CAPABILITIES_KHR)};
    CHECK(vkGetDeviceGroupPresentCapabilitiesKHR(device, &group));
    VkDeviceGroupPresentModeFlagsKHR modes;
    CHECK(vkGetDeviceGroupSurfacePresentModesKHR(device, surface, &modes));
    REQUIRE(modes & group.modes & VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR);
    VkRect2D area;
    CHECK(vkGetPhysicalDevicePresentRectanglesKHR(physical_device, surface, &(uint32_t){1}, &area));
    VkSurfaceCapabilitiesKHR capabilities;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical_device, surface, &capabilities));
    VkDeviceGroupSwapchainCreateInfoKHR local = {TYPE(DEVICE_GROUP_SWAPCHAIN_CREATE_INFO_KHR), NULL,
                                                 VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR};
    VkSwapchainCreateInfoKHR info = {TYPE(SWAPCHAIN_CREATE_INFO_KHR),
                                     &local,
                                     .surface = surface,
                                     .minImageCount = capabilities.minImageCount,
                                     .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                     .imageExtent = capabilities.currentExtent,
                                     .imageArrayLayers = 1,
                                     .imageUsage = IMAGE_COPY_USAGE,
                                     .preTransform = capabilities.currentTransform,
                                     .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                     .presentMode = VK_PRESENT_MODE_FIFO_KHR};
    return OWN(SwapchainKHR, create_object("vkCreateSwapchainKHR", &info));
}

static void present_frame(VkSwapchainKHR swapchain, const VkImage *images, uint32_t red, Buffer corner) {
    VkSemaphore acquired = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    VkAcquireNextImageInfoKHR acquire = {
        TYPE(ACQUIRE_NEXT_IMAGE_INFO_KHR), NULL, swapchain, TIMEOUT_NS, acquired, NULL, ONLY_DEVICE};
    uint32_t index;
    CHECK(vkAcquireNextImage2KHR(device, &acquire, &index));
    VkCommandBuffer commands = begin_masked();
    VkClearColorValue colour = {{red / 255.0f, 0, 1, 1}};
    change_layout(commands, images[index], VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    vkCmdClearColorImage(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, &colour, 1, &COLOUR_RANGE);
    copy_from_image(commands, images[index], corner);
    change_layout(commands, images[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    VkSemaphore cleared = run_masked(commands, acquired);
    VkDeviceGroupPresentInfoKHR masks = {TYPE(DEVICE_GROUP_PRESENT_INFO_KHR), NULL, 1, &(uint32_t){ONLY_DEVICE},
                                         VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR};
    VkPresentInfoKHR present = {TYPE(PRESENT_INFO_KHR), &masks, 1, &cleared, 1, &swapchain, &index};
    CHECK(vkQueuePresentKHR(queue, &present));
    for (uint32_t i = 0; i < WORDS; i++)
        expect_word(corner.words[i], 0xff0000ffu | red << 16);
}

CASE(device_group_window) {
    xcb_connection_t *connection = xcb_connect(NULL, NULL);
    if (xcb_connection_has_error(connection))
        skip("an X display");
    open_group(true);
    VkSurfaceKHR surface = create_surface(connection);
    VkSwapchainKHR swapchain = create_group_swapchain(surface);
    VkImage images[16];
    uint32_t count;
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, NULL));
    REQUIRE(count <= COUNT(images));
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, images));
    Buffer corner = group_buffer();
    for (uint32_t frame = 1; frame <= ROUNDS; frame++)
        present_frame(swapchain, images, 50 * frame, corner);
    CHECK(vkQueueWaitIdle(queue));
    release(swapchain);
    vkDestroySurfaceKHR(instance, surface, allocator);
    close_device();
    xcb_disconnect(connection);
}
