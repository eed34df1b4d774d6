// The part of the loader's layer interface that both layers use.
#pragma once
#include "edit.h"

typedef struct LayerLink {
    struct LayerLink *next;
    PFN_vkGetInstanceProcAddr get_instance_proc;
    PFN_vkGetDeviceProcAddr get_device_proc;  // in a device's chain only
} LayerLink;

#define LAYER_LINK_INFO 0

typedef struct {
    VkStructureType sType;
    const void *pNext;
    uint32_t function;
    LayerLink *link;  // if the function is LAYER_LINK_INFO
} LoaderInfo;

typedef struct {
    uint32_t sType;
    void *pNext;
    uint32_t version;
    PFN_vkGetInstanceProcAddr get_instance_proc;
    PFN_vkGetDeviceProcAddr get_device_proc;
    void *get_physical_device_proc;
} LayerNegotiation;

VkResult negotiate(LayerNegotiation *negotiation, PFN_vkGetInstanceProcAddr instance, PFN_vkGetDeviceProcAddr device);
LoaderInfo *find_link_info(const void *create_info);
// Takes this layer's link off the chain, as the layers below expect.
LayerLink take_link(const void *create_info);

static inline bool is_loader_struct(VkStructureType type) {
    return type == STRUCTURE(LOADER_INSTANCE_CREATE_INFO) || type == STRUCTURE(LOADER_DEVICE_CREATE_INFO);
}

// What a layer keeps for each instance and device, found without a lock by any object that dispatches through it.
typedef struct Dispatch {
    struct Dispatch *next;
    void *_Atomic key;
    void *state;
} Dispatch;

extern Dispatch *_Atomic dispatches;

void dispatch_add(const void *handle, void *state);
void dispatch_remove(const void *handle);

static inline void *dispatch_state(const void *handle) {
    void *key = *(void *const *)handle;
    for (Dispatch *entry = dispatches; entry; entry = entry->next) {
        if (entry->key == key)
            return entry->state;
    }
    return NULL;
}

// Lists a physical device's extensions. The caller frees the list.
VkExtensionProperties *device_extensions(PFN_vkEnumerateDeviceExtensionProperties enumerate, VkPhysicalDevice physical,
                                         uint32_t *count);
bool offers_extension(const VkExtensionProperties *extensions, uint32_t count, const char *name);
bool names_include(const char *const *names, uint32_t count, const char *name);
// A copy of `names` that also has the `wanted` ones.
const char *const *names_with(Copies *copies, const char *const *names, uint32_t *count, const char *const *wanted,
                              uint32_t wanted_count);
// Prints "bdatrace: ..." on standard error.
void warn(const char *format, ...) __attribute__((format(printf, 1, 2)));
