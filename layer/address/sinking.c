// The loader puts the layers that an application enables below all others, where validation would take this layer's
// imports for the application's. So under bdatrace the layer passes calls straight on from the place that the loader
// gave it, and links itself in again just above the driver.
#include "address.h"

// Returns the link to call down through. `last` takes over the end of the chain, and must outlast that call.
static LayerLink link_in_last(const void *create_info, LayerLink *last, bool for_device) {
    LoaderInfo *info = find_link_info(create_info);
    LayerLink *end = info->link;
    while (end->next)
        end = end->next;
    *last = *end;
    end->next = last;
    end->get_instance_proc = get_instance_proc;
    if (for_device)
        end->get_device_proc = get_device_proc;
    return take_link(create_info);
}

static VkResult create_instance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator,
                                VkInstance *created) {
    LayerLink last;
    LayerLink link = link_in_last(info, &last, false);
    VkResult result =
        ((PFN_vkCreateInstance)link.get_instance_proc(NULL, "vkCreateInstance"))(info, allocator, created);
    if (result != VK_SUCCESS)
        return result;
    Instance *instance = dispatch_state(*created);
    instance->upper_handle = *created;
    instance->upper_get_proc = link.get_instance_proc;
    return VK_SUCCESS;
}

static VkResult create_device(VkPhysicalDevice physical, const VkDeviceCreateInfo *info,
                              const VkAllocationCallbacks *allocator, VkDevice *created) {
    const Instance *instance = dispatch_state(physical);
    LayerLink last;
    LayerLink link = link_in_last(info, &last, true);
    VkResult result = ((PFN_vkCreateDevice)link.get_instance_proc(instance->upper_handle, "vkCreateDevice"))(
        physical, info, allocator, created);
    if (result == VK_SUCCESS)
        ((Device *)dispatch_state(*created))->upper_get_proc = link.get_device_proc;
    return result;
}

PFN_vkVoidFunction upper_get_device_proc(VkDevice handle, const char *name) {
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)upper_get_device_proc;
    return ((Device *)dispatch_state(handle))->upper_get_proc(handle, name);
}

PFN_vkVoidFunction upper_get_instance_proc(VkInstance handle, const char *name) {
    if (!strcmp(name, "vkGetInstanceProcAddr"))
        return (PFN_vkVoidFunction)upper_get_instance_proc;
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)upper_get_device_proc;
    if (!strcmp(name, "vkCreateInstance"))
        return (PFN_vkVoidFunction)create_instance;
    if (!strcmp(name, "vkCreateDevice"))
        return (PFN_vkVoidFunction)create_device;
    const Instance *instance = handle ? dispatch_state(handle) : NULL;
    return instance && instance->upper_get_proc ? instance->upper_get_proc(handle, name) : NULL;
}
