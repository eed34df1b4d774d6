#include "families.h"

#include "hooks.h"

static const uint32_t NAMING_FAMILIES[] = {
    STRUCT_VkBufferMemoryBarrier,    STRUCT_VkBufferMemoryBarrier2, STRUCT_VkImageMemoryBarrier,
    STRUCT_VkImageMemoryBarrier2,    STRUCT_VkBufferCreateInfo,     STRUCT_VkImageCreateInfo,
    STRUCT_VkSwapchainCreateInfoKHR,
};

void watch_families(void) {
    for (size_t i = 0; i < COUNT_OF(NAMING_FAMILIES); i++)
        executor.decoder.is_watched[NAMING_FAMILIES[i]] = true;
}

// Returns whether the barrier is the second half of a transfer between two families.
static bool fold_transfer(const Call *call, uint32_t *source, uint32_t *target) {
    const Object *pool = call->parent ? call->parent->parent : NULL;
    bool is_between_families = *source != *target && larger(*source, *target) < VK_QUEUE_FAMILY_FOREIGN_EXT;
    bool is_acquire =
        is_between_families && pool && pool->type == VK_OBJECT_TYPE_COMMAND_POOL && pool->family == *target;
    *target = VK_QUEUE_FAMILY_IGNORED;
    *source = VK_QUEUE_FAMILY_IGNORED;
    return is_acquire;
}

// Both halves of a transfer state the change of layout, which happens once.
#define FOLD_IMAGE_BARRIER(Struct)                                                             \
    do {                                                                                       \
        Struct *barrier = value;                                                               \
        if (fold_transfer(call, &barrier->srcQueueFamilyIndex, &barrier->dstQueueFamilyIndex)) \
            barrier->oldLayout = barrier->newLayout;                                           \
    } while (0)

#define FOLD_BUFFER_BARRIER(Struct) \
    fold_transfer(call, &((Struct *)value)->srcQueueFamilyIndex, &((Struct *)value)->dstQueueFamilyIndex)

void fold_families(const Call *call, const Type *type, void *value) {
    switch (type - STRUCTS) {
    case STRUCT_VkBufferMemoryBarrier:
        FOLD_BUFFER_BARRIER(VkBufferMemoryBarrier);
        break;
    case STRUCT_VkBufferMemoryBarrier2:
        FOLD_BUFFER_BARRIER(VkBufferMemoryBarrier2);
        break;
    case STRUCT_VkImageMemoryBarrier:
        FOLD_IMAGE_BARRIER(VkImageMemoryBarrier);
        break;
    case STRUCT_VkImageMemoryBarrier2:
        FOLD_IMAGE_BARRIER(VkImageMemoryBarrier2);
        break;
    case STRUCT_VkBufferCreateInfo:
        ((VkBufferCreateInfo *)value)->sharingMode = VK_SHARING_MODE_EXCLUSIVE;
        break;
    case STRUCT_VkImageCreateInfo:
        ((VkImageCreateInfo *)value)->sharingMode = VK_SHARING_MODE_EXCLUSIVE;
        break;
    case STRUCT_VkSwapchainCreateInfoKHR:
        ((VkSwapchainCreateInfoKHR *)value)->imageSharingMode = VK_SHARING_MODE_EXCLUSIVE;
        break;
    }
}

// The recorded queues take the real ones in turn.
static void fold_queue(Portable *portable, uint32_t *family, uint32_t *index) {
    uint64_t recorded = (uint64_t)*family << 32 | *index;
    size_t turn = 0;
    while (turn < portable->queues_seen.count && portable->queues_seen.items[turn] != recorded)
        turn++;
    if (turn == portable->queues_seen.count)
        LIST_APPEND(portable->queues_seen, recorded);
    *family = portable->fit.family;
    *index = turn % portable->fit.queue_count;
}

Stop get_folded_queue(Call *call) {
    if (!PORTABLE->fit.folds_families)
        return run_hooked(call);
    if (call->command->canonical == CMD_vkGetDeviceQueue) {
        ARGUMENTS(vkGetDeviceQueue);
        fold_queue(PORTABLE, &a->queueFamilyIndex, &a->queueIndex);
    } else {
        VkDeviceQueueInfo2 *info = (void *)((Args_vkGetDeviceQueue2 *)call->arguments)->pQueueInfo;
        fold_queue(PORTABLE, &info->queueFamilyIndex, &info->queueIndex);
        info->flags = 0;
    }
    return run_hooked(call);
}

Stop create_folded_pool(Call *call) {
    VkCommandPoolCreateInfo *info = (void *)((Args_vkCreateCommandPool *)call->arguments)->pCreateInfo;
    uint32_t recorded = info->queueFamilyIndex;
    if (PORTABLE->fit.folds_families)
        info->queueFamilyIndex = PORTABLE->fit.family;
    Stop stop = run_hooked(call);
    Object *pool = if_on_device(first_output(), VK_OBJECT_TYPE_COMMAND_POOL, call->dispatcher);
    if (pool)
        pool->family = recorded;
    return stop;
}
