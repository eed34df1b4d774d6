// What the game draws on: a small window, or one image.
#pragma once
#include "support.h"

enum { TARGET_SIDE = 64, MOST_TARGET_IMAGES = 8 };

typedef struct {
    VkRenderPass pass;
    uint32_t image_count;
    VkImage images[MOST_TARGET_IMAGES];
    VkImageView views[MOST_TARGET_IMAGES];
    VkFramebuffer framebuffers[MOST_TARGET_IMAGES];
    VkDeviceMemory memory;  // of the one image
    // These are for a window.
    VkSurfaceKHR surface;
    VkSwapchainKHR swapchain;
    VkSemaphore drawn[MOST_TARGET_IMAGES];
} Target;

Target open_target(bool is_window);
void close_target(const Target *target);
// Gives the index of the image to draw on. A window signals `acquired` when that is free.
uint32_t next_target_image(const Target *target, VkSemaphore acquired);
// Submits the commands, and presents the image if there is a window.
void finish_target_image(const Target *target, uint32_t index, VkSemaphore acquired, Commands commands, VkFence fence);
