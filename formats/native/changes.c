#include "changes.h"

#include <stdio.h>

#define SPIRV_HEADER_WORDS 5
#define OP_EXTENSION 10
#define OP_CAPABILITY 17

bool read_change(Change *change, const char *first, const char *second, uint64_t bits) {
    *change = (Change){.kind = SET_BITS, .bits = bits};
    if (!strcmp(first, "drop struct"))
        change->kind = DROP_STRUCT;
    if (!strcmp(first, "add extension"))
        change->kind = ADD_EXTENSION;
    if (!strcmp(first, "drop extension"))
        change->kind = DROP_EXTENSION;
    if (change->kind == SET_BITS)
        return find_field(&change->name, first, second);
    if (change->kind == DROP_STRUCT)
        return find_field(&change->name, second, "");
    return snprintf(change->extension, sizeof change->extension, "%s", second) < (int)sizeof change->extension;
}

static void change_extensions(Copies *copies, const Change *change, VkDeviceCreateInfo *info) {
    const char **names = copies_allocate(copies, (info->enabledExtensionCount + 1ull) * sizeof *names);
    uint32_t count = 0;
    for (uint32_t i = 0; i < info->enabledExtensionCount; i++) {
        if (strcmp(info->ppEnabledExtensionNames[i], change->extension))
            names[count++] = info->ppEnabledExtensionNames[i];
    }
    if (change->kind == ADD_EXTENSION) {
        names[count++] =
            memcpy(copies_allocate(copies, sizeof change->extension), change->extension, sizeof change->extension);
    }
    info->ppEnabledExtensionNames = names;
    info->enabledExtensionCount = count;
}

void apply_change(Copies *copies, const Change *change, void *root, const Type *root_type) {
    if (change->kind == SET_BITS)
        set_field_bits(copies, change->name, root, root_type, change->bits);
    else if (change->kind == DROP_STRUCT)
        chain_remove(root, change->name.type->structure_type);
    else if (root_type == &STRUCTS[STRUCT_VkDeviceCreateInfo])
        change_extensions(copies, change, root);
}

void rename_old_address_extension(Copies *copies, VkShaderModuleCreateInfo *info) {
    static const char OLD_NAME[] = "SPV_EXT_physical_storage_buffer";
    size_t count = info->pCode ? info->codeSize / sizeof *info->pCode : 0;
    // A module begins with its capabilities and its extensions.
    for (size_t at = SPIRV_HEADER_WORDS, length; at < count; at += length) {
        uint32_t op = info->pCode[at] & 0xffff;
        length = info->pCode[at] >> 16;
        if ((op != OP_CAPABILITY && op != OP_EXTENSION) || !length || length > count - at)
            return;
        if ((length - 1) * sizeof *info->pCode != sizeof OLD_NAME ||
            memcmp(info->pCode + at + 1, OLD_NAME, sizeof OLD_NAME))
            continue;
        uint32_t *code = memcpy(copies_allocate(copies, info->codeSize), info->pCode, count * sizeof *code);
        memcpy(code + at + 1, "SPV_KHR_physical_storage_buffer", sizeof OLD_NAME);
        info->pCode = code;
    }
}
