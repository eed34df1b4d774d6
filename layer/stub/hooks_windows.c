// Swapchains, whose images are made readable so that frames can be proved.
#include "answers.h"
#include "thumbnail.h"

static bool can_be_read(const Dispatcher *device, const VkSwapchainCreateInfoKHR *info) {
    if (!is_traced(device) || !frame_texel_size(info->imageFormat))
        return false;
    if (info->flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR)
        return false;
    PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR query =
        NEXT(device->instance_dispatcher, vkGetPhysicalDeviceSurfaceCapabilitiesKHR);
    VkSurfaceCapabilitiesKHR capabilities;
    return query && query(device->physical, info->surface, &capabilities) == VK_SUCCESS &&
           capabilities.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
}

static void describe_swapchain(const Dispatcher *device, VkSwapchainKHR handle, const VkSwapchainCreateInfoKHR *info) {
    uint32_t count = 0;
    NEXT(device, vkGetSwapchainImagesKHR)(device->device, handle, &count, NULL);
    Swapchain *swapchain = zeroed(sizeof *swapchain + count * sizeof *swapchain->images);
    const Swapchain *replaced = state_of(FIND(SWAPCHAIN_KHR, info->oldSwapchain));
    if (replaced)
        *swapchain = *replaced;
    swapchain->format = info->imageFormat;
    swapchain->programs_usage = info->imageUsage;
    swapchain->extent = info->imageExtent;
    VkResult result = NEXT(device, vkGetSwapchainImagesKHR)(device->device, handle, &count, swapchain->images);
    swapchain->image_count = result >= 0 ? count : 0;
    attach_state(FIND(SWAPCHAIN_KHR, handle), swapchain);
}

static void create_plain_swapchain(Call *call) {
    ARGUMENTS(vkCreateSwapchainKHR);
    if (!can_be_read(call->dispatcher, a->pCreateInfo)) {
        pass_and_record(call);
        record_note("unreadable-frames",
                    "the images of a swapchain in VkFormat %d cannot be read, so its frames are not proved",
                    a->pCreateInfo->imageFormat);
        return;
    }
    VkSwapchainCreateInfoKHR info = *a->pCreateInfo;
    info.imageUsage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    // Otherwise the pixels behind another window may hold anything.
    info.clipped = VK_FALSE;
    pass_down(call, &(Args_vkCreateSwapchainKHR){a->device, &info, a->pAllocator, a->pSwapchain});
    adopt_outputs(call, NULL);
    if (call->result == VK_SUCCESS)
        describe_swapchain(call->dispatcher, *a->pSwapchain, a->pCreateInfo);
    record_call(call);
}

static void create_swapchain(Call *call) { create_with_plain_flags(call, create_plain_swapchain); }

static void destroy_swapchain(Call *call) {
    FrameTaker *taker = &call->dispatcher->frames;
    pthread_mutex_lock(&taker->lock);
    ferry_release(&taker->ferry);
    pthread_mutex_unlock(&taker->lock);
    pass_and_record(call);
}

// An imageless framebuffer names the usage of its views, which therefore must not inherit what we added.
static void create_plain_view(Call *call) {
    ARGUMENTS(vkCreateImageView);
    const Object *image = FIND(IMAGE, a->pCreateInfo->image);
    const Object *owner = image ? image->parent : NULL;
    const Swapchain *swapchain = owner && owner->type == VK_OBJECT_TYPE_SWAPCHAIN_KHR ? owner->state : NULL;
    VkImageViewCreateInfo info = *a->pCreateInfo;
    VkImageViewUsageCreateInfo usage = {STRUCTURE(IMAGE_VIEW_USAGE_CREATE_INFO), info.pNext, 0};
    if (swapchain && call->dispatcher->has_imageless_framebuffers && !chain_find(&info, usage.sType)) {
        usage.usage = swapchain->programs_usage;
        info.pNext = &usage;
    }
    create_and_report(call, &STRUCTS[STRUCT_VkImageViewCreateInfo], &info);
}

static void create_view(Call *call) { create_with_plain_flags(call, create_plain_view); }

const HookEntry WINDOW_HOOKS[] = {
    {CMD_vkCreateSwapchainKHR, create_swapchain},
    {CMD_vkDestroySwapchainKHR, destroy_swapchain},
    {CMD_vkCreateImageView, create_view},
    {0, NULL},
};
