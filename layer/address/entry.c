// Where the loader enters the address layer.
#include "address.h"

static VkResult create_instance(const VkInstanceCreateInfo *given, const VkAllocationCallbacks *allocator,
                                VkInstance *created) {
    LayerLink link = take_link(given);
    uint32_t api_version = given->pApplicationInfo ? given->pApplicationInfo->apiVersion : 0;
    bool is_first_version = api_version < VK_API_VERSION_1_1;
    VkInstanceCreateInfo info = *given;
    Copies copies;
    copies_open(&copies);
    // Host import depends on these, and Vulkan 1.1 has them built in.
    const char *wanted[] = {VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME,
                            VK_KHR_EXTERNAL_MEMORY_CAPABILITIES_EXTENSION_NAME};
    if (is_first_version) {
        info.ppEnabledExtensionNames =
            names_with(&copies, info.ppEnabledExtensionNames, &info.enabledExtensionCount, wanted, 2);
    }
    VkResult result =
        ((PFN_vkCreateInstance)link.get_instance_proc(NULL, "vkCreateInstance"))(&info, allocator, created);
    copies_release(&copies);
    if (result != VK_SUCCESS)
        return result;

    Instance *instance = zeroed(sizeof *instance);
    *instance = (Instance){.handle = *created,
                           .api_version = api_version,
                           .get_proc = link.get_instance_proc,
                           .lock = PTHREAD_MUTEX_INITIALIZER};
#define LOAD(name)                                                                     \
    if (is_first_version)                                                              \
        instance->name = (PFN_vk##name)instance->get_proc(*created, "vk" #name "KHR"); \
    if (!instance->name)                                                               \
        instance->name = (PFN_vk##name)instance->get_proc(*created, "vk" #name);
    INSTANCE_COMMANDS(LOAD)
#undef LOAD
    dispatch_add(*created, instance);
    return VK_SUCCESS;
}

static void destroy_instance(VkInstance handle, const VkAllocationCallbacks *allocator) {
    Instance *instance = dispatch_state(handle);
    dispatch_remove(handle);
    instance->DestroyInstance(handle, allocator);
    free(instance->physicals.items);
    free(instance);
}

Device *open_device(VkDevice handle, PFN_vkGetDeviceProcAddr get_proc, uint32_t api_version) {
    Device *device = zeroed(sizeof *device);
    device->handle = handle;
    device->get_proc = get_proc;
    pthread_mutex_init(&device->lock, NULL);
    // An older instance may be handed a core name that it is not allowed to call, so there the extension's comes first.
#define LOAD(name)                                                       \
    if (api_version < VK_API_VERSION_1_4)                                \
        device->name = (PFN_vk##name)get_proc(handle, "vk" #name "KHR"); \
    if (!device->name)                                                   \
        device->name = (PFN_vk##name)get_proc(handle, "vk" #name);       \
    if (!device->name)                                                   \
        device->name = (PFN_vk##name)get_proc(handle, "vk" #name "KHR");
    DEVICE_COMMANDS(LOAD)
#undef LOAD
    return device;
}

static void destroy_device(VkDevice handle, const VkAllocationCallbacks *allocator) {
    Device *device = dispatch_state(handle);
    dispatch_remove(handle);
    device->DestroyDevice(handle, allocator);
    release_placements(device);
    free(device);
}

static PFN_vkVoidFunction find_hook(const Hook *hooks, const char *name) {
    for (; hooks->name; hooks++) {
        size_t length = strlen(hooks->name);
        if (!strncmp(hooks->name, name, length) && (!name[length] || !strcmp(name + length, "KHR")))
            return hooks->function;
    }
    return NULL;
}

PFN_vkVoidFunction get_device_proc(VkDevice handle, const char *name) {
    Device *device = dispatch_state(handle);
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_device_proc;
    if (!strcmp(name, "vkDestroyDevice"))
        return (PFN_vkVoidFunction)destroy_device;
    if (!strcmp(name, STARTS_AS_ZEROS_NAME) && device->places_memory)
        return (PFN_vkVoidFunction)(StartsAsZeros){arena_contains};
    PFN_vkVoidFunction next = device->get_proc(handle, name);
    PFN_vkVoidFunction own = NULL;
    if (device->places_memory || device->provides_feature)
        own = find_hook(MEMORY_HOOKS, name);
    if (device->provides_feature && !own)
        own = find_hook(TOKEN_HOOKS, name);
    if (device->provides_feature && !own)
        own = find_hook(RAY_TRACING_HOOKS, name);
    return next && own ? own : next;
}

PFN_vkVoidFunction get_instance_proc(VkInstance handle, const char *name) {
    if (!strcmp(name, "vkGetInstanceProcAddr"))
        return (PFN_vkVoidFunction)get_instance_proc;
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_device_proc;
    if (!strcmp(name, "vkCreateInstance"))
        return (PFN_vkVoidFunction)create_instance;
    if (!strcmp(name, "vkDestroyInstance"))
        return (PFN_vkVoidFunction)destroy_instance;
    if (!strcmp(name, HAS_HIDDEN_SPARSE_NAME))
        return (PFN_vkVoidFunction)(HasHiddenSparse){has_hidden_sparse};
    PFN_vkVoidFunction own = find_hook(PHYSICAL_HOOKS, name);
    if (!strcmp(name, "vkCreateDevice"))
        return own;
    Instance *instance = handle ? dispatch_state(handle) : NULL;
    PFN_vkVoidFunction next = instance ? instance->get_proc(handle, name) : NULL;
    return next && own ? own : next;
}

EXPORT VkResult vkNegotiateLoaderLayerInterfaceVersion(LayerNegotiation *negotiation) {
    if (settings.sinks)
        return negotiate(negotiation, upper_get_instance_proc, upper_get_device_proc);
    return negotiate(negotiation, get_instance_proc, get_device_proc);
}
