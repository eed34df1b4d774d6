#include "loader.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

Dispatch *_Atomic dispatches;
static pthread_mutex_t dispatch_lock = PTHREAD_MUTEX_INITIALIZER;

VkResult negotiate(LayerNegotiation *negotiation, PFN_vkGetInstanceProcAddr instance, PFN_vkGetDeviceProcAddr device) {
    if (negotiation->version < 2)
        return VK_ERROR_INITIALIZATION_FAILED;
    negotiation->version = 2;
    negotiation->get_instance_proc = instance;
    negotiation->get_device_proc = device;
    negotiation->get_physical_device_proc = NULL;
    return VK_SUCCESS;
}

LoaderInfo *find_link_info(const void *create_info) {
    LoaderInfo *info = (LoaderInfo *)((const VkBaseInStructure *)create_info)->pNext;
    while (!is_loader_struct(info->sType) || info->function != LAYER_LINK_INFO)
        info = (LoaderInfo *)info->pNext;
    return info;
}

LayerLink take_link(const void *create_info) {
    LoaderInfo *info = find_link_info(create_info);
    LayerLink link = *info->link;
    info->link = link.next;
    return link;
}

// Entries are reused and never freed, which is what lets readers go without the lock.
void dispatch_add(const void *handle, void *state) {
    pthread_mutex_lock(&dispatch_lock);
    Dispatch *entry = dispatches;
    while (entry && entry->key)
        entry = entry->next;
    if (!entry) {
        entry = zeroed(sizeof *entry);
        entry->next = dispatches;
        dispatches = entry;
    }
    entry->state = state;
    entry->key = *(void *const *)handle;
    pthread_mutex_unlock(&dispatch_lock);
}

void dispatch_remove(const void *handle) {
    for (Dispatch *entry = dispatches; entry; entry = entry->next) {
        if (entry->key == *(void *const *)handle)
            entry->key = NULL;
    }
}

VkExtensionProperties *device_extensions(PFN_vkEnumerateDeviceExtensionProperties enumerate, VkPhysicalDevice physical,
                                         uint32_t *count) {
    if (enumerate(physical, NULL, count, NULL) < 0)
        *count = 0;
    VkExtensionProperties *extensions = zeroed(*count * sizeof *extensions);
    if (enumerate(physical, NULL, count, extensions) < 0)
        *count = 0;
    return extensions;
}

bool offers_extension(const VkExtensionProperties *extensions, uint32_t count, const char *name) {
    for (uint32_t i = 0; i < count; i++) {
        if (!strcmp(extensions[i].extensionName, name))
            return true;
    }
    return false;
}

bool names_include(const char *const *names, uint32_t count, const char *name) {
    for (uint32_t i = 0; i < count; i++) {
        if (!strcmp(names[i], name))
            return true;
    }
    return false;
}

void warn(const char *format, ...) {
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    dprintf(STDERR_FILENO, "bdatrace: %s\n", message);
}

const char *const *names_with(Copies *copies, const char *const *names, uint32_t *count, const char *const *wanted,
                              uint32_t wanted_count) {
    const char **all = copies_allocate(copies, (*count + wanted_count) * sizeof *all);
    for (uint32_t i = 0; i < *count; i++)
        all[i] = names[i];
    for (uint32_t i = 0; i < wanted_count; i++) {
        if (!names_include(all, *count, wanted[i]))
            all[(*count)++] = wanted[i];
    }
    return all;
}
