// Descriptor pools. One driver lets a pool give more than it was made for, and another does not, so they grow here.
#include "bindings.h"
#include "hooks.h"

#define FIRST_SPARE_SETS 64
#define DESCRIPTORS_FOR_EACH_SET 16
#define MOST_GROWTH 8
#define CORE_TYPES (VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT + 1)

typedef struct {
    VkDescriptorPoolCreateFlags flags;
    uint32_t inline_bindings, growth;
    LIST_OF(VkDescriptorPoolSize) sizes;
    LIST_OF(VkDescriptorPool) spares;
} Pool;

static void destroy_spares(Portable *portable, Pool *pool) {
    FOR_EACH(spare, pool->spares) {
        for (size_t i = portable->spare_pools.count; i--;) {
            if (portable->spare_pools.items[i] == *spare)
                LIST_REMOVE_AT(portable->spare_pools, i);
        }
        if (!portable->is_closed)
            CALL(portable, vkDestroyDescriptorPool)(portable->device->device, *spare, NULL);
    }
    pool->spares.count = 0;
    pool->growth = 0;
}

static void release_pool(Object *object) {
    Pool *pool = object->state;
    destroy_spares(object->dispatcher->portable, pool);
    free(pool->sizes.items);
    free(pool->spares.items);
    free(pool);
}

static Stop create_pool(Call *call) {
    const VkDescriptorPoolCreateInfo *info = ((Args_vkCreateDescriptorPool *)call->arguments)->pCreateInfo;
    fit_pool_sizes(info);
    Stop stop = run_hooked(call);
    Pool *pool = attach_state(first_output(), sizeof *pool, release_pool);
    if (!pool)
        return stop;
    const VkDescriptorPoolInlineUniformBlockCreateInfo *inline_blocks =
        chain_find(info, STRUCTURE(DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO));
    pool->flags = info->flags;
    pool->inline_bindings = inline_blocks ? inline_blocks->maxInlineUniformBlockBindings : 0;
    for (uint32_t i = 0; i < info->poolSizeCount; i++)
        LIST_APPEND(pool->sizes, info->pPoolSizes[i]);
    return stop;
}

// A spare pool has what the pool was made with, and some of every kind, since a lenient driver needs no kind to be
// named.
static bool add_spare(Portable *portable, Pool *pool, uint32_t set_count) {
    uint32_t sets = larger(set_count, FIRST_SPARE_SETS << smaller(pool->growth++, MOST_GROWTH));
    VkDescriptorPoolSize *sizes = zeroed((CORE_TYPES + pool->sizes.count) * sizeof *sizes);
    for (uint32_t type = 0; type < CORE_TYPES; type++)
        sizes[type] = (VkDescriptorPoolSize){type, sets * DESCRIPTORS_FOR_EACH_SET};
    for (size_t i = 0; i < pool->sizes.count; i++)
        sizes[CORE_TYPES + i] = pool->sizes.items[i];
    VkDescriptorPoolInlineUniformBlockCreateInfo inline_blocks = {
        STRUCTURE(DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO), NULL, pool->inline_bindings};
    VkDescriptorPoolCreateInfo info = {STRUCTURE(DESCRIPTOR_POOL_CREATE_INFO),
                                       pool->inline_bindings ? &inline_blocks : NULL,
                                       pool->flags,
                                       sets,
                                       CORE_TYPES + pool->sizes.count,
                                       sizes};
    VkDescriptorPool spare;
    bool is_made = CALL(portable, vkCreateDescriptorPool)(portable->device->device, &info, NULL, &spare) == VK_SUCCESS;
    free(sizes);
    if (!is_made)
        return false;
    LIST_APPEND(pool->spares, spare);
    LIST_APPEND(portable->spare_pools, spare);
    return true;
}

static Stop allocate_sets(Call *call) {
    VkDescriptorSetAllocateInfo *info = (void *)((Args_vkAllocateDescriptorSets *)call->arguments)->pAllocateInfo;
    Object *owner = if_on_device(object_in(&info->descriptorPool), VK_OBJECT_TYPE_DESCRIPTOR_POOL, call->dispatcher);
    Pool *pool = state_of(owner);
    if (!pool)
        return run_hooked(call);
    call->parent = owner;
    VkResult result = executor_invoke();
    for (int tries = 0; result < 0 && tries <= MOST_GROWTH; tries++) {
        if ((tries || !pool->spares.count) && !add_spare(PORTABLE, pool, info->descriptorSetCount))
            break;
        info->descriptorPool = pool->spares.items[pool->spares.count - 1];
        result = executor_invoke();
    }
    Stop stop = conclude(call, result);
    // A set's state is the pool that it really came from.
    FOR_EACH(output, executor.outputs) {
        Object *set = if_on_device(find_object(output->id), VK_OBJECT_TYPE_DESCRIPTOR_SET, call->dispatcher);
        if (!set)
            continue;
        set->state = info->descriptorPool;
        size_t index = smaller(output - executor.outputs.items, info->descriptorSetCount - 1);
        inherit_lost_bindings(set, &info->pSetLayouts[index]);
    }
    return stop;
}

static Stop free_sets(Call *call) {
    ARGUMENTS(vkFreeDescriptorSets);
    FOR_EACH(reference, executor.references) {
        const Object *set = if_on_device(reference->object, VK_OBJECT_TYPE_DESCRIPTOR_SET, call->dispatcher);
        if (state_of(set))
            CALL(PORTABLE, vkFreeDescriptorSets)(a->device, set->state, 1, (void *)reference->slot);
    }
    return conclude(call, VK_SUCCESS);
}

static Stop reset_pool(Call *call) {
    Pool *pool = state_of(object_in(&((Args_vkResetDescriptorPool *)call->arguments)->descriptorPool));
    if (pool)
        destroy_spares(PORTABLE, pool);
    return run_hooked(call);
}

const Hook POOL_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCreateDescriptorPool] = create_pool,
    [CMD_vkAllocateDescriptorSets] = allocate_sets,
    [CMD_vkFreeDescriptorSets] = free_sets,
    [CMD_vkResetDescriptorPool] = reset_pool,
};
