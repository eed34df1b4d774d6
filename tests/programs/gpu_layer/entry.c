// Where the loader enters the layer.
#include "gpu_layer.h"

Traits traits;

static bool *trait_named(const char *word) {
    static const struct {
        const char *word;
        bool *trait;
    } WORDS[] = {
        {"queues", &traits.queues},
        {"no-dispatch", &traits.no_dispatch},
        {"wrong-fill", &traits.wrong_fill},
        {"shifted-fill", &traits.shifted_fill},
        {"device-local", &traits.device_local},
        {"non-coherent", &traits.non_coherent},
        {"uncached", &traits.uncached},
        {"taken-is-oom", &traits.taken_is_oom},
        {"no-group-replay", &traits.no_group_replay},
        {"no-vertex-stores", &traits.no_vertex_stores},
        {"low-latency", &traits.low_latency},
        {"external-sync", &traits.external_sync},
        {"synchronized-queues", &traits.synchronized_queues},
        {"extended-flags", &traits.extended_flags},
    };
    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        if (!strcmp(word, WORDS[i].word))
            return WORDS[i].trait;
    }
    // A misspelt word would leave a test passing for the wrong reason.
    warn("the test layer has no trait '%s'", word);
    abort();
}

__attribute__((constructor)) static void read_traits(void) {
    char *words = must(strdup(getenv("GPU_LAYER_TRAITS") ?: ""));
    char *rest;
    for (char *word = strtok_r(words, ",", &rest); word; word = strtok_r(NULL, ",", &rest))
        *trait_named(word) = true;
    free(words);
    if (traits.external_sync && traits.queues) {
        warn("the test layer cannot have both 'external-sync' and 'queues'");
        abort();
    }
}

static VkResult create_instance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator,
                                VkInstance *created) {
    LayerLink link = take_link(info);
    VkResult result =
        ((PFN_vkCreateInstance)link.get_instance_proc(NULL, "vkCreateInstance"))(info, allocator, created);
    if (result != VK_SUCCESS)
        return result;
    Instance *instance = zeroed(sizeof *instance);
    instance->handle = *created;
    instance->get_proc = link.get_instance_proc;
#define LOAD(name)   \
    instance->name = \
        (PFN_vk##name)(instance->get_proc(*created, "vk" #name) ?: instance->get_proc(*created, "vk" #name "KHR"));
    INSTANCE_COMMANDS(LOAD)
#undef LOAD
    dispatch_add(*created, instance);
    return VK_SUCCESS;
}

static void destroy_instance(VkInstance handle, const VkAllocationCallbacks *allocator) {
    Instance *instance = instance_of(handle);
    dispatch_remove(handle);
    instance->DestroyInstance(handle, allocator);
    free(instance);
}

static void open_device(VkDevice handle, VkPhysicalDevice physical, PFN_vkGetDeviceProcAddr get_proc) {
    Device *device = zeroed(sizeof *device);
    device->handle = handle;
    device->get_proc = get_proc;
#define LOAD(name) device->name = (PFN_vk##name)(get_proc(handle, "vk" #name "KHR") ?: get_proc(handle, "vk" #name));
    DEVICE_COMMANDS(LOAD)
#undef LOAD
    VkPhysicalDeviceProperties properties;
    instance_of(physical)->GetPhysicalDeviceProperties(physical, &properties);
    device->atom_size = properties.limits.nonCoherentAtomSize;
    pthread_mutex_init(&device->cache_lock, NULL);
    if (traits.queues)
        device->queues = queues_open(device);
    if (traits.external_sync)
        device->relay = relay_open(device);
    dispatch_add(handle, device);
}

static VkResult create_device(VkPhysicalDevice physical, const VkDeviceCreateInfo *given,
                              const VkAllocationCallbacks *allocator, VkDevice *created) {
    LayerLink link = take_link(given);
    const VkPhysicalDeviceRayTracingPipelineFeaturesKHR *rays =
        chain_find(given, STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR));
    if (traits.no_group_replay && rays && rays->rayTracingPipelineShaderGroupHandleCaptureReplay)
        return VK_ERROR_FEATURE_NOT_PRESENT;

    VkDeviceCreateInfo info = *given;
    VkDeviceQueueCreateInfo only_queue;
    if (traits.queues) {
        only_queue = given->pQueueCreateInfos[0];
        only_queue.queueCount = 1;
        info.pQueueCreateInfos = &only_queue;
    }
    PFN_vkVoidFunction create = link.get_instance_proc(instance_of(physical)->handle, "vkCreateDevice");
    VkResult result = ((PFN_vkCreateDevice)create)(physical, &info, allocator, created);
    if (result == VK_SUCCESS)
        open_device(*created, physical, link.get_device_proc);
    return result;
}

static void destroy_device(VkDevice handle, const VkAllocationCallbacks *allocator) {
    Device *device = device_of(handle);
    dispatch_remove(handle);
    if (device->relay)
        relay_close(device->relay);
    device->DestroyDevice(handle, allocator);
    if (device->queues)
        queues_close(device->queues);
    free(device);
}

static PFN_vkVoidFunction find_hook(const Hook *hook, const char *name) {
    for (; hook->name; hook++) {
        size_t length = strlen(hook->name);
        bool is_named = !strncmp(hook->name, name, length) && (!name[length] || !strcmp(name + length, "KHR"));
        if (is_named && (!hook->trait || *hook->trait))
            return hook->function;
    }
    return NULL;
}

static PFN_vkVoidFunction get_device_proc(VkDevice handle, const char *name) {
    static const Hook *const TABLES[] = {SYNCHRONIZED_HOOKS, EXTENDED_FLAGS_HOOKS, EXTERNAL_HOOKS,
                                         RELAY_HOOKS,        MEMORY_HOOKS,         CACHE_HOOKS,
                                         QUEUE_HOOKS,        WAIT_HOOKS,           COMMAND_HOOKS};
    if (strstr(name, "BDATRACE"))
        return NULL;
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_device_proc;
    if (!strcmp(name, "vkDestroyDevice"))
        return (PFN_vkVoidFunction)destroy_device;
    if (!strcmp(name, "vkLatencySleepNV") && traits.low_latency)
        return (PFN_vkVoidFunction)latency_sleep;
    PFN_vkVoidFunction added = find_hook(EXTERNAL_FD_HOOKS, name);
    if (added)
        return added;
    PFN_vkVoidFunction next = device_of(handle)->get_proc(handle, name);
    for (size_t i = 0; next && i < COUNT_OF(TABLES); i++) {
        PFN_vkVoidFunction own = find_hook(TABLES[i], name);
        if (own)
            return own;
    }
    return next;
}

static PFN_vkVoidFunction get_instance_proc(VkInstance handle, const char *name) {
    if (strstr(name, "BDATRACE"))
        return NULL;
    if (!strcmp(name, "vkGetInstanceProcAddr"))
        return (PFN_vkVoidFunction)get_instance_proc;
    if (!strcmp(name, "vkGetDeviceProcAddr"))
        return (PFN_vkVoidFunction)get_device_proc;
    if (!strcmp(name, "vkCreateInstance"))
        return (PFN_vkVoidFunction)create_instance;
    if (!strcmp(name, "vkDestroyInstance"))
        return (PFN_vkVoidFunction)destroy_instance;
    if (!strcmp(name, "vkCreateDevice"))
        return (PFN_vkVoidFunction)create_device;
    Instance *instance = handle ? instance_of(handle) : NULL;
    PFN_vkVoidFunction next = instance ? instance->get_proc(handle, name) : NULL;
    return next ? find_hook(PHYSICAL_HOOKS, name) ?: next : NULL;
}

EXPORT VkResult vkNegotiateLoaderLayerInterfaceVersion(LayerNegotiation *negotiation) {
    return negotiate(negotiation, get_instance_proc, get_device_proc);
}
