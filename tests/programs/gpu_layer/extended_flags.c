// A chained usage replaces the plain one. Lavapipe cares for neither, so the usage that counts is printed.
#include <stdio.h>

#include "gpu_layer.h"

static VkImageUsageFlags usage_that_counts(const char *object, const void *info, VkImageUsageFlags plain) {
    const VkImageUsageFlags2CreateInfoKHR *wide = chain_find(info, STRUCTURE(IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR));
    VkImageUsageFlags usage = wide ? wide->usage : plain;
    fprintf(stderr, "%s usage %#x\n", object, usage);
    return usage;
}

static VkResult create_image(VkDevice handle, const VkImageCreateInfo *given, const VkAllocationCallbacks *allocator,
                             VkImage *image) {
    VkImageCreateInfo info = *given;
    info.usage = usage_that_counts("image", given, given->usage);
    return device_of(handle)->CreateImage(handle, &info, allocator, image);
}

static VkResult create_swapchain(VkDevice handle, const VkSwapchainCreateInfoKHR *given,
                                 const VkAllocationCallbacks *allocator, VkSwapchainKHR *swapchain) {
    VkSwapchainCreateInfoKHR info = *given;
    info.imageUsage = usage_that_counts("swapchain", given, given->imageUsage);
    return device_of(handle)->CreateSwapchainKHR(handle, &info, allocator, swapchain);
}

const Hook EXTENDED_FLAGS_HOOKS[] = {
    HOOK(CreateImage, create_image, &traits.extended_flags),
    HOOK(CreateSwapchainKHR, create_swapchain, &traits.extended_flags),
    {0},
};
