#include "rig.h"

#include "cast_comp.h"
#include "guarded_comp.h"
#include "halves_comp.h"
#include "integers_comp.h"
#include "link_comp.h"
#include "table_comp.h"
#include "walk_comp.h"

enum { MOST_OBJECTS = 16 };

VkDevice device;
VkQueue queue;
VkCommandBuffer commands;
VkPipelineLayout layout;
VkDescriptorSetLayout set_layout;
uint64_t specialization;
bool wants_rays;

static VkInstance instance;
static VkCommandPool command_pool;
static VkDescriptorPool descriptor_pool;
static VkPipeline pipelines[SHADER_COUNT];
static Buffer buffers[MOST_OBJECTS];
static int buffer_count;

static void open_device(bool enables_addresses) {
    const char *naming = "VK_EXT_debug_utils";
    VkApplicationInfo application = {VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_MAKE_API_VERSION(0, 1, 3, 0)};
    MUST(vkCreateInstance(&(VkInstanceCreateInfo){VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                                  .pApplicationInfo = &application, .enabledExtensionCount = 1,
                                                  .ppEnabledExtensionNames = &naming},
                          NULL, &instance));
    VkPhysicalDevice first;
    vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &first);
    const char *ray_extensions[] = {"VK_KHR_acceleration_structure", "VK_KHR_deferred_host_operations",
                                    "VK_KHR_ray_tracing_pipeline", "VK_KHR_push_descriptor"};
    VkPhysicalDeviceRayTracingPipelineFeaturesKHR rays = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR, .rayTracingPipeline = true};
    VkPhysicalDeviceAccelerationStructureFeaturesKHR structures = {
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR, &rays, .accelerationStructure = true};
    VkPhysicalDeviceVulkan12Features wanted = {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                               wants_rays ? &structures : NULL, .timelineSemaphore = true,
                                               .bufferDeviceAddress = enables_addresses};
    VkDeviceQueueCreateInfo one_queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1,
                                         .pQueuePriorities = &(float){1}};
    MUST(vkCreateDevice(first,
                        &(VkDeviceCreateInfo){VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &wanted, .queueCreateInfoCount = 1,
                                              .pQueueCreateInfos = &one_queue,
                                              .enabledExtensionCount = wants_rays ? 4 : 0,
                                              .ppEnabledExtensionNames = ray_extensions,
                                              .pEnabledFeatures = &(VkPhysicalDeviceFeatures){.shaderInt64 = true}},
                        NULL, &device));
    vkGetDeviceQueue(device, 0, 0, &queue);
}

void open_rig(bool enables_addresses) {
    open_device(enables_addresses);
    const VkDescriptorType type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
    VkDescriptorSetLayoutBinding bindings[] = {{1, type, 1, VK_SHADER_STAGE_ALL}, {0, type, 1, VK_SHADER_STAGE_ALL}};
    MUST(vkCreateDescriptorSetLayout(
        device,
        &(VkDescriptorSetLayoutCreateInfo){VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, .bindingCount = 2,
                                           .pBindings = bindings},
        NULL, &set_layout));
    MUST(vkCreateDescriptorPool(device,
                                &(VkDescriptorPoolCreateInfo){VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                                                              .maxSets = 2, .poolSizeCount = 1,
                                                              .pPoolSizes = &(VkDescriptorPoolSize){type, 4}},
                                NULL, &descriptor_pool));
    MUST(vkCreatePipelineLayout(
        device,
        &(VkPipelineLayoutCreateInfo){VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .setLayoutCount = 1,
                                      .pSetLayouts = &set_layout, .pushConstantRangeCount = 1,
                                      .pPushConstantRanges =
                                          &(VkPushConstantRange){VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Arguments)}},
        NULL, &layout));
    MUST(vkCreateCommandPool(device, &(VkCommandPoolCreateInfo){VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO}, NULL,
                             &command_pool));
    begin_commands(VK_COMMAND_BUFFER_LEVEL_PRIMARY);
}

void close_rig(void) {
    vkDestroyCommandPool(device, command_pool, NULL);
    for (int i = 0; i < buffer_count; i++)
        drop(buffers[i]);
    for (Shader shader = WALK; shader < SHADER_COUNT; shader++)
        vkDestroyPipeline(device, pipelines[shader], NULL);
    vkDestroyPipelineLayout(device, layout, NULL);
    vkDestroyDescriptorPool(device, descriptor_pool, NULL);
    vkDestroyDescriptorSetLayout(device, set_layout, NULL);
    vkDestroyDevice(device, NULL);
    vkDestroyInstance(instance, NULL);
}

static void set_name(VkObjectType type, uint64_t object, const char *name) {
    PFN_vkSetDebugUtilsObjectNameEXT set = (void *)vkGetInstanceProcAddr(instance, "vkSetDebugUtilsObjectNameEXT");
    set(device,
        &(VkDebugUtilsObjectNameInfoEXT){VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, NULL, type, object, name});
}

VkBuffer bare_buffer(const char *name, VkDeviceSize size, VkBufferUsageFlags usage) {
    VkBuffer made;
    usage |= VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    if (wants_rays) {
        usage |= VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR |
                 VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;
    }
    MUST(vkCreateBuffer(device,
                        &(VkBufferCreateInfo){VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size, .usage = usage}, NULL,
                        &made));
    set_name(VK_OBJECT_TYPE_BUFFER, (uint64_t)made, name);
    return made;
}

// The CPU drivers have one memory type, which is host-visible and coherent.
VkDeviceMemory bare_memory(VkDeviceSize size, VkMemoryAllocateFlags flags) {
    VkDeviceMemory made;
    VkMemoryAllocateFlagsInfo extra = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, .flags = flags};
    MUST(vkAllocateMemory(device, &(VkMemoryAllocateInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &extra, size}, NULL,
                          &made));
    return made;
}

uint64_t address_of(VkBuffer buffer) {
    return vkGetBufferDeviceAddress(
        device, &(VkBufferDeviceAddressInfo){VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, NULL, buffer});
}

Buffer new_buffer(const char *name, VkDeviceSize size) {
    Buffer made = {bare_buffer(name, size, ADDRESSABLE), bare_memory(size, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT)};
    MUST(vkBindBufferMemory(device, made.handle, made.memory, 0));
    MUST(vkMapMemory(device, made.memory, 0, size, 0, (void **)&made.words));
    memset(made.words, 0, size);
    made.address = address_of(made.handle);
    return buffers[buffer_count++] = made;
}

void drop(Buffer buffer) {
    for (int i = 0; i < buffer_count; i++) {
        if (buffers[i].memory == buffer.memory)
            buffers[i] = (Buffer){0};
    }
    vkDestroyBuffer(device, buffer.handle, NULL);
    vkFreeMemory(device, buffer.memory, NULL);
}

void destroy_buffer_only(Buffer buffer) {
    for (int i = 0; i < buffer_count; i++) {
        if (buffers[i].handle == buffer.handle)
            buffers[i].handle = VK_NULL_HANDLE;
    }
    vkDestroyBuffer(device, buffer.handle, NULL);
}

uint64_t dangling(void) {
    Buffer gone = new_buffer("gone", 256);
    drop(gone);
    return gone.address;
}

VkDescriptorSet new_set(void) {
    VkDescriptorSet made;
    MUST(vkAllocateDescriptorSets(device,
                                  &(VkDescriptorSetAllocateInfo){VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, NULL,
                                                                 descriptor_pool, 1, &set_layout},
                                  &made));
    return made;
}

void write_set(VkDescriptorSet set, Buffer table) {
    // The one write runs on from binding 0 into binding 1.
    VkDescriptorBufferInfo ranges[] = {{table.handle, 0, 16}, {table.handle, 0, 128}};
    vkUpdateDescriptorSets(
        device, 1,
        &(VkWriteDescriptorSet){VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, .dstSet = set, .descriptorCount = 2,
                                .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, .pBufferInfo = ranges},
        0, NULL);
}

void bind_set(VkDescriptorSet set, uint32_t dynamic_offset) {
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 2,
                            (uint32_t[]){0, dynamic_offset});
}

VkCommandBuffer begin_commands(VkCommandBufferLevel level) {
    MUST(vkAllocateCommandBuffers(
        device,
        &(VkCommandBufferAllocateInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, NULL, command_pool, level, 1},
        &commands));
    MUST(vkBeginCommandBuffer(commands,
                              &(VkCommandBufferBeginInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
                                                          .pInheritanceInfo = &(VkCommandBufferInheritanceInfo){
                                                              VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO}}));
    return commands;
}

void begin_label(const char *text) {
    PFN_vkCmdBeginDebugUtilsLabelEXT begin = (void *)vkGetInstanceProcAddr(instance, "vkCmdBeginDebugUtilsLabelEXT");
    begin(commands, &(VkDebugUtilsLabelEXT){VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, NULL, text});
}

void end_label(void) {
    PFN_vkCmdEndDebugUtilsLabelEXT end = (void *)vkGetInstanceProcAddr(instance, "vkCmdEndDebugUtilsLabelEXT");
    end(commands);
}

VkPipelineShaderStageCreateInfo new_stage(VkShaderStageFlagBits stage, const uint32_t *code, size_t size) {
    VkPipelineShaderStageCreateInfo made = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = stage,
                                            .pName = "main"};
    MUST(vkCreateShaderModule(
        device,
        &(VkShaderModuleCreateInfo){VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = size, .pCode = code}, NULL,
        &made.module));
    return made;
}

static VkPipeline compile(Shader shader) {
    const uint32_t *const code[] = {walk_comp,    table_comp,    link_comp,  cast_comp,
                                    guarded_comp, integers_comp, halves_comp};
    const size_t sizes[] = {sizeof walk_comp,    sizeof table_comp,    sizeof link_comp,  sizeof cast_comp,
                            sizeof guarded_comp, sizeof integers_comp, sizeof halves_comp};
    VkSpecializationInfo constants = {1, &(VkSpecializationMapEntry){7, 0, 8}, 8, &specialization};
    VkComputePipelineCreateInfo info = {VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, .layout = layout,
                                        .stage = new_stage(VK_SHADER_STAGE_COMPUTE_BIT, code[shader], sizes[shader])};
    info.stage.pSpecializationInfo = &constants;
    VkPipeline made;
    MUST(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &made));
    vkDestroyShaderModule(device, info.stage.module, NULL);
    if (shader == GUARDED)
        set_name(VK_OBJECT_TYPE_PIPELINE, (uint64_t)made, "guarded");
    return made;
}

void dispatch(Shader shader, Arguments arguments) {
    if (!pipelines[shader])
        pipelines[shader] = compile(shader);
    VkMemoryBarrier everything = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL, VK_ACCESS_MEMORY_WRITE_BIT,
                                  VK_ACCESS_MEMORY_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1,
                         &everything, 0, NULL, 0, NULL);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipelines[shader]);
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof arguments, &arguments);
    vkCmdDispatch(commands, 1, 1, 1);
}

void submit(const uint64_t *value, VkSemaphore timeline, VkFence fence) {
    MUST(vkEndCommandBuffer(commands));
    VkTimelineSemaphoreSubmitInfo values = {VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                            .signalSemaphoreValueCount = value != NULL,
                                            .pSignalSemaphoreValues = value};
    MUST(vkQueueSubmit(queue, 1,
                       &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, .commandBufferCount = 1,
                                       .pCommandBuffers = &commands, .signalSemaphoreCount = value != NULL,
                                       .pSignalSemaphores = &timeline},
                       fence));
    begin_commands(VK_COMMAND_BUFFER_LEVEL_PRIMARY);
}

void run(void) {
    MUST(vkEndCommandBuffer(commands));
    MUST(vkQueueSubmit(
        queue, 1, &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands},
        VK_NULL_HANDLE));
    MUST(vkQueueWaitIdle(queue));
    begin_commands(VK_COMMAND_BUFFER_LEVEL_PRIMARY);
}
