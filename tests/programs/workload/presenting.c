// Synchronisation by way of a swapchain. The surface is headless, which takes Mesa 25.
#include "gate.h"

enum { MAX_IMAGES = 16 };

typedef struct {
    VkSurfaceKHR surface;
    VkSwapchainKHR swapchain;
    VkImage images[MAX_IMAGES];
    VkSemaphore acquired;
    VkSemaphore drawn[MAX_IMAGES];
    List list;
} Window;

// `chained` may give the usage, in place of the plain field.
static Window open_window_with(const void *chained) {
    Window window = {.acquired = create_semaphore(), .list = create_list(4, 0)};
    PFN_vkCreateHeadlessSurfaceEXT create_surface =
        (PFN_vkCreateHeadlessSurfaceEXT)vkGetInstanceProcAddr(gpu.instance, "vkCreateHeadlessSurfaceEXT");
    CHECK(create_surface(gpu.instance,
                         &(VkHeadlessSurfaceCreateInfoEXT){VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT}, NULL,
                         &window.surface));
    VkSurfaceCapabilitiesKHR capabilities;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.physical_device, window.surface, &capabilities));
    CHECK(vkCreateSwapchainKHR(
        gpu.device,
        &(VkSwapchainCreateInfoKHR){
            VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR, .pNext = chained, .surface = window.surface,
            .minImageCount = capabilities.minImageCount, .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
            .imageExtent = {64, 64}, .imageArrayLayers = 1,
            .imageUsage = chained ? 0 : VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
            .preTransform = capabilities.currentTransform, .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
            .presentMode = VK_PRESENT_MODE_FIFO_KHR},
        NULL, &window.swapchain));
    uint32_t count;
    CHECK(vkGetSwapchainImagesKHR(gpu.device, window.swapchain, &count, NULL));
    REQUIRE(count <= MAX_IMAGES);
    CHECK(vkGetSwapchainImagesKHR(gpu.device, window.swapchain, &count, window.images));
    for (uint32_t i = 0; i < count; i++)
        window.drawn[i] = create_semaphore();
    return window;
}

static Window open_window(void) { return open_window_with(NULL); }

static void close_window(Window window) {
    CHECK(vkDeviceWaitIdle(gpu.device));
    vkDestroySwapchainKHR(gpu.device, window.swapchain, NULL);
    vkDestroySurfaceKHR(gpu.instance, window.surface, NULL);
    for (int i = 0; i < MAX_IMAGES && window.drawn[i]; i++)
        vkDestroySemaphore(gpu.device, window.drawn[i], NULL);
    vkDestroySemaphore(gpu.device, window.acquired, NULL);
    destroy_list(window.list);
}

static uint32_t acquire(const Window *window, VkSemaphore semaphore, VkFence fence) {
    uint32_t index;
    CHECK(vkAcquireNextImageKHR(gpu.device, window->swapchain, UINT64_MAX, semaphore, fence, &index));
    return index;
}

// A frame's work is a walk of the window's list, with new values.
static Commands record_frame(Window *window, uint32_t index) {
    refill_list(&window->list);
    Commands commands = begin();
    record_layout_change(commands, window->images[index], VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    record_walk(commands, window->list, 0);
    return commands;
}

static void present(const Window *window, VkQueue queue, uint32_t index, const void *chained) {
    CHECK(vkQueuePresentKHR(queue, &(VkPresentInfoKHR){VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, .pNext = chained,
                                                       .waitSemaphoreCount = 1,
                                                       .pWaitSemaphores = &window->drawn[index], .swapchainCount = 1,
                                                       .pSwapchains = &window->swapchain, .pImageIndices = &index}));
}

static void draw_and_wait(Window *window, VkQueue queue, uint32_t index, VkSemaphore acquired) {
    Commands commands = record_frame(window, index);
    submit_between(queue, acquired, commands, window->drawn[index], gpu.fence);
    present(window, queue, index, NULL);
    wait_and_reset(gpu.fence);
    expect(read_result(gpu.result, 0), window->list.wanted);
    discard(commands);
}

// The present's fence is all that tells the host that a frame's work is done.
static void present_fence(long frames) {
    Window window = open_window();
    Commands commands[frames];
    for (long frame = 0; frame < frames; frame++) {
        uint32_t index = acquire(&window, window.acquired, VK_NULL_HANDLE);
        commands[frame] = record_frame(&window, index);
        submit_between(gpu.queue, window.acquired, commands[frame], window.drawn[index], VK_NULL_HANDLE);
        present(&window, gpu.queue, index,
                &(VkSwapchainPresentFenceInfoKHR){VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_KHR,
                                                  .swapchainCount = 1, .pFences = &gpu.fence});
        wait_and_reset(gpu.fence);
        expect(read_result(gpu.result, 0), window.list.wanted);
    }
    close_window(window);
    for (long frame = 0; frame < frames; frame++)
        discard(commands[frame]);
}

// An acquire belongs to no queue, so it must not wait behind the first one.
static void present_beside_held_queue(long frames) {
    Window window = open_window();
    Gate gate = close_gate();
    for (long frame = 0; frame < frames; frame++)
        draw_and_wait(&window, gpu.second_queue, acquire(&window, window.acquired, VK_NULL_HANDLE), window.acquired);
    open_gate(gate);
    close_window(window);
}

// The frame is drawn on the second queue, and its present has to wait its turn on the first.
static void present_on_held_queue(UNUSED long size) {
    Window window = open_window();
    uint32_t index = acquire(&window, window.acquired, VK_NULL_HANDLE);
    Gate gate = close_gate();
    Commands commands = record_frame(&window, index);
    submit_between(gpu.second_queue, window.acquired, commands, window.drawn[index], gpu.fence);
    present(&window, gpu.queue, index, NULL);
    wait_and_reset(gpu.fence);
    expect(read_result(gpu.result, 0), window.list.wanted);
    open_gate(gate);
    close_window(window);
    discard(commands);
}

static void acquire_fence_ahead_of_gate(long frames) {
    Window window = open_window();
    for (long frame = 0; frame < frames; frame++) {
        Gate gate = close_gate();
        uint32_t index = acquire(&window, VK_NULL_HANDLE, gpu.fence);
        wait_and_reset(gpu.fence);
        open_gate(gate);
        draw_and_wait(&window, gpu.queue, index, VK_NULL_HANDLE);
    }
    close_window(window);
}

// No submit and no vkSignalSemaphore signals this timeline: the driver does.
static void latency_sleep(long frames) {
    die_if_stuck();
    Window window = open_window();
    VkSemaphore timeline = create_timeline();
    for (long frame = 1; frame <= frames; frame++) {
        CHECK(DEVICE_FUNCTION(vkLatencySleepNV)(gpu.device, window.swapchain,
                                                &(VkLatencySleepInfoNV){VK_STRUCTURE_TYPE_LATENCY_SLEEP_INFO_NV,
                                                                        .signalSemaphore = timeline, .value = frame}));
        wait_timeline(timeline, frame);
        draw_and_wait(&window, gpu.queue, acquire(&window, window.acquired, VK_NULL_HANDLE), window.acquired);
    }
    vkDestroySemaphore(gpu.device, timeline, NULL);
    close_window(window);
}

static void chained_swapchain_usage(UNUSED long size) {
    Window window = open_window_with(&(VkImageUsageFlags2CreateInfoKHR){
        VK_STRUCTURE_TYPE_IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR, .usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT});
    draw_and_wait(&window, gpu.queue, acquire(&window, window.acquired, VK_NULL_HANDLE), window.acquired);
    close_window(window);
}

#define SURFACE "VK_KHR_surface", "VK_EXT_headless_surface"

static const Extras ONE_QUEUE = {.instance_extensions = {SURFACE}, .device_extensions = {"VK_KHR_swapchain"}};

static const Extras TWO_QUEUES = {
    .second_queue = true, .instance_extensions = {SURFACE}, .device_extensions = {"VK_KHR_swapchain"}};

static const Extras PRESENT_FENCES = {
    .instance_extensions = {SURFACE, "VK_KHR_get_surface_capabilities2", "VK_EXT_surface_maintenance1"},
    .device_extensions = {"VK_KHR_swapchain", "VK_EXT_swapchain_maintenance1"},
    .features = &(VkPhysicalDeviceSwapchainMaintenance1FeaturesKHR){
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_KHR, .swapchainMaintenance1 = VK_TRUE}};

static const Extras LOW_LATENCY = {.instance_extensions = {SURFACE},
                                   .device_extensions = {"VK_KHR_swapchain", "VK_NV_low_latency2"}};

static const Extras EXTENDED_FLAGS = {.instance_extensions = {SURFACE},
                                      .device_extensions = {"VK_KHR_swapchain", "VK_KHR_extended_flags"},
                                      .features = &extended_flags_feature};

const Case PRESENTING_CASES[] = {
    {"present_fence", present_fence, DEVICE_AND_RESULT, 20, &PRESENT_FENCES},
    {"present_beside_held_queue", present_beside_held_queue, DEVICE_AND_RESULT, 6, &TWO_QUEUES},
    {"present_on_held_queue", present_on_held_queue, DEVICE_AND_RESULT, 0, &TWO_QUEUES},
    {"acquire_fence_ahead_of_gate", acquire_fence_ahead_of_gate, DEVICE_AND_RESULT, 2, &ONE_QUEUE},
    {"latency_sleep", latency_sleep, DEVICE_AND_RESULT, 3, &LOW_LATENCY},
    {"chained_swapchain_usage", chained_swapchain_usage, DEVICE_AND_RESULT, 0, &EXTENDED_FLAGS},
    {0},
};
