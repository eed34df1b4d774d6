// Instances and devices: their creation, and what is hidden of them.
#include "answers.h"
#include "facts.h"
#include "fresh.h"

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

static const char *hidden_because(const char *name) {
    for (const Extension *extension = EXTENSIONS; extension->name; extension++)
        if (!strcmp(extension->name, name)) return extension->hidden_because;
    return "it is newer than this version of bdatrace";
}

static void enumerate_extensions(Call *call) {
    ARGUMENTS(vkEnumerateDeviceExtensionProperties);
    if (a->pLayerName && *a->pLayerName) {
        pass_and_record(call);
        return;
    }
    uint32_t count, shown = 0;
    VkExtensionProperties *all =
        device_extensions(NEXT(call->dispatcher, vkEnumerateDeviceExtensionProperties), a->physicalDevice, &count);
    for (uint32_t i = 0; i < count; i++) {
        if (hidden_because(all[i].extensionName)) continue;
        if (a->pProperties && shown == *a->pPropertyCount) call->result = VK_INCOMPLETE;
        else if (a->pProperties) a->pProperties[shown++] = all[i];
        else shown++;
    }
    *a->pPropertyCount = shown;
    free(all);
    record_call(call);
}

static void get_features(Call *call) {
    ARGUMENTS(vkGetPhysicalDeviceFeatures2);
    pass_down(call, a);
    // Builds on the host follow the application's own pointers, to no length that the call states.
    VkPhysicalDeviceAccelerationStructureFeaturesKHR *structures =
        chain_find(a->pFeatures, STRUCTURE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR));
    if (structures) structures->accelerationStructureHostCommands = VK_FALSE;
    record_call(call);
}

static void put_hidden_extensions(Writer *w, const Dispatcher *instance, VkPhysicalDevice physical) {
    uint32_t count, hidden = 0;
    VkExtensionProperties *all =
        device_extensions(NEXT(instance, vkEnumerateDeviceExtensionProperties), physical, &count);
    for (uint32_t i = 0; i < count; i++)
        if (hidden_because(all[i].extensionName)) all[hidden++] = all[i];
    put_map(w, hidden);
    for (uint32_t i = 0; i < hidden; i++)
        put_string(w, all[i].extensionName), put_string(w, hidden_because(all[i].extensionName));
    free(all);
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
    for (uint32_t i = 0; i < families.count; i++) put_uint(w, families.items[i].queueFlags);
}

static uint64_t copying_families(const Dispatcher *instance, VkPhysicalDevice physical) {
    Families families = families_of(instance, physical);
    uint64_t bits = 0;
    for (uint32_t i = 0; i < families.count; i++)
        if (families.items[i].queueFlags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT))
            bits |= 1ull << i;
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
    put_string(w, "name"), put_text(w, properties.deviceName, sizeof properties.deviceName);
    put_string(w, "type"), put_uint(w, properties.deviceType);
    put_string(w, "vendor_id"), put_uint(w, properties.vendorID);
    put_string(w, "device_id"), put_uint(w, properties.deviceID);
    put_string(w, "driver_version"), put_uint(w, properties.driverVersion);
    put_string(w, "api_version"), put_uint(w, properties.apiVersion);
    put_string(w, "write_tracking"), put_string(w, device->tracker.pool.watch.works ? "kernel" : "compare");
    put_string(w, "hidden_extensions"), put_hidden_extensions(w, instance, physical);
    put_string(w, "memory_types"), put_array(w, memory->memoryTypeCount);
    for (uint32_t i = 0; i < memory->memoryTypeCount; i++) put_uint(w, memory->memoryTypes[i].propertyFlags);
    put_string(w, "queue_families");
    put_queue_families(w, instance, physical);
    if (is_traced(instance)) stream_append(w, NULL, 0);
    writer_release(w);
}

#define NEXT_ON_INSTANCE(instance, name) \
    ((instance)->api_version < VK_API_VERSION_1_1 ? NEXT(instance, name##KHR) : NEXT(instance, name))

// The device's own values of every feature struct that the application chained.
static const void *offered_features(const Dispatcher *instance, Copies *copies, const Args_vkCreateDevice *a) {
    VkPhysicalDeviceFeatures2 *offered = copies_allocate(copies, sizeof *offered);
    offered->sType = STRUCTURE(PHYSICAL_DEVICE_FEATURES_2);
    chain_blank_features(copies, offered, a->pCreateInfo);
    // Acceleration structures imply that the device has addresses, whether or not the application asked.
    if (chain_find(offered, STRUCTURE(PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR))) {
        VkBaseInStructure addresses = {STRUCTURE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES), NULL};
        chain_blank_features(copies, offered, &(VkDeviceCreateInfo){.pNext = &addresses});
    }
    PFN_vkGetPhysicalDeviceFeatures2 query = NEXT_ON_INSTANCE(instance, vkGetPhysicalDeviceFeatures2);
    if (offered->pNext && query) query(a->physicalDevice, offered);
    return offered;
}

static uint32_t group_handle_size(const Dispatcher *instance, const Args_vkCreateDevice *a) {
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR rays = {
        .sType = STRUCTURE(PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)};
    if (names_include(a->pCreateInfo->ppEnabledExtensionNames, a->pCreateInfo->enabledExtensionCount,
                      VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME))
        NEXT_ON_INSTANCE(instance, vkGetPhysicalDeviceProperties2)
    (a->physicalDevice,
     &(VkPhysicalDeviceProperties2){.sType = STRUCTURE(PHYSICAL_DEVICE_PROPERTIES_2), .pNext = &rays});
    return rays.shaderGroupHandleCaptureReplaySize;
}

static bool asks_for_hidden(const VkDeviceCreateInfo *info) {
    for (uint32_t i = 0; i < info->enabledExtensionCount; i++) {
        const char *name = info->ppEnabledExtensionNames[i], *reason = hidden_because(name);
        if (!reason) continue;
        record_note("hidden-extension", "the program asked for %s, which is hidden: %s", name, reason);
        return true;
    }
    return false;
}

static bool enables_part_word_stores(const VkDeviceCreateInfo *info) {
    const VkPhysicalDeviceVulkan11Features *core11 = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_VULKAN_1_1_FEATURES));
    const VkPhysicalDeviceVulkan12Features *core12 = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES));
    return (core11 && core11->storageBuffer16BitAccess) || (core12 && core12->storageBuffer8BitAccess) ||
           chain_find(info, STRUCTURE(PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES)) ||
           chain_find(info, STRUCTURE(PHYSICAL_DEVICE_8BIT_STORAGE_FEATURES));
}

static bool enables_imageless_framebuffers(const VkDeviceCreateInfo *info) {
    const VkPhysicalDeviceVulkan12Features *core12 = chain_find(info, STRUCTURE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES));
    const VkPhysicalDeviceImagelessFramebufferFeatures *own =
        chain_find(info, STRUCTURE(PHYSICAL_DEVICE_IMAGELESS_FRAMEBUFFER_FEATURES));
    return (core12 && core12->imagelessFramebuffer) || (own && own->imagelessFramebuffer);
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
    if (is_own(device)) tracker_open(tracker);
    pthread_mutex_init(&device->fresh.lock, NULL);
}

static void create_device(Call *call) {
    static _Atomic uint64_t devices;
    ARGUMENTS(vkCreateDevice);
    Dispatcher *instance = call->dispatcher, unborn = {.number = ++devices, .generation = instance->generation};
    LayerLink link = take_link(a->pCreateInfo);
    Copies copies;
    copies_open(&copies);
    const Answer *answer = answer_for(&unborn, &STRUCTS[STRUCT_VkDeviceCreateInfo], a->pCreateInfo,
                                      offered_features(instance, &copies, a));
    PFN_vkCreateDevice create = (PFN_vkCreateDevice)link.get_instance_proc(instance->instance, "vkCreateDevice");
    if (asks_for_hidden(a->pCreateInfo)) call->result = VK_ERROR_EXTENSION_NOT_PRESENT;
    else
        call->result = create(a->physicalDevice, carry_out(answer, &copies, a->pCreateInfo), a->pAllocator, a->pDevice);
    copies_release(&copies);
    adopt_outputs(call, NULL);
    if (call->result == VK_SUCCESS) {
        Dispatcher *device = open_dispatcher(instance->instance, *a->pDevice, link);
        device->generation = unborn.generation, device->number = unborn.number;
        device->answers = atomic_exchange(&unborn.answers, NULL);
        device->group_handle_size = group_handle_size(instance, a);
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
        if (object) object->first_child = NULL;
    }
    forget_answers(device);
    close_dispatcher(call);
}

const HookEntry DEVICE_HOOKS[] = {
    {CMD_vkCreateInstance, create_instance},
    {CMD_vkDestroyInstance, close_dispatcher},
    {CMD_vkEnumeratePhysicalDeviceGroups, enumerate_groups},
    {CMD_vkEnumerateDeviceExtensionProperties, enumerate_extensions},
    {CMD_vkGetPhysicalDeviceFeatures2, get_features},
    {CMD_vkCreateDevice, create_device},
    {CMD_vkDestroyDevice, destroy_device},
    {0, NULL},
};
