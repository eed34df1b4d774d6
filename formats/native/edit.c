#include "edit.h"

#include <sys/uio.h>
#include <unistd.h>

// Larger than any extension struct so far.
#define UNKNOWN_STRUCT_SIZE 2048

void *copies_allocate(Copies *copies, size_t size) {
    size = round_up(size, 16);
    if (size <= sizeof copies->room - copies->used) {
        copies->used += size;
        return memset(copies->room + copies->used - size, 0, size);
    }
    void **block = zeroed(16 + size);
    *block = copies->overflow;
    copies->overflow = block;
    return (char *)block + 16;
}

void copies_release(Copies *copies) {
    while (copies->overflow) {
        void **block = copies->overflow;
        copies->overflow = *block;
        free(block);
    }
    copies->used = 0;
}

void *chain_find(const void *root, VkStructureType type) {
    VkBaseOutStructure *node = ((const VkBaseOutStructure *)root)->pNext;
    while (node && node->sType != type)
        node = node->pNext;
    return node;
}

// The size is unknown, so this takes plenty, and lets the kernel stop where the readable memory does.
static void *copy_unknown(Copies *copies, const void *node) {
    uint8_t *copy = copies_allocate(copies, UNKNOWN_STRUCT_SIZE);
    size_t on_page = smaller(UNKNOWN_STRUCT_SIZE, 4096 - (uintptr_t)node % 4096);
    struct iovec to = {copy, UNKNOWN_STRUCT_SIZE};
    struct iovec from[] = {{(void *)node, on_page}, {(char *)node + on_page, UNKNOWN_STRUCT_SIZE - on_page}};
    if (process_vm_readv(getpid(), &to, 1, from, 2, 0) < 0)
        memcpy(copy, node, larger(on_page, 16));
    return copy;
}

void *chain_copy(Copies *copies, const void *root, size_t size) {
    VkBaseOutStructure *copy = memcpy(copies_allocate(copies, size), root, size);
    for (VkBaseOutStructure *last = copy; last->pNext; last = last->pNext) {
        int index = struct_index(last->pNext->sType);
        if (index < 0)
            last->pNext = copy_unknown(copies, last->pNext);
        else
            last->pNext = memcpy(copies_allocate(copies, STRUCTS[index].size), last->pNext, STRUCTS[index].size);
    }
    return copy;
}

void chain_insert(void *root, void *added) {
    VkBaseOutStructure *head = root;
    VkBaseOutStructure *node = added;
    node->pNext = head->pNext;
    head->pNext = node;
}

void chain_remove(void *root, VkStructureType type) {
    for (VkBaseOutStructure *node = root; node->pNext;) {
        if (node->pNext->sType == type)
            node->pNext = node->pNext->pNext;
        else
            node = node->pNext;
    }
}

bool is_shared_with_others(const VkMemoryAllocateInfo *info) {
    const VkExportMemoryAllocateInfo *export = chain_find(info, STRUCTURE(EXPORT_MEMORY_ALLOCATE_INFO));
    const VkImportMemoryFdInfoKHR *import = chain_find(info, STRUCTURE(IMPORT_MEMORY_FD_INFO_KHR));
    return (export && export->handleTypes) || (import && import->handleType);
}

bool enables_extension(const VkDeviceCreateInfo *info, const char *name) {
    for (uint32_t i = 0; info->ppEnabledExtensionNames && i < info->enabledExtensionCount; i++) {
        if (info->ppEnabledExtensionNames[i] && !strcmp(info->ppEnabledExtensionNames[i], name))
            return true;
    }
    return false;
}

bool enables_imageless_framebuffers(const VkDeviceCreateInfo *info) {
    const VkPhysicalDeviceVulkan12Features *core12 = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES));
    const VkPhysicalDeviceImagelessFramebufferFeatures *own =
        chain_find(info, STRUCTURE(PHYSICAL_DEVICE_IMAGELESS_FRAMEBUFFER_FEATURES));
    return (core12 && core12->imagelessFramebuffer) || (own && own->imagelessFramebuffer);
}

void chain_blank_features(Copies *copies, VkPhysicalDeviceFeatures2 *offered, const VkDeviceCreateInfo *info) {
    for (const VkBaseInStructure *node = info->pNext; node; node = node->pNext) {
        int index = struct_index(node->sType);
        if (index < 0 || !STRUCTS[index].is_features || chain_find(offered, node->sType))
            continue;
        VkBaseOutStructure *query = copies_allocate(copies, STRUCTS[index].size);
        query->sType = node->sType;
        chain_insert(offered, query);
    }
}

bool find_field(FieldName *found, const char *struct_name, const char *field_name) {
    for (const Type *type = STRUCTS; type < STRUCTS + STRUCT_COUNT; type++) {
        if (type->structure_type == NO_STRUCTURE_TYPE || strcmp(type->name, struct_name))
            continue;
        *found = (FieldName){type, NULL};
        if (!*field_name)
            return true;
        for (const Field *field = type->fields; field < type->fields + type->field_count; field++) {
            if (strcmp(field->name, field_name) || field->shape != SHAPE_VALUE || field->kind > KIND_INT)
                continue;
            found->field = field;
            return true;
        }
    }
    return false;
}

void *field_owner(FieldName name, const void *root, const Type *root_type) {
    return name.type == root_type ? (void *)root : chain_find(root, name.type->structure_type);
}

void set_field_bits(Copies *copies, FieldName name, void *root, const Type *root_type, uint64_t bits) {
    VkBaseOutStructure *owner = field_owner(name, root, root_type);
    if (!owner) {
        owner = copies_allocate(copies, name.type->size);
        owner->sType = name.type->structure_type;
        chain_insert(root, owner);
    }
    if (!name.field)
        return;
    char *at = (char *)owner + name.field->offset;
    store_scalar(at, name.field->size, load_scalar(at, name.field->size) | bits);
}
