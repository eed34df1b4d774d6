// Opens and closes the device, and makes its pipelines.
#include "support.h"

#include "accumulate_comp.h"
#include "append_comp.h"
#include "await_host_comp.h"
#include "chase_comp.h"
#include "delay_comp.h"
#include "roam_comp.h"
#include "sequence_comp.h"
#include "size_grid_comp.h"

Gpu gpu;
VkPhysicalDeviceExtendedFlagsFeaturesKHR extended_flags_feature = {
    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTENDED_FLAGS_FEATURES_KHR, .extendedFlags = VK_TRUE};

static uint32_t count_extensions(const char *const *names) {
    uint32_t count = 0;
    while (count < MAX_EXTENSIONS && names[count])
        count++;
    return count;
}

static void create_device_with(Setup setup, const Extras *extras) {
    bool timed = setup == TIMED;
    const char *instance_extensions[MAX_EXTENSIONS + 1];
    uint32_t instance_extension_count = count_extensions(extras->instance_extensions);
    memcpy(instance_extensions, extras->instance_extensions, sizeof extras->instance_extensions);
    if (!timed)
        instance_extensions[instance_extension_count++] = VK_EXT_DEBUG_UTILS_EXTENSION_NAME;
    gpu = (Gpu){0};
    CHECK(vkCreateInstance(
        &(VkInstanceCreateInfo){
            VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
            .pApplicationInfo =
                &(VkApplicationInfo){VK_STRUCTURE_TYPE_APPLICATION_INFO, .pApplicationName = "workload",
                                     .apiVersion = extras->vulkan_1_3 ? VK_API_VERSION_1_3 : VK_API_VERSION_1_2},
            .enabledExtensionCount = instance_extension_count, .ppEnabledExtensionNames = instance_extensions},
        NULL, &gpu.instance));
    if (!timed) {
        gpu.set_name =
            (PFN_vkSetDebugUtilsObjectNameEXT)vkGetInstanceProcAddr(gpu.instance, "vkSetDebugUtilsObjectNameEXT");
    }

    REQUIRE(vkEnumeratePhysicalDevices(gpu.instance, &(uint32_t){1}, &gpu.physical_device) >= 0 && gpu.physical_device);
    vkGetPhysicalDeviceQueueFamilyProperties(gpu.physical_device, &(uint32_t){1}, &gpu.queue_family);
    if (!(gpu.queue_family.queueFlags & VK_QUEUE_COMPUTE_BIT))
        quit(EXIT_UNSUPPORTED, "the first queue cannot compute");
    uint32_t queue_count = 1 + extras->second_queue;
    if (gpu.queue_family.queueCount < queue_count)
        quit(EXIT_UNSUPPORTED, "the first family has only one queue");

    VkResult created = vkCreateDevice(
        gpu.physical_device,
        &(VkDeviceCreateInfo){
            VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
            .pNext = &(VkPhysicalDeviceVulkan12Features){VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                                         .pNext = extras->features, .bufferDeviceAddress = VK_TRUE,
                                                         .timelineSemaphore = !timed},
            .enabledExtensionCount = count_extensions(extras->device_extensions),
            .ppEnabledExtensionNames = extras->device_extensions, .queueCreateInfoCount = 1,
            .pQueueCreateInfos =
                &(VkDeviceQueueCreateInfo){VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .flags = extras->queue_flags,
                                           .queueCount = queue_count, .pQueuePriorities = (float[]){1, 1}}},
        NULL, &gpu.device);
    if (created == VK_ERROR_FEATURE_NOT_PRESENT)
        quit(EXIT_UNSUPPORTED, "the device lacks a feature");
    check_result(created, "vkCreateDevice");
}

void create_device(Setup setup) { create_device_with(setup, &(Extras){0}); }

void destroy_device(void) {
    vkDestroyDevice(gpu.device, NULL);
    vkDestroyInstance(gpu.instance, NULL);
}

static bool choose_memory_type(const VkPhysicalDeviceMemoryProperties *memory, VkMemoryPropertyFlags wanted) {
    for (gpu.memory_type = 0; gpu.memory_type < memory->memoryTypeCount; gpu.memory_type++) {
        if ((memory->memoryTypes[gpu.memory_type].propertyFlags & wanted) == wanted)
            return true;
    }
    return false;
}

static VkShaderModule create_module(Shader shader) {
    static const struct {
        const uint32_t *words;
        size_t size;
    } CODE[SHADER_COUNT] = {
        [CHASE] = {chase_comp, sizeof chase_comp},
        [ACCUMULATE] = {accumulate_comp, sizeof accumulate_comp},
        [APPEND] = {append_comp, sizeof append_comp},
        [DELAY] = {delay_comp, sizeof delay_comp},
        [SIZE_GRID] = {size_grid_comp, sizeof size_grid_comp},
        [SEQUENCE] = {sequence_comp, sizeof sequence_comp},
        [AWAIT_HOST] = {await_host_comp, sizeof await_host_comp},
        [ROAM] = {roam_comp, sizeof roam_comp},
    };
    VkShaderModule module;
    CHECK(vkCreateShaderModule(gpu.device,
                               &(VkShaderModuleCreateInfo){VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                                                           .codeSize = CODE[shader].size, .pCode = CODE[shader].words},
                               NULL, &module));
    return module;
}

void create_pipeline(Shader shader) {
    VkShaderModule module = create_module(shader);
    if (!gpu.layout) {
        CHECK(vkCreatePipelineLayout(
            gpu.device,
            &(VkPipelineLayoutCreateInfo){
                VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .pushConstantRangeCount = 1,
                .pPushConstantRanges = &(VkPushConstantRange){VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Arguments)}},
            NULL, &gpu.layout));
    }
    CHECK(vkCreateComputePipelines(
        gpu.device, VK_NULL_HANDLE, 1,
        &(VkComputePipelineCreateInfo){VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, .layout = gpu.layout,
                                       .stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                 .stage = VK_SHADER_STAGE_COMPUTE_BIT, .module = module,
                                                 .pName = "main"}},
        NULL, &gpu.pipelines[shader]));
    vkDestroyShaderModule(gpu.device, module, NULL);
}

void open_gpu_with(Setup setup, const Extras *extras) {
    create_device_with(setup, extras);
    VkDeviceQueueInfo2 flagged = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, .flags = extras->queue_flags};
    if (flagged.flags)
        vkGetDeviceQueue2(gpu.device, &flagged, &gpu.queue);
    else
        vkGetDeviceQueue(gpu.device, 0, 0, &gpu.queue);
    if (extras->second_queue)
        vkGetDeviceQueue(gpu.device, 0, 1, &gpu.second_queue);
    gpu.fence = create_fence();

    VkPhysicalDeviceMemoryProperties memory;
    vkGetPhysicalDeviceMemoryProperties(gpu.physical_device, &memory);
    VkMemoryPropertyFlags visible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
    gpu.coherent = choose_memory_type(&memory, visible | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
    if (!gpu.coherent && !choose_memory_type(&memory, visible))
        quit(EXIT_UNSUPPORTED, "no memory can be mapped");

    create_pipeline(CHASE);
    if (setup != DEVICE_ONLY)
        create_result(64);
}

void open_gpu(Setup setup) { open_gpu_with(setup, &(Extras){0}); }

void close_gpu(void) {
    destroy_buffer(gpu.result);
    for (Shader shader = 0; shader < SHADER_COUNT; shader++) {
        if (gpu.pipelines[shader])
            vkDestroyPipeline(gpu.device, gpu.pipelines[shader], NULL);
    }
    vkDestroyPipelineLayout(gpu.device, gpu.layout, NULL);
    vkDestroyFence(gpu.device, gpu.fence, NULL);
    destroy_device();
}
