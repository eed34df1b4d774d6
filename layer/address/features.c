// What the layer offers and hides, and the creation of devices that use it.
#include "address.h"

typedef struct {
    VkStructureType type;
    size_t offset, needs_offset;
} Offer;

#define OFFER(type, c_type, feature, needs) \
    {STRUCTURE(PHYSICAL_DEVICE_##type), offsetof(c_type, feature), offsetof(c_type, needs)}

static const Offer OFFERS[] = {
    OFFER(VULKAN_1_2_FEATURES, VkPhysicalDeviceVulkan12Features, bufferDeviceAddressCaptureReplay, bufferDeviceAddress),
    OFFER(BUFFER_DEVICE_ADDRESS_FEATURES, VkPhysicalDeviceBufferDeviceAddressFeatures, bufferDeviceAddressCaptureReplay,
          bufferDeviceAddress),
    OFFER(ACCELERATION_STRUCTURE_FEATURES_KHR, VkPhysicalDeviceAccelerationStructureFeaturesKHR,
          accelerationStructureCaptureReplay, accelerationStructure),
    OFFER(RAY_TRACING_PIPELINE_FEATURES_KHR, VkPhysicalDeviceRayTracingPipelineFeaturesKHR,
          rayTracingPipelineShaderGroupHandleCaptureReplay, rayTracingPipeline),
};

static VkBool32 *feature_in(const void *root, VkStructureType type, size_t offset) {
    char *owner = chain_find(root, type);
    return owner ? (VkBool32 *)(owner + offset) : NULL;
}

static _Atomic bool is_sparse_hidden;

bool has_hidden_sparse(void) { return is_sparse_hidden; }

// The driver picks a sparse buffer's address itself, and reads zeros from imported memory bound to one.
static void hide_sparse(Instance *instance, VkPhysicalDevice handle, VkPhysicalDeviceFeatures *features) {
    if (!features->sparseBinding || !describe_physical(instance, handle).is_candidate)
        return;
    for (VkBool32 *feature = &features->sparseBinding; feature <= &features->sparseResidencyAliased; feature++)
        *feature = VK_FALSE;
    features->shaderResourceResidency = VK_FALSE;
    is_sparse_hidden = true;
}

static void get_features(VkPhysicalDevice handle, VkPhysicalDeviceFeatures *features) {
    Instance *instance = dispatch_state(handle);
    instance->GetPhysicalDeviceFeatures(handle, features);
    hide_sparse(instance, handle, features);
}

static void get_features2(VkPhysicalDevice handle, VkPhysicalDeviceFeatures2 *features) {
    Instance *instance = dispatch_state(handle);
    instance->GetPhysicalDeviceFeatures2(handle, features);
    hide_sparse(instance, handle, &features->features);
    for (const Offer *offer = OFFERS; offer < OFFERS + COUNT_OF(OFFERS); offer++) {
        VkBool32 *needed = feature_in(features, offer->type, offer->needs_offset);
        if (needed && *needed && describe_physical(instance, handle).is_offered)
            *feature_in(features, offer->type, offer->offset) = VK_TRUE;
    }
}

static void get_families(VkPhysicalDevice handle, uint32_t *count, VkQueueFamilyProperties *families) {
    Instance *instance = dispatch_state(handle);
    instance->GetPhysicalDeviceQueueFamilyProperties(handle, count, families);
    for (uint32_t i = 0; families && i < *count && describe_physical(instance, handle).is_candidate; i++)
        families[i].queueFlags &= ~VK_QUEUE_SPARSE_BINDING_BIT;
}

static void get_families2(VkPhysicalDevice handle, uint32_t *count, VkQueueFamilyProperties2 *families) {
    Instance *instance = dispatch_state(handle);
    instance->GetPhysicalDeviceQueueFamilyProperties2(handle, count, families);
    for (uint32_t i = 0; families && i < *count && describe_physical(instance, handle).is_candidate; i++)
        families[i].queueFamilyProperties.queueFlags &= ~VK_QUEUE_SPARSE_BINDING_BIT;
}

static void get_properties2(VkPhysicalDevice handle, VkPhysicalDeviceProperties2 *properties) {
    Instance *instance = dispatch_state(handle);
    instance->GetPhysicalDeviceProperties2(handle, properties);
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR *rays =
        chain_find(properties, STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR));
    if (rays && describe_physical(instance, handle).is_offered)
        rays->shaderGroupHandleCaptureReplaySize = rays->shaderGroupHandleSize;
}

static void hide_coherence(VkPhysicalDeviceMemoryProperties *memory) {
    for (uint32_t i = 0; settings.non_coherent && i < memory->memoryTypeCount; i++)
        memory->memoryTypes[i].propertyFlags &= ~VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
}

static void get_memory_properties(VkPhysicalDevice handle, VkPhysicalDeviceMemoryProperties *memory) {
    ((Instance *)dispatch_state(handle))->GetPhysicalDeviceMemoryProperties(handle, memory);
    hide_coherence(memory);
}

static void get_memory_properties2(VkPhysicalDevice handle, VkPhysicalDeviceMemoryProperties2 *memory) {
    ((Instance *)dispatch_state(handle))->GetPhysicalDeviceMemoryProperties2(handle, memory);
    hide_coherence(&memory->memoryProperties);
}

// Turns off, for the driver, each feature that the layer provides. Returns whether any was on.
static bool take_over_features(Instance *instance, VkPhysicalDevice handle, VkDeviceCreateInfo *info) {
    bool any = false;
    for (const Offer *offer = OFFERS; offer < OFFERS + COUNT_OF(OFFERS); offer++) {
        VkBool32 *feature = feature_in(info, offer->type, offer->offset);
        if (feature && *feature && describe_physical(instance, handle).is_offered) {
            *feature = VK_FALSE;
            any = true;
        }
    }
    return any;
}

static void enable_import(const Instance *instance, Copies *copies, VkDeviceCreateInfo *info) {
    const char *wanted[] = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME, VK_KHR_EXTERNAL_MEMORY_EXTENSION_NAME};
    info->ppEnabledExtensionNames = names_with(copies, info->ppEnabledExtensionNames, &info->enabledExtensionCount,
                                               wanted, instance->api_version < VK_API_VERSION_1_1 ? 2 : 1);
}

static VkResult create_device(VkPhysicalDevice handle, const VkDeviceCreateInfo *given,
                              const VkAllocationCallbacks *allocator, VkDevice *created) {
    Instance *instance = dispatch_state(handle);
    LayerLink link = take_link(given);
    Physical physical = describe_physical(instance, handle);
    Copies copies;
    copies_open(&copies);
    VkDeviceCreateInfo *info = chain_copy(&copies, given, sizeof *given);
    bool provides_feature = take_over_features(instance, handle, info);
    // Under bdatrace all memory is placed: it then starts as zeros at no cost.
    bool places_memory = provides_feature || (physical.is_candidate && (settings.capturing || settings.replaying));
    if (places_memory)
        enable_import(instance, &copies, info);
    PFN_vkCreateDevice create = (PFN_vkCreateDevice)link.get_instance_proc(instance->handle, "vkCreateDevice");
    VkResult result = create(handle, places_memory ? info : given, allocator, created);
    copies_release(&copies);
    if (result != VK_SUCCESS)
        return result;
    Device *device = open_device(*created, link.get_device_proc, instance->api_version);
    device->provides_feature = provides_feature;
    // A layer cannot safely make a device of its own, so the application's is the first that can be tried.
    device->places_memory = places_memory && probe_import(device, provides_feature);
    if (provides_feature && !device->places_memory) {
        withdraw_offer(instance, handle);
        warn("this driver's device addresses are not host pointers, so they cannot be repeated at replay");
    }
    device->group_handle_size = physical.group_handle_size;
    dispatch_add(*created, device);
    return VK_SUCCESS;
}

const Hook PHYSICAL_HOOKS[] = {
    HOOK(GetPhysicalDeviceFeatures, get_features),
    HOOK(GetPhysicalDeviceFeatures2, get_features2),
    HOOK(GetPhysicalDeviceProperties2, get_properties2),
    HOOK(GetPhysicalDeviceMemoryProperties, get_memory_properties),
    HOOK(GetPhysicalDeviceMemoryProperties2, get_memory_properties2),
    HOOK(GetPhysicalDeviceQueueFamilyProperties, get_families),
    HOOK(GetPhysicalDeviceQueueFamilyProperties2, get_families2),
    HOOK(CreateDevice, create_device),
    {NULL, NULL},
};
