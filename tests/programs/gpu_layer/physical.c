// What the physical device says of itself.
#include "gpu_layer.h"

static void change_memory_types(VkPhysicalDeviceMemoryProperties *memory) {
    VkMemoryType *types = memory->memoryTypes;
    if (traits.uncached)
        types[0].propertyFlags &= ~VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    if (traits.device_local)
        types[memory->memoryTypeCount++] = (VkMemoryType){VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0};
    if (traits.non_coherent) {
        types[memory->memoryTypeCount++] =
            (VkMemoryType){VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 0};
    }
}

static void get_memory_properties(VkPhysicalDevice physical, VkPhysicalDeviceMemoryProperties *memory) {
    instance_of(physical)->GetPhysicalDeviceMemoryProperties(physical, memory);
    change_memory_types(memory);
}

static void get_memory_properties2(VkPhysicalDevice physical, VkPhysicalDeviceMemoryProperties2 *memory) {
    instance_of(physical)->GetPhysicalDeviceMemoryProperties2(physical, memory);
    change_memory_types(&memory->memoryProperties);
}

static void get_families(VkPhysicalDevice physical, uint32_t *count, VkQueueFamilyProperties *families) {
    instance_of(physical)->GetPhysicalDeviceQueueFamilyProperties(physical, count, families);
    if (families && *count)
        families[0].queueCount = 2;
}

static void get_families2(VkPhysicalDevice physical, uint32_t *count, VkQueueFamilyProperties2 *families) {
    instance_of(physical)->GetPhysicalDeviceQueueFamilyProperties2(physical, count, families);
    if (families && *count)
        families[0].queueFamilyProperties.queueCount = 2;
}

static void get_features(VkPhysicalDevice physical, VkPhysicalDeviceFeatures *features) {
    instance_of(physical)->GetPhysicalDeviceFeatures(physical, features);
    features->vertexPipelineStoresAndAtomics = VK_FALSE;
}

static void get_features2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2 *features) {
    instance_of(physical)->GetPhysicalDeviceFeatures2(physical, features);
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR *rays =
        chain_find(features, STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR));
    if (rays && traits.no_group_replay) {
        rays->rayTracingPipelineShaderGroupHandleCaptureReplay = VK_FALSE;
        rays->rayTracingPipelineShaderGroupHandleCaptureReplayMixed = VK_FALSE;
    }
    VkPhysicalDeviceInternallySynchronizedQueuesFeaturesKHR *queues =
        chain_find(features, STRUCTURE(PHYSICAL_DEVICE_INTERNALLY_SYNCHRONIZED_QUEUES_FEATURES_KHR));
    if (queues)
        queues->internallySynchronizedQueues = traits.synchronized_queues;
    VkPhysicalDeviceExtendedFlagsFeaturesKHR *flags =
        chain_find(features, STRUCTURE(PHYSICAL_DEVICE_EXTENDED_FLAGS_FEATURES_KHR));
    if (flags)
        flags->extendedFlags = traits.extended_flags;
}

// The manifest names the extensions too, so the loader accepts them and keeps them from the driver.
static VkResult enumerate_extensions(VkPhysicalDevice physical, const char *layer, uint32_t *count,
                                     VkExtensionProperties *extensions) {
    static const struct {
        VkExtensionProperties extension;
        const bool *trait;
    } ADDED[] = {
        {{VK_NV_LOW_LATENCY_2_EXTENSION_NAME, 2}, &traits.low_latency},
        {{VK_KHR_EXTERNAL_SEMAPHORE_FD_EXTENSION_NAME, 1}, &traits.external_sync},
        {{VK_KHR_EXTERNAL_FENCE_FD_EXTENSION_NAME, 1}, &traits.external_sync},
        {{VK_KHR_INTERNALLY_SYNCHRONIZED_QUEUES_EXTENSION_NAME, 1}, &traits.synchronized_queues},
        {{VK_KHR_EXTENDED_FLAGS_EXTENSION_NAME, 1}, &traits.extended_flags},
    };
    uint32_t room = extensions ? *count : 0;
    VkResult result = instance_of(physical)->EnumerateDeviceExtensionProperties(physical, layer, count, extensions);
    if (result != VK_SUCCESS || layer)
        return result;
    for (size_t i = 0; i < COUNT_OF(ADDED); i++) {
        if (!*ADDED[i].trait)
            continue;
        if (extensions && *count == room)
            return VK_INCOMPLETE;
        if (extensions)
            extensions[*count] = ADDED[i].extension;
        ++*count;
    }
    return VK_SUCCESS;
}

static void get_semaphore_properties(VkPhysicalDevice physical, const VkPhysicalDeviceExternalSemaphoreInfo *info,
                                     VkExternalSemaphoreProperties *properties) {
    (void)physical;
    const VkSemaphoreTypeCreateInfo *type = chain_find(info, STRUCTURE(SEMAPHORE_TYPE_CREATE_INFO));
    VkFlags offered = VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT;
    if (!type || type->semaphoreType == VK_SEMAPHORE_TYPE_BINARY)
        offered |= VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT;
    VkFlags both_ways = VK_EXTERNAL_SEMAPHORE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_SEMAPHORE_FEATURE_IMPORTABLE_BIT;
    properties->compatibleHandleTypes = info->handleType & offered;
    properties->exportFromImportedHandleTypes = info->handleType & offered;
    properties->externalSemaphoreFeatures = info->handleType & offered ? both_ways : 0;
}

static void get_fence_properties(VkPhysicalDevice physical, const VkPhysicalDeviceExternalFenceInfo *info,
                                 VkExternalFenceProperties *properties) {
    (void)physical;
    VkFlags offered = VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT | VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT;
    VkFlags both_ways = VK_EXTERNAL_FENCE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_FENCE_FEATURE_IMPORTABLE_BIT;
    properties->compatibleHandleTypes = info->handleType & offered;
    properties->exportFromImportedHandleTypes = info->handleType & offered;
    properties->externalFenceFeatures = info->handleType & offered ? both_ways : 0;
}

const Hook PHYSICAL_HOOKS[] = {
    HOOK(GetPhysicalDeviceMemoryProperties, get_memory_properties, NULL),
    HOOK(GetPhysicalDeviceMemoryProperties2, get_memory_properties2, NULL),
    HOOK(GetPhysicalDeviceQueueFamilyProperties, get_families, &traits.queues),
    HOOK(GetPhysicalDeviceQueueFamilyProperties2, get_families2, &traits.queues),
    HOOK(GetPhysicalDeviceFeatures, get_features, &traits.no_vertex_stores),
    HOOK(GetPhysicalDeviceFeatures2, get_features2, NULL),
    HOOK(EnumerateDeviceExtensionProperties, enumerate_extensions, NULL),
    HOOK(GetPhysicalDeviceExternalSemaphoreProperties, get_semaphore_properties, &traits.external_sync),
    HOOK(GetPhysicalDeviceExternalFenceProperties, get_fence_properties, &traits.external_sync),
    {0},
};
