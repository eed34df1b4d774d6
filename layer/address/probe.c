// Finds out what a driver can do by trying it: drivers deny host import and yet do it, and no query tells
// whether a device address is a host pointer.
#include <sys/mman.h>

#include "address.h"

static bool address_is_pointer(const Device *device, VkDeviceMemory memory, void *page) {
    VkExternalMemoryBufferCreateInfo external = {STRUCTURE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO), NULL, HOST_ALLOCATION};
    VkBufferCreateInfo info = {.sType = STRUCTURE(BUFFER_CREATE_INFO),
                               .pNext = &external,
                               .size = 16,
                               .usage = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT};
    VkBufferDeviceAddressInfo query = {.sType = STRUCTURE(BUFFER_DEVICE_ADDRESS_INFO)};
    if (!device->GetBufferDeviceAddress || device->CreateBuffer(device->handle, &info, NULL, &query.buffer))
        return false;
    device->GetBufferMemoryRequirements(device->handle, query.buffer, &(VkMemoryRequirements){0});
    bool is_pointer =
        !device->BindBufferMemory(device->handle, query.buffer, memory, 0) &&
        device->GetBufferDeviceAddress(device->handle, &query) == (uint64_t)page + settings.other_addresses;
    device->DestroyBuffer(device->handle, query.buffer, NULL);
    return is_pointer;
}

bool probe_import(const Device *device, bool with_address) {
    void *page = mmap(NULL, SYSTEM_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    void *mapped = NULL;
    if (page == MAP_FAILED)
        return false;
    VkMemoryAllocateFlagsInfo flags = {STRUCTURE(MEMORY_ALLOCATE_FLAGS_INFO), NULL,
                                       VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, 0};
    VkImportMemoryHostPointerInfoEXT import = {STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT),
                                               with_address ? &flags : NULL, HOST_ALLOCATION, page};
    VkDeviceMemory memory;
    bool works = !device->AllocateMemory(
        device->handle, &(VkMemoryAllocateInfo){STRUCTURE(MEMORY_ALLOCATE_INFO), &import, SYSTEM_PAGE, 0}, NULL,
        &memory);
    if (works) {
        works = !device->MapMemory(device->handle, memory, 0, SYSTEM_PAGE, 0, &mapped) && mapped == page &&
                (!with_address || address_is_pointer(device, memory, page));
        device->FreeMemory(device->handle, memory, NULL);
    }
    munmap(page, SYSTEM_PAGE);
    return works;
}

static Physical examine_physical(Instance *instance, VkPhysicalDevice handle) {
    Physical physical = {.handle = handle};
    VkPhysicalDeviceProperties properties;
    instance->GetPhysicalDeviceProperties(handle, &properties);
    if (properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU)
        return physical;

    uint32_t count;
    VkExtensionProperties *extensions = device_extensions(instance->EnumerateDeviceExtensionProperties, handle, &count);
    bool needs_extension = smaller(instance->api_version, properties.apiVersion) < VK_API_VERSION_1_2;
    VkPhysicalDeviceBufferDeviceAddressFeatures features = {
        .sType = STRUCTURE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES)};
    if (instance->GetPhysicalDeviceFeatures2 &&
        (!needs_extension || offers_extension(extensions, count, VK_KHR_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME))) {
        instance->GetPhysicalDeviceFeatures2(
            handle, &(VkPhysicalDeviceFeatures2){.sType = STRUCTURE(PHYSICAL_DEVICE_FEATURES_2), .pNext = &features});
    }
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR rays = {
        .sType = STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)};
    if (features.bufferDeviceAddress &&
        offers_extension(extensions, count, VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME)) {
        instance->GetPhysicalDeviceProperties2(
            handle, &(VkPhysicalDeviceProperties2){.sType = STRUCTURE(PHYSICAL_DEVICE_PROPERTIES_2), .pNext = &rays});
    }
    physical.group_handle_size = rays.shaderGroupHandleSize;
    physical.is_candidate = !features.bufferDeviceAddressCaptureReplay &&
                            offers_extension(extensions, count, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    physical.is_offered = physical.is_candidate && features.bufferDeviceAddress;
    free(extensions);
    return physical;
}

static Physical *find_physical(Instance *instance, VkPhysicalDevice handle) {
    size_t index = 0;
    while (index < instance->physicals.count && instance->physicals.items[index].handle != handle)
        index++;
    if (index == instance->physicals.count)
        LIST_APPEND(instance->physicals, examine_physical(instance, handle));
    return &instance->physicals.items[index];
}

Physical describe_physical(Instance *instance, VkPhysicalDevice handle) {
    pthread_mutex_lock(&instance->lock);
    Physical description = *find_physical(instance, handle);
    pthread_mutex_unlock(&instance->lock);
    return description;
}

void withdraw_offer(Instance *instance, VkPhysicalDevice handle) {
    pthread_mutex_lock(&instance->lock);
    find_physical(instance, handle)->is_offered = false;
    pthread_mutex_unlock(&instance->lock);
}
