// The changes that the interceptors make to a create info. The stub and the executor carry them out alike.
#pragma once
#include "edit.h"

typedef enum { SET_BITS, DROP_STRUCT, ADD_EXTENSION, DROP_EXTENSION } ChangeKind;

typedef struct {
    ChangeKind kind;
    FieldName name;
    uint64_t bits;
    char extension[VK_MAX_EXTENSION_NAME_SIZE];
} Change;

// Fills in a change from the three values that docs/format.md describes. False if they name nothing that is known.
bool read_change(Change *change, const char *first, const char *second, uint64_t bits);
// `root` and its chain are the caller's own copies.
void apply_change(Copies *copies, const Change *change, void *root, const Type *root_type);
// For a device on which VK_KHR_buffer_device_address stands in for the EXT one. Each brings the same extension of
// SPIR-V under a name of its own. Points `info` to a copy of its code, if that has to change.
void rename_old_address_extension(Copies *copies, VkShaderModuleCreateInfo *info);
