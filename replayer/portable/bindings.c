#include "bindings.h"

#include "hooks.h"
#include "lacks.h"

typedef struct {
    uint32_t flag;
    int32_t type;
    uint32_t reason;
} LackingFlag;

static LIST_OF(LackingFlag) lacking_flags;
static bool has_lost_any;

EXPORT void executor_lack_binding_flag(uint32_t flag, int32_t type, uint32_t reason) {
    LIST_APPEND(lacking_flags, (LackingFlag){flag, type, reason});
}

static uint32_t lack_of_type(VkDescriptorType type) {
    return find_lack(&STRUCTS[STRUCT_VkWriteDescriptorSet], &(VkWriteDescriptorSet){.descriptorType = type});
}

static uint32_t lack_of_binding(VkDescriptorType type, VkDescriptorBindingFlags flags) {
    FOR_EACH(lacking, lacking_flags) {
        if (flags & lacking->flag && (lacking->type < 0 || lacking->type == (int32_t)type))
            return lacking->reason;
    }
    return lack_of_type(type);
}

// The last bit stands for all the higher bindings too.
static uint64_t bit_of(uint32_t binding) { return 1ull << smaller(binding, 63); }

static void fit_mutable_types(const void *info) {
    const VkMutableDescriptorTypeCreateInfoEXT *chained =
        chain_find(info, STRUCTURE(MUTABLE_DESCRIPTOR_TYPE_CREATE_INFO_EXT));
    for (uint32_t i = 0; chained && i < chained->mutableDescriptorTypeListCount; i++) {
        VkMutableDescriptorTypeListEXT *list = (void *)&chained->pMutableDescriptorTypeLists[i];
        VkDescriptorType *types = (VkDescriptorType *)list->pDescriptorTypes;
        uint32_t kept = 0;
        for (uint32_t j = 0; j < list->descriptorTypeCount; j++) {
            if (!lack_of_type(types[j]))
                types[kept++] = types[j];
        }
        list->descriptorTypeCount = kept;
    }
}

// Entries stay in place, here and in a layout, because chained arrays run parallel to them.
void fit_pool_sizes(const VkDescriptorPoolCreateInfo *info) {
    fit_mutable_types(info);
    for (uint32_t i = 0; i < info->poolSizeCount; i++) {
        VkDescriptorPoolSize *size = (void *)&info->pPoolSizes[i];
        if (lack_of_type(size->type))
            *size = (VkDescriptorPoolSize){VK_DESCRIPTOR_TYPE_SAMPLER, 1};
    }
}

static Stop create_layout(Call *call) {
    const VkDescriptorSetLayoutCreateInfo *info = ((Args_vkCreateDescriptorSetLayout *)call->arguments)->pCreateInfo;
    const VkDescriptorSetLayoutBindingFlagsCreateInfo *chained =
        chain_find(info, STRUCTURE(DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO));
    fit_mutable_types(info);
    LostBindings lost = {0};
    for (uint32_t i = 0; i < info->bindingCount; i++) {
        VkDescriptorSetLayoutBinding *binding = (void *)&info->pBindings[i];
        VkDescriptorBindingFlags *flags =
            chained && i < chained->bindingCount ? (void *)&chained->pBindingFlags[i] : NULL;
        uint32_t reason = lack_of_binding(binding->descriptorType, flags ? *flags : 0);
        if (!reason)
            continue;
        // A write of an acceleration structure is known by its own type.
        if (binding->descriptorType != VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR)
            lost = (LostBindings){lost.bits | bit_of(binding->binding), reason};
        *binding = (VkDescriptorSetLayoutBinding){.binding = binding->binding};
        if (flags)
            *flags = 0;
        has_lost_any = true;
    }
    Stop stop = run_hooked(call);
    Object *layout = if_on_device(first_output(), VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT, call->dispatcher);
    if (layout)
        layout->lost_bindings = lost;
    return stop;
}

void inherit_lost_bindings(Object *set, const VkDescriptorSetLayout *slot) {
    if (!has_lost_any)
        return;
    const Object *layout = if_on_device(object_in(slot), VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT, set->dispatcher);
    if (layout)
        set->lost_bindings = layout->lost_bindings;
}

// The reason why one of these bindings of the set was lost, if any.
static uint32_t lack_in(const Call *call, const VkDescriptorSet *slot, uint64_t bits) {
    const Object *set =
        has_lost_any ? if_on_device(object_in(slot), VK_OBJECT_TYPE_DESCRIPTOR_SET, call->dispatcher) : NULL;
    return set && set->lost_bindings.bits & bits ? set->lost_bindings.reason : LACKS_NOTHING;
}

static Stop run_unless_lacking(Call *call, uint32_t reason) {
    return reason ? run_lacking(call, lack_here(reason)) : run_hooked(call);
}

static Stop update_sets(Call *call) {
    ARGUMENTS(vkUpdateDescriptorSets);
    uint32_t reason = LACKS_NOTHING;
    for (uint32_t i = 0; !reason && i < a->descriptorWriteCount; i++)
        reason = lack_in(call, &a->pDescriptorWrites[i].dstSet, bit_of(a->pDescriptorWrites[i].dstBinding));
    for (uint32_t i = 0; !reason && i < a->descriptorCopyCount; i++) {
        const VkCopyDescriptorSet *copy = &a->pDescriptorCopies[i];
        reason = lack_in(call, &copy->srcSet, bit_of(copy->srcBinding))
                     ?: lack_in(call, &copy->dstSet, bit_of(copy->dstBinding));
    }
    return run_unless_lacking(call, reason);
}

static Stop update_set_with_template(Call *call) {
    ARGUMENTS(vkUpdateDescriptorSetWithTemplate);
    return run_unless_lacking(call, lack_in(call, &a->descriptorSet, UINT64_MAX));
}

const Hook BINDING_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCreateDescriptorSetLayout] = create_layout,
    [CMD_vkGetDescriptorSetLayoutSupport] = skip,
    [CMD_vkUpdateDescriptorSets] = update_sets,
    [CMD_vkUpdateDescriptorSetWithTemplate] = update_set_with_template,
};
