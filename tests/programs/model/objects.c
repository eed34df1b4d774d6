// The instructions that create and destroy objects.
#include "model.h"

#include "mix_comp.h"

Gpu gpu;

static void create_pipeline(void) {
    VkShaderModule module;
    VkShaderModuleCreateInfo code = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = sizeof mix_comp,
                                     .pCode = mix_comp};
    CHECK(vkCreateShaderModule(gpu.device, &code, NULL, &module));
    VkPushConstantRange arguments = {VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(MixArguments)};
    VkPipelineLayoutCreateInfo layout = {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .pushConstantRangeCount = 1,
                                         .pPushConstantRanges = &arguments};
    CHECK(vkCreatePipelineLayout(gpu.device, &layout, NULL, &gpu.layout));
    VkPipelineShaderStageCreateInfo stage = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                             .stage = VK_SHADER_STAGE_COMPUTE_BIT, .module = module, .pName = "main"};
    VkComputePipelineCreateInfo pipeline = {VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, .stage = stage,
                                            .layout = gpu.layout};
    CHECK(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &pipeline, NULL, &gpu.pipeline));
    vkDestroyShaderModule(gpu.device, module, NULL);
}

static void create_instance(void) {
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .pApplicationName = "model",
                                     .apiVersion = VK_API_VERSION_1_3};
    VkInstanceCreateInfo instance = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application};
    CHECK(vkCreateInstance(&instance, NULL, &gpu.instance));
    vkEnumeratePhysicalDevices(gpu.instance, &(uint32_t){1}, &gpu.physical_device);
    if (!gpu.physical_device)
        fail("there is no device");
}

// open QUEUES
static void open_device(void) {
    uint32_t queue_count = next_number();
    create_instance();
    VkQueueFamilyProperties family;
    vkGetPhysicalDeviceQueueFamilyProperties(gpu.physical_device, &(uint32_t){1}, &family);
    if (queue_count > MAX_QUEUES || queue_count > family.queueCount)
        fail("the first family has too few queues");

    VkPhysicalDeviceVulkan13Features features13 = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
                                                   .synchronization2 = VK_TRUE};
    VkPhysicalDeviceVulkan12Features features12 = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, &features13,
                                                   .bufferDeviceAddress = VK_TRUE, .timelineSemaphore = VK_TRUE};
    VkDeviceQueueCreateInfo queues = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = queue_count,
                                      .pQueuePriorities = (float[MAX_QUEUES]){1, 1}};
    VkDeviceCreateInfo device = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &features12, .queueCreateInfoCount = 1,
                                 .pQueueCreateInfos = &queues};
    CHECK(vkCreateDevice(gpu.physical_device, &device, NULL, &gpu.device));
    for (uint32_t i = 0; i < queue_count; i++)
        vkGetDeviceQueue(gpu.device, 0, i, &gpu.queues[i]);

    VkCommandPoolCreateInfo pool = {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                    .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT};
    CHECK(vkCreateCommandPool(gpu.device, &pool, NULL, &gpu.pool));
    create_pipeline();
}

static void close_device(void) {
    CHECK(vkDeviceWaitIdle(gpu.device));
    vkDestroyCommandPool(gpu.device, gpu.pool, NULL);
    for (size_t i = 0; i < MAX_OBJECTS; i++) {
        if (gpu.fences[i])
            vkDestroyFence(gpu.device, gpu.fences[i], NULL);
        if (gpu.semaphores[i])
            vkDestroySemaphore(gpu.device, gpu.semaphores[i], NULL);
        if (gpu.events[i])
            vkDestroyEvent(gpu.device, gpu.events[i], NULL);
        if (gpu.buffers[i].handle)
            vkDestroyBuffer(gpu.device, gpu.buffers[i].handle, NULL);
    }
    for (size_t i = 0; i < MAX_OBJECTS; i++) {
        if (gpu.memories[i].handle)
            vkFreeMemory(gpu.device, gpu.memories[i].handle, NULL);
    }
    vkDestroyPipeline(gpu.device, gpu.pipeline, NULL);
    vkDestroyPipelineLayout(gpu.device, gpu.layout, NULL);
    vkDestroyDevice(gpu.device, NULL);
    vkDestroyInstance(gpu.instance, NULL);
}

static const char *kind_of(VkMemoryPropertyFlags flags) {
    if (!(flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT))
        return "device-local";
    return flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT ? "coherent" : "non-coherent";
}

static uint32_t find_memory_type(const char *kind) {
    VkPhysicalDeviceMemoryProperties properties;
    vkGetPhysicalDeviceMemoryProperties(gpu.physical_device, &properties);
    for (uint32_t type = 0; type < properties.memoryTypeCount; type++) {
        if (!strcmp(kind_of(properties.memoryTypes[type].propertyFlags), kind))
            return type;
    }
    fail("the device has no %s memory", kind);
}

// memory MEMORY KIND SIZE
static void allocate_memory(void) {
    Memory *memory = &gpu.memories[next_index()];
    VkMemoryAllocateFlagsInfo flags = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                       .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &flags};
    info.memoryTypeIndex = find_memory_type(next_word());
    info.allocationSize = next_number();
    CHECK(vkAllocateMemory(gpu.device, &info, NULL, &memory->handle));
}

// buffer BUFFER MEMORY OFFSET SIZE
static void create_buffer(void) {
    Buffer *buffer = &gpu.buffers[next_index()];
    VkDeviceMemory memory = gpu.memories[next_index()].handle;
    VkDeviceSize offset = next_number();
    VkBufferCreateInfo info = {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = next_number()};
    info.usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT |
                 VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    CHECK(vkCreateBuffer(gpu.device, &info, NULL, &buffer->handle));
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, buffer->handle, &needs);
    if (offset % needs.alignment || needs.size > info.size)
        fail("the buffer does not fit its place");
    CHECK(vkBindBufferMemory(gpu.device, buffer->handle, memory, offset));
    VkBufferDeviceAddressInfo query = {VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, .buffer = buffer->handle};
    buffer->address = vkGetBufferDeviceAddress(gpu.device, &query);
}

// commands COMMANDS
static void allocate_command_buffer(void) {
    VkCommandBufferAllocateInfo info = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = gpu.pool,
                                        .commandBufferCount = 1};
    CHECK(vkAllocateCommandBuffers(gpu.device, &info, &gpu.command_buffers[next_index()]));
}

// fence FENCE
static void create_fence(void) {
    VkFenceCreateInfo info = {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    CHECK(vkCreateFence(gpu.device, &info, NULL, &gpu.fences[next_index()]));
}

// binary SEMAPHORE
static void create_binary_semaphore(void) {
    VkSemaphoreCreateInfo info = {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO};
    CHECK(vkCreateSemaphore(gpu.device, &info, NULL, &gpu.semaphores[next_index()]));
}

// timeline SEMAPHORE
static void create_timeline_semaphore(void) {
    VkSemaphoreTypeCreateInfo type = {VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                      .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE};
    VkSemaphoreCreateInfo info = {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type};
    CHECK(vkCreateSemaphore(gpu.device, &info, NULL, &gpu.semaphores[next_index()]));
}

// event EVENT
static void create_event(void) {
    VkEventCreateInfo info = {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO};
    CHECK(vkCreateEvent(gpu.device, &info, NULL, &gpu.events[next_index()]));
}

const Instruction OBJECT_INSTRUCTIONS[] = {
    {"open", open_device},
    {"close", close_device},
    {"memory", allocate_memory},
    {"buffer", create_buffer},
    {"commands", allocate_command_buffer},
    {"fence", create_fence},
    {"binary", create_binary_semaphore},
    {"timeline", create_timeline_semaphore},
    {"event", create_event},
    {0},
};
