// What the physical device says of itself.
#include "gpu_layer.h"

static void change_memory_types(VkPhysicalDeviceMemoryProperties *memory) {
    VkMemoryType *types = memory->memoryTypes;
    if (traits.uncached) types[0].propertyFlags &= ~VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    if (traits.device_local) types[memory->memoryTypeCount++] = (VkMemoryType){VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0};
    if (traits.non_coherent)
        types[memory->memoryTypeCount++] =
            (VkMemoryType){VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 0};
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
    if (families && *count) families[0].queueCount = 2;
}

static void get_families2(VkPhysicalDevice physical, uint32_t *count, VkQueueFamilyProperties2 *families) {
    instance_of(physical)->GetPhysicalDeviceQueueFamilyProperties2(physical, count, families);
    if (families && *count) families[0].queueFamilyProperties.queueCount = 2;
}

static void get_features2(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2 *features) {
    instance_of(physical)->GetPhysicalDeviceFeatures2(physical, features);
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR *rays =
        chain_find(features, STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR));
    if (!rays) return;
    rays->rayTracingPipelineShaderGroupHandleCaptureReplay = VK_FALSE;
    rays->rayTracingPipelineShaderGroupHandleCaptureReplayMixed = VK_FALSE;
}

// The manifest names the extension too, so the loader accepts it and keeps it from the driver.
static VkResult enumerate_extensions(VkPhysicalDevice physical, const char *layer, uint32_t *count,
                                     VkExtensionProperties *extensions) {
    uint32_t room = extensions ? *count : 0;
    VkResult result = instance_of(physical)->EnumerateDeviceExtensionProperties(physical, layer, count, extensions);
    if (result != VK_SUCCESS || layer) return result;
    if (extensions && *count == room) return VK_INCOMPLETE;
    if (extensions) extensions[*count] = (VkExtensionProperties){VK_NV_LOW_LATENCY_2_EXTENSION_NAME, 2};
    ++*count;
    return VK_SUCCESS;
}

const Hook PHYSICAL_HOOKS[] = {
    HOOK(GetPhysicalDeviceMemoryProperties, get_memory_properties, NULL),
    HOOK(GetPhysicalDeviceMemoryProperties2, get_memory_properties2, NULL),
    HOOK(GetPhysicalDeviceQueueFamilyProperties, get_families, &traits.queues),
    HOOK(GetPhysicalDeviceQueueFamilyProperties2, get_families2, &traits.queues),
    HOOK(GetPhysicalDeviceFeatures2, get_features2, &traits.no_group_replay),
    HOOK(EnumerateDeviceExtensionProperties, enumerate_extensions, &traits.low_latency),
    {0},
};
