// Finds and changes the structs of a pNext chain, without writing to the caller's.
#pragma once
#include "types.h"

#define STRUCTURE(name) VK_STRUCTURE_TYPE_##name

// Memory that lasts for one call.
typedef struct {
    size_t used;
    void *overflow;
    _Alignas(16) uint8_t room[512];
} Copies;

static inline void copies_open(Copies *copies) {
    copies->used = 0;
    copies->overflow = NULL;
}
void *copies_allocate(Copies *copies, size_t size);
void copies_release(Copies *copies);

// Searches the structs chained to `root`.
void *chain_find(const void *root, VkStructureType type);
// Copies `root`, of `size` bytes, and every struct chained to it.
void *chain_copy(Copies *copies, const void *root, size_t size);
void chain_insert(void *root, void *added);
void chain_remove(void *root, VkStructureType type);
// Whether the memory is exported, or imported from a file descriptor.
bool is_shared_with_others(const VkMemoryAllocateInfo *info);
bool enables_extension(const VkDeviceCreateInfo *info, const char *name);
bool enables_imageless_framebuffers(const VkDeviceCreateInfo *info);
// Chains to `offered` a blank struct for each feature struct in `info`, to be filled by a query.
void chain_blank_features(Copies *copies, VkPhysicalDeviceFeatures2 *offered, const VkDeviceCreateInfo *info);

// A scalar field, named from Python. An empty name gives no field, and stands for the struct as a whole.
typedef struct {
    const Type *type;
    const Field *field;
} FieldName;

bool find_field(FieldName *found, const char *struct_name, const char *field_name);
// The struct that has the field: `root` itself, whose type is `root_type`, a chained one, or NULL.
void *field_owner(FieldName name, const void *root, const Type *root_type);
// Sets bits in the field, and chains its struct first if there is none.
void set_field_bits(Copies *copies, FieldName name, void *root, const Type *root_type, uint64_t bits);
