// The creation and the end of instances and devices.
#include "answers.h"
#include "fresh.h"
#include "hidden.h"

static void create_instance(Call *call) {
    ARGUMENTS(vkCreateInstance);
    LayerLink link = take_link(a->pCreateInfo);
    stream_open();
    Dispatcher unborn = {.next[CMD_vkCreateInstance] = link.get_instance_proc(NULL, "vkCreateInstance"),
                         .generation = process_generation};
    call->dispatcher = &unborn;
    pass_down(call, a);
    if (call->result == VK_SUCCESS) {
        const VkApplicationInfo *application = a->pCreateInfo->pApplicationInfo;
        open_dispatcher(*a->pInstance, NULL, link)->api_version = application ? application->apiVersion : 0;
    }
    adopt_outputs(call, NULL);
    record_call(call);
    call->dispatcher = NULL;
}

static void enumerate_groups(Call *call) {
    ARGUMENTS(vkEnumeratePhysicalDeviceGroups);
    pass_down(call, a);
    for (uint32_t i = 0; call->result >= 0 && a->pPhysicalDeviceGroupProperties && i < *a->pPhysicalDeviceGroupCount;
         i++) {
        VkPhysicalDeviceGroupProperties *group = &a->pPhysicalDeviceGroupProperties[i];
        Args_vkEnumeratePhysicalDevices members = {a->instance, &group->physicalDeviceCount, group->physicalDevices};
        adopt_outputs(&(Call){CMD_vkEnumeratePhysicalDevices, &members, call->dispatcher, VK_SUCCESS}, NULL);
    }
    record_call(call);
}

typedef struct {
    uint32_t count;
    VkQueueFamilyProperties items[64];
} Families;

static Families families_of(const Dispatcher *instance, VkPhysicalDevice physical) {
    Families families = {.count = COUNT_OF(families.items)};
    NEXT(instance, vkGetPhysicalDeviceQueueFamilyProperties)(physical, &families.count, families.items);
    return families;
}

static void put_queue_families(Writer *w, const Dispatcher *instance, VkPhysicalDevice physical) {
    Families families = families_of(instance, physical);
    put_array(w, families.count);
    for (uint32_t i = 0; i < families.count; i++)
        put_uint(w, families.items[i].queueFlags);
}

static uint64_t copying_families(const Dispatcher *instance, VkPhysicalDevice physical) {
    Families families = families_of(instance, physical);
    uint64_t bits = 0;
    for (uint32_t i = 0; i < families.count; i++) {
        if (families.items[i].queueFlags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT))
            bits |= 1ull << i;
    }
    return bits;
}

// Replay needs these facts whether or not the application asked for them.
static void record_device(const Dispatcher *instance, const Dispatcher *device, VkPhysicalDevice physical) {
    VkPhysicalDeviceProperties properties;
    NEXT(instance, vkGetPhysicalDeviceProperties)(physical, &properties);
    const VkPhysicalDeviceMemoryProperties *memory = &device->tracker.driver.memory_properties;
    Record record;
    Writer *w = record_open(&record, "device", 2);
    put_handle(w, VK_OBJECT_TYPE_PHYSICAL_DEVICE, (uint64_t)physical);
    put_map(w, 10);
    put_string(w, "name");
    put_text(w, properties.deviceName, sizeof properties.deviceName);
    put_string(w, "type");
    put_uint(w, properties.deviceType);
    put_string(w, "vendor_id");
    put_uint(w, properties.vendorID);
    put_string(w, "device_id");
    put_uint(w, properties.deviceID);
    put_string(w, "driver_version");
    put_uint(w, properties.driverVersion);
    put_string(w, "api_version");
    put_uint(w, properties.apiVersion);
    put_string(w, "write_tracking");
    put_string(w, device->tracker.pool.watch.works ? "kernel" : "compare");
    put_string(w, "hidden_extensions");
    put_hidden_extensions(w, instance, physical);
    put_string(w, "memory_types");
    put_array(w, memory->memoryTypeCount);
    for (uint32_t i = 0; i < memory->memoryTypeCount; i++)
        put_uint(w, memory->memoryTypes[i].propertyFlags);
    put_string(w, "queue_families");
    put_queue_families(w, instance, physical);
    if (is_traced(instance))
        stream_append(w, NULL, 0);
    writer_release(w);
}

#define NEXT_ON_INSTANCE(instance, name) \
    ((instance)->api_version < VK_API_VERSION_1_1 ? NEXT(instance, name##KHR) : NEXT(instance, name))

// The device's own values of every feature struct that the application chained.
static const void *offered_features(const Dispatcher *instance, Copies *copies, const Args_vkCreateDevice *a) {
    VkPhysicalDeviceFeatures2 *offered = copies_allocate(copies, sizeof *offered);
    offered->sType = STRUCTURE(PHYSICAL_DEVICE_FEATURES_2);
    chain_blank_features(copies, offered, a->pCreateInfo);
    // These imply that the device has addresses, whether or not the application asked for them in this way.
    if (chain_find(offered, STRUCTURE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR)) ||
        chain_find(offered, STRUCTURE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT)) ||
        chain_find(offered, STRUCTURE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES_EXT))) {
        VkBaseInStructure addresses = {STRUCTURE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES), NULL};
        chain_blank_features(copies, offered, &(VkDeviceCreateInfo){.pNext = &addresses});
    }
    PFN_vkGetPhysicalDeviceFeatures2 query = NEXT_ON_INSTANCE(instance, vkGetPhysicalDeviceFeatures2);
    if (offered->pNext && query)
        query(a->physicalDevice, offered);
    return offered;
}

static void query_sizes(const Dispatcher *instance, Dispatcher *device, const Args_vkCreateDevice *a) {
    VkPhysicalDeviceProperties2 properties = {.sType = STRUCTURE(PHYSICAL_DEVICE_PROPERTIES_2)};
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR rays = {
        .sType = STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)};
    device->descriptor_properties.sType = STRUCTURE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
    if (enables_extension(a->pCreateInfo, VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME))
        chain_insert(&properties, &rays);
    if (enables_extension(a->pCreateInfo, VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME))
        chain_insert(&properties, &device->descriptor_properties);
    if (properties.pNext)
        NEXT_ON_INSTANCE(instance, vkGetPhysicalDeviceProperties2)(a->physicalDevice, &properties);
    device->descriptor_properties.pNext = NULL;
    device->group_handle_size = rays.shaderGroupHandleCaptureReplaySize;
}

static bool enables_part_word_stores(const VkDeviceCreateInfo *info) {
    const VkPhysicalDeviceVulkan11Features *core11 = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_VULKAN_1_1_FEATURES));
    const VkPhysicalDeviceVulkan12Features *core12 = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES));
    return (core11 && core11->storageBuffer16BitAccess) || (core12 && core12->storageBuffer8BitAccess) ||
           chain_find(info, STRUCTURE(PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES)) ||
           chain_find(info, STRUCTURE(PHYSICAL_DEVICE_8BIT_STORAGE_FEATURES));
}

static void open_tracker(const Dispatcher *instance, Dispatcher *device, const Args_vkCreateDevice *a) {
    VkPhysicalDeviceProperties properties;
    NEXT(instance, vkGetPhysicalDeviceProperties)(a->physicalDevice, &properties);
    Tracker *tracker = &device->tracker;
    VkPhysicalDeviceMemoryProperties memory;
    NEXT(instance, vkGetPhysicalDeviceMemoryProperties)(a->physicalDevice, &memory);
    driver_open(&tracker->driver, device->device, device->get_device_proc, properties.limits.nonCoherentAtomSize,
                &memory);
    const char *proof = getenv("BDATRACE_PROVE");
    tracker->proves_all = proof && !strcmp(proof, "all");
    open_frame_taker(&device->frames, &tracker->driver, tracker->proves_all);
    tracker->device_id = FIND(DEVICE, device->device)->id;
    tracker->shaders_store_part_words = enables_part_word_stores(a->pCreateInfo);
    if (is_own(device))
        tracker_open(tracker);
    pthread_mutex_init(&device->fresh.lock, NULL);
}

static void create_device(Call *call) {
    static _Atomic uint64_t devices;
    ARGUMENTS(vkCreateDevice);
    Dispatcher *instance = call->dispatcher;
    Dispatcher unborn = {.number = ++devices, .generation = instance->generation};
    LayerLink link = take_link(a->pCreateInfo);
    Copies copies;
    copies_open(&copies);
    const Answer *answer = answer_for(&unborn, &STRUCTS[STRUCT_VkDeviceCreateInfo], a->pCreateInfo,
                                      offered_features(instance, &copies, a));
    PFN_vkCreateDevice create = (PFN_vkCreateDevice)link.get_instance_proc(instance->instance, "vkCreateDevice");
    call->result = refuse_hidden(instance, a->physicalDevice, a->pCreateInfo);
    if (call->result == VK_SUCCESS)
        call->result = create(a->physicalDevice, carry_out(answer, &copies, a->pCreateInfo), a->pAllocator, a->pDevice);
    copies_release(&copies);
    adopt_outputs(call, NULL);
    const VkDeviceGroupDeviceCreateInfo *group = chain_find(a->pCreateInfo, STRUCTURE(DEVICE_GROUP_DEVICE_CREATE_INFO));
    if (group && group->physicalDeviceCount > 1)
        record_note("device-group", "the program made one device of several GPUs, and a replay runs on a single one");
    if (call->result == VK_SUCCESS) {
        Dispatcher *device = open_dispatcher(instance->instance, *a->pDevice, link);
        device->generation = unborn.generation;
        device->number = unborn.number;
        device->answers = atomic_exchange(&unborn.answers, NULL);
        query_sizes(instance, device, a);
        // The interceptors may have put the KHR extension in its place.
        device->replaces_old_addresses =
            enables_extension(a->pCreateInfo, VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME) &&
            !device->next[CMD_vkGetBufferDeviceAddressEXT];
        if (device->replaces_old_addresses)
            device->next[CMD_vkGetBufferDeviceAddressEXT] = device->next[CMD_vkGetBufferDeviceAddressKHR];
        device->instance_dispatcher = instance;
        device->has_imageless_framebuffers = enables_imageless_framebuffers(a->pCreateInfo);
        device->physical = a->physicalDevice;
        device->copying_families = copying_families(instance, a->physicalDevice);
        open_tracker(instance, device, a);
        FIND(DEVICE, *a->pDevice)->state = device;
        record_device(instance, device, a->physicalDevice);
        report_outcome(device, answer, FIND(DEVICE, *a->pDevice), 0);
    }
    forget_answers(&unborn);
    record_call(call);
}

static void create_shader_module(Call *call) {
    ARGUMENTS(vkCreateShaderModule);
    Copies copies;
    copies_open(&copies);
    VkShaderModuleCreateInfo info = *a->pCreateInfo;
    if (call->dispatcher->replaces_old_addresses)
        rename_old_address_extension(&copies, &info);
    pass_down(call, &(Args_vkCreateShaderModule){a->device, &info, a->pAllocator, a->pShaderModule});
    copies_release(&copies);
    adopt_outputs(call, NULL);
    record_call(call);
}

static void record_bytes_read(const Dispatcher *device) {
    Record record;
    Writer *w = record_open(&record, "bytes_read", 2);
    put_uint(w, device->tracker.device_id);
    put_uint(w, device->tracker.bytes_read);
    stream_append(w, NULL, 0);
}

static void destroy_device(Call *call) {
    Dispatcher *device = call->dispatcher;
    Object *object = FIND(DEVICE, device->device);
    if (is_own(device)) {
        tracker_stop(&device->tracker);
        record_bytes_read(device);
        release_fresh_memory(device);
        ferry_release(&device->frames.ferry);
        forget_children(object);
        tracker_close(&device->tracker);
    } else {
        // The parent's objects are left alone: releasing them would empty the pages that the two processes share.
        if (object)
            object->first_child = NULL;
    }
    forget_answers(device);
    close_dispatcher(call);
}

const HookEntry DEVICE_HOOKS[] = {
    {CMD_vkCreateInstance, create_instance},
    {CMD_vkDestroyInstance, close_dispatcher},
    {CMD_vkEnumeratePhysicalDeviceGroups, enumerate_groups},
    {CMD_vkCreateDevice, create_device},
    {CMD_vkCreateShaderModule, create_shader_module},
    {CMD_vkDestroyDevice, destroy_device},
    {0, NULL},
};
