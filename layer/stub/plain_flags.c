#include "plain_flags.h"

// The four chained structs are laid out alike.
typedef VkImageUsageFlags2CreateInfoKHR WideFlags;

// Takes the chained flags out of `info`, if it has them and they fit in `plain`.
static bool take_flags(void *info, VkStructureType type, VkFlags *plain) {
    const WideFlags *wide = chain_find(info, type);
    if (!wide || wide->usage >> 31)
        return false;
    *plain = wide->usage;
    chain_remove(info, type);
    return true;
}

// Puts the older struct in place of the wide one. Those for a view's usage and a stencil's are laid out alike.
static void replace_usage_struct(Copies *copies, void *info, VkStructureType wide_type, VkStructureType older_type) {
    VkImageViewUsageCreateInfo *older = copies_allocate(copies, sizeof *older);
    older->sType = older_type;
    if (take_flags(info, wide_type, &older->usage)) {
        chain_remove(info, older_type);
        chain_insert(info, older);
    }
}

static const void *plain_image(Copies *copies, const VkImageCreateInfo *given) {
    VkImageCreateInfo *info = chain_copy(copies, given, sizeof *given);
    take_flags(info, STRUCTURE(IMAGE_CREATE_FLAGS_2_CREATE_INFO_KHR), &info->flags);
    take_flags(info, STRUCTURE(IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR), &info->usage);
    replace_usage_struct(copies, info, STRUCTURE(IMAGE_STENCIL_USAGE_2_CREATE_INFO_KHR),
                         STRUCTURE(IMAGE_STENCIL_USAGE_CREATE_INFO));
    return info;
}

static const void *plain_view(Copies *copies, const VkImageViewCreateInfo *given) {
    VkImageViewCreateInfo *info = chain_copy(copies, given, sizeof *given);
    replace_usage_struct(copies, info, STRUCTURE(IMAGE_VIEW_USAGE_2_CREATE_INFO_KHR),
                         STRUCTURE(IMAGE_VIEW_USAGE_CREATE_INFO));
    return info;
}

static const void *plain_swapchain(Copies *copies, const VkSwapchainCreateInfoKHR *given) {
    VkSwapchainCreateInfoKHR *info = chain_copy(copies, given, sizeof *given);
    take_flags(info, STRUCTURE(IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR), &info->imageUsage);
    return info;
}

static bool has_wide_flags(const void *info) {
    return chain_find(info, STRUCTURE(IMAGE_CREATE_FLAGS_2_CREATE_INFO_KHR)) ||
           chain_find(info, STRUCTURE(IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR)) ||
           chain_find(info, STRUCTURE(IMAGE_STENCIL_USAGE_2_CREATE_INFO_KHR)) ||
           chain_find(info, STRUCTURE(IMAGE_VIEW_USAGE_2_CREATE_INFO_KHR));
}

const void *with_plain_flags(Copies *copies, const void *info) {
    if (!has_wide_flags(info))
        return info;
    switch (((const VkBaseInStructure *)info)->sType) {
    case STRUCTURE(IMAGE_CREATE_INFO):
        return plain_image(copies, info);
    case STRUCTURE(IMAGE_VIEW_CREATE_INFO):
        return plain_view(copies, info);
    case STRUCTURE(SWAPCHAIN_CREATE_INFO_KHR):
        return plain_swapchain(copies, info);
    default:
        return info;
    }
}
