// Lets Python work on chains that hold structs newer than the `vulkan` package.
#include <stdio.h>

#include "changes.h"
#include "executor.h"

EXPORT void *executor_chain_find(const void *root, VkStructureType type) { return chain_find(root, type); }
EXPORT void executor_chain_remove(void *root, VkStructureType type) { chain_remove(root, type); }
EXPORT bool executor_is_shared_with_others(const VkMemoryAllocateInfo *info) { return is_shared_with_others(info); }

EXPORT bool executor_apply_change(void *root, const char *first, const char *second, uint64_t bits) {
    Change change;
    int root_index = struct_index(((VkBaseOutStructure *)root)->sType);
    if (root_index < 0 || !read_change(&change, first, second, bits))
        return false;
    apply_change(&executor.copies, &change, root, &STRUCTS[root_index]);
    return true;
}

static void list_wanted(FILE *out, const Type *type, char *wanted, const char *offered, bool turns_off) {
    for (const Field *field = type->fields; field < type->fields + type->field_count; field++) {
        if (field->kind != KIND_UINT || !load_scalar(wanted + field->offset, field->size))
            continue;
        bool is_offered = load_scalar(offered + field->offset, field->size);
        fprintf(out, "%s%s ", is_offered ? "" : "-", field->name);
        if (!is_offered && turns_off)
            store_scalar(wanted + field->offset, field->size, VK_FALSE);
    }
}

// The names of the features that `info` enables, each followed by a space. Those that the device lacks have a minus in
// front, and with `turns_off` they are then no longer enabled.
EXPORT const char *executor_list_features(VkInstance instance, VkPhysicalDevice physical, VkDeviceCreateInfo *info,
                                          const char *query_name, bool turns_off) {
    static char names[64 * KIB];
    VkPhysicalDeviceFeatures2 offered = {.sType = STRUCTURE(PHYSICAL_DEVICE_FEATURES_2)};
    const VkPhysicalDeviceFeatures2 *chained = chain_find(info, offered.sType);
    const VkPhysicalDeviceFeatures *core = chained ? &chained->features : info->pEnabledFeatures;
    chain_blank_features(&executor.copies, &offered, info);
    ((PFN_vkGetPhysicalDeviceFeatures)executor.get_instance_proc(instance, "vkGetPhysicalDeviceFeatures"))(
        physical, &offered.features);
    PFN_vkGetPhysicalDeviceFeatures2 query =
        (PFN_vkGetPhysicalDeviceFeatures2)executor.get_instance_proc(instance, query_name);
    if (query && offered.pNext)
        query(physical, &offered);

    FILE *out = must(fmemopen(memset(names, 0, sizeof names), sizeof names - 1, "w"));
    if (core) {
        list_wanted(out, &STRUCTS[STRUCT_VkPhysicalDeviceFeatures], (char *)core, (const char *)&offered.features,
                    turns_off);
    }
    for (const VkBaseOutStructure *node = offered.pNext; query && node; node = node->pNext) {
        list_wanted(out, &STRUCTS[struct_index(node->sType)], chain_find(info, node->sType), (const char *)node,
                    turns_off);
    }
    fclose(out);
    return names;
}
