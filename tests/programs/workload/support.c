#include "support.h"

#include <errno.h>
#include <stdarg.h>
#include <time.h>

#include "accumulate_comp.h"
#include "append_comp.h"
#include "await_host_comp.h"
#include "chase_comp.h"
#include "delay_comp.h"
#include "roam_comp.h"
#include "sequence_comp.h"
#include "size_grid_comp.h"

Gpu gpu;
_Thread_local uint64_t random_state = RANDOM_SEED;

// Guards the queue, the shared fence and the start of the result buffer.
static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;

void quit(int status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(status);
}

void check_result(VkResult result, const char *call) {
    if (result != VK_SUCCESS)
        quit(EXIT_CALL_FAILED, "%.*s: VkResult %d", (int)strcspn(call, "("), call, result);
}

void expect(Result got, Result wanted) {
    if (got.sum == wanted.sum && got.count == wanted.count)
        return;
    quit(EXIT_WRONG, "wrong result: sum %u count %u, wanted %u %u", got.sum, got.count, wanted.sum, wanted.count);
}

void sleep_ms(long milliseconds) {
    struct timespec left = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    while (nanosleep(&left, &left) && errno == EINTR) {
    }
}

void die_if_stuck(void) { alarm(30); }

void run_threads(long count, void *(*work)(void *index)) {
    pthread_t threads[count];
    for (long i = 0; i < count; i++)
        REQUIRE(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}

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
                &(VkDeviceQueueCreateInfo){VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = queue_count,
                                           .pQueuePriorities = (float[]){1, 1}}},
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

static void create_pipeline(Shader shader) {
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

VkBuffer create_unbound_buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkMemoryRequirements *needs) {
    VkBuffer buffer;
    CHECK(vkCreateBuffer(gpu.device,
                         &(VkBufferCreateInfo){VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size,
                                               .usage = usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT},
                         NULL, &buffer));
    vkGetBufferMemoryRequirements(gpu.device, buffer, needs);
    if (!(needs->memoryTypeBits >> gpu.memory_type & 1))
        quit(EXIT_UNSUPPORTED, "a buffer cannot use mappable memory");
    return buffer;
}

VkDeviceMemory allocate(VkDeviceSize size) {
    VkDeviceMemory memory;
    CHECK(vkAllocateMemory(
        gpu.device,
        &(VkMemoryAllocateInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                .pNext = &(VkMemoryAllocateFlagsInfo){VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                                                      .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT},
                                .allocationSize = size, .memoryTypeIndex = gpu.memory_type},
        NULL, &memory));
    return memory;
}

VkDeviceAddress bind_buffer(VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    CHECK(vkBindBufferMemory(gpu.device, buffer, memory, offset));
    return vkGetBufferDeviceAddress(
        gpu.device, &(VkBufferDeviceAddressInfo){VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, .buffer = buffer});
}

void *map(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
    void *data;
    CHECK(vkMapMemory(gpu.device, memory, offset, size, 0, &data));
    return data;
}

static VkDeviceSize whole_atoms(VkDeviceSize size) { return (size + ATOM - 1) / ATOM * ATOM; }

Buffer create_unmapped_buffer(VkDeviceSize size, VkBufferUsageFlags usage) {
    VkMemoryRequirements needs;
    Buffer made = {.buffer = create_unbound_buffer(size, usage, &needs)};
    // Padded so that a widened flush stays inside the allocation.
    made.memory = allocate(gpu.coherent ? needs.size : whole_atoms(needs.size));
    made.address = bind_buffer(made.buffer, made.memory, 0);
    return made;
}

Buffer create_buffer(VkDeviceSize size) {
    Buffer made = create_unmapped_buffer(size, COMMON_USAGE);
    made.data = map(made.memory, 0, VK_WHOLE_SIZE);
    return made;
}

void create_result(VkDeviceSize size) {
    gpu.result = create_buffer(size);
    name_buffer(gpu.result, "result");
}

void name_buffer(Buffer buffer, const char *name) {
    if (!gpu.set_name)
        return;
    CHECK(gpu.set_name(gpu.device,
                       &(VkDebugUtilsObjectNameInfoEXT){VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
                                                        .objectType = VK_OBJECT_TYPE_BUFFER,
                                                        .objectHandle = (uint64_t)buffer.buffer, .pObjectName = name}));
}

void destroy_buffer(Buffer buffer) {
    vkDestroyBuffer(gpu.device, buffer.buffer, NULL);
    vkFreeMemory(gpu.device, buffer.memory, NULL);
}

static VkMappedMemoryRange widened_range(Buffer buffer, VkDeviceSize offset, VkDeviceSize size) {
    VkDeviceSize start = offset / ATOM * ATOM;
    return (VkMappedMemoryRange){VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, .memory = buffer.memory, .offset = start,
                                 .size = size == VK_WHOLE_SIZE ? size : whole_atoms(offset + size) - start};
}

void flush(Buffer buffer, VkDeviceSize offset, VkDeviceSize size) {
    VkMappedMemoryRange range = widened_range(buffer, offset, size);
    if (!gpu.coherent)
        CHECK(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
}

void invalidate(Buffer buffer, VkDeviceSize offset, VkDeviceSize size) {
    VkMappedMemoryRange range = widened_range(buffer, offset, size);
    if (!gpu.coherent)
        CHECK(vkInvalidateMappedMemoryRanges(gpu.device, 1, &range));
}

void write_node(Buffer buffer, VkDeviceSize offset, Node node) {
    *(Node *)at(buffer, offset) = node;
    flush(buffer, offset, sizeof node);
}

Result read_result(Buffer buffer, VkDeviceSize offset) {
    invalidate(buffer, offset, sizeof(Result));
    return *(Result *)at(buffer, offset);
}

VkFence create_fence(void) {
    VkFence fence;
    CHECK(vkCreateFence(gpu.device, &(VkFenceCreateInfo){VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, NULL, &fence));
    return fence;
}

VkEvent create_event(void) {
    VkEvent event;
    CHECK(vkCreateEvent(gpu.device, &(VkEventCreateInfo){VK_STRUCTURE_TYPE_EVENT_CREATE_INFO}, NULL, &event));
    return event;
}

VkSemaphore create_semaphore(void) {
    VkSemaphore semaphore;
    CHECK(vkCreateSemaphore(gpu.device, &(VkSemaphoreCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO}, NULL,
                            &semaphore));
    return semaphore;
}

VkSemaphore create_timeline(void) {
    VkSemaphore timeline;
    CHECK(vkCreateSemaphore(
        gpu.device,
        &(VkSemaphoreCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO,
                                 .pNext = &(VkSemaphoreTypeCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                                                       .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE}},
        NULL, &timeline));
    return timeline;
}

void signal_timeline(VkSemaphore timeline, uint64_t value) {
    CHECK(vkSignalSemaphore(gpu.device, &(VkSemaphoreSignalInfo){VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO,
                                                                 .semaphore = timeline, .value = value}));
}

void wait_timeline(VkSemaphore timeline, uint64_t value) {
    CHECK(vkWaitSemaphores(gpu.device,
                           &(VkSemaphoreWaitInfo){VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, .semaphoreCount = 1,
                                                  .pSemaphores = &timeline, .pValues = &value},
                           UINT64_MAX));
}

VkQueryPool create_timestamp_pool(uint32_t count) {
    if (!gpu.queue_family.timestampValidBits)
        quit(EXIT_UNSUPPORTED, "the queue has no timestamps");
    VkQueryPool queries;
    CHECK(vkCreateQueryPool(gpu.device,
                            &(VkQueryPoolCreateInfo){VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO,
                                                     .queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = count},
                            NULL, &queries));
    Commands commands = begin();
    vkCmdResetQueryPool(commands.buffer, queries, 0, count);
    submit_and_wait(commands);
    return queries;
}

Commands allocate_commands(VkCommandPoolCreateFlags flags) {
    Commands commands;
    CHECK(vkCreateCommandPool(gpu.device,
                              &(VkCommandPoolCreateInfo){VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, .flags = flags},
                              NULL, &commands.pool));
    CHECK(
        vkAllocateCommandBuffers(gpu.device,
                                 &(VkCommandBufferAllocateInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                                                .commandPool = commands.pool, .commandBufferCount = 1},
                                 &commands.buffer));
    return commands;
}

Commands begin(void) {
    Commands commands = allocate_commands(0);
    CHECK(vkBeginCommandBuffer(commands.buffer,
                               &(VkCommandBufferBeginInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO}));
    return commands;
}

void discard(Commands commands) { vkDestroyCommandPool(gpu.device, commands.pool, NULL); }

void bind_shader(Commands commands, Shader shader, Arguments arguments) {
    if (!gpu.pipelines[shader])
        create_pipeline(shader);
    vkCmdBindPipeline(commands.buffer, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.pipelines[shader]);
    vkCmdPushConstants(commands.buffer, gpu.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof arguments, &arguments);
}

void record_shader(Commands commands, Shader shader, Arguments arguments) {
    bind_shader(commands, shader, arguments);
    vkCmdDispatch(commands.buffer, 1, 1, 1);
    vkCmdPipelineBarrier(commands.buffer, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                         &(VkMemoryBarrier){VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                            .srcAccessMask = VK_ACCESS_SHADER_WRITE_BIT,
                                            .dstAccessMask = VK_ACCESS_HOST_READ_BIT},
                         0, NULL, 0, NULL);
}

void record_delay(Commands commands) {
    bind_shader(commands, DELAY, (Arguments){.output = gpu.result.address});
    vkCmdDispatch(commands.buffer, 96, 1, 1);
    record_full_barrier(commands);
}

void record_full_barrier(Commands commands) {
    VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT;
    vkCmdPipelineBarrier(commands.buffer, stages, stages, 0, 1,
                         &(VkMemoryBarrier){VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                            .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                            .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT},
                         0, NULL, 0, NULL);
}

void record_fill(Commands commands, Buffer buffer, VkDeviceSize offset, VkDeviceSize size, uint32_t value) {
    vkCmdFillBuffer(commands.buffer, buffer.buffer, offset, size, value);
    record_full_barrier(commands);
}

void record_copy(Commands commands, Buffer from, Buffer to, VkBufferCopy region) {
    vkCmdCopyBuffer(commands.buffer, from.buffer, to.buffer, 1, &region);
    record_full_barrier(commands);
}

void record_sequence(Commands commands, Buffer output, VkDeviceSize size, uint32_t seed) {
    bind_shader(commands, SEQUENCE, (Arguments){.output = output.address, .key = seed});
    vkCmdDispatch(commands.buffer, size / PAGE, 1, 1);
    record_full_barrier(commands);
}

void expect_sequence(const void *data, VkDeviceSize size, uint32_t seed) {
    const uint32_t *words = data;
    for (uint32_t i = 0; i < size / sizeof *words; i++) {
        if (words[i] != seed + i)
            quit(EXIT_WRONG, "word %u is %u, wanted %u", i, words[i], seed + i);
    }
}

void record_layout_change(Commands commands, VkImage image, VkImageLayout from, VkImageLayout to) {
    VkPipelineStageFlags stages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vkCmdPipelineBarrier(
        commands.buffer, stages, stages, 0, 0, NULL, 0, NULL, 1,
        &(VkImageMemoryBarrier){VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER, .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                .oldLayout = from, .newLayout = to, .image = image,
                                .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, .levelCount = 1, .layerCount = 1}});
}

void submit(Commands commands, VkFence fence) {
    CHECK(vkEndCommandBuffer(commands.buffer));
    CHECK(vkQueueSubmit(
        gpu.queue, 1,
        &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands.buffer},
        fence));
}

void submit_on_timeline(Commands commands, VkSemaphore timeline, uint64_t wait, uint64_t signal, VkFence fence) {
    CHECK(vkEndCommandBuffer(commands.buffer));
    CHECK(vkQueueSubmit(
        gpu.queue, 1,
        &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO,
                        .pNext = &(VkTimelineSemaphoreSubmitInfo){VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                                                  .waitSemaphoreValueCount = wait != 0,
                                                                  .pWaitSemaphoreValues = &wait,
                                                                  .signalSemaphoreValueCount = signal != 0,
                                                                  .pSignalSemaphoreValues = &signal},
                        .waitSemaphoreCount = wait != 0, .pWaitSemaphores = &timeline,
                        .pWaitDstStageMask = &(VkPipelineStageFlags){VK_PIPELINE_STAGE_ALL_COMMANDS_BIT},
                        .commandBufferCount = 1, .pCommandBuffers = &commands.buffer,
                        .signalSemaphoreCount = signal != 0, .pSignalSemaphores = &timeline},
        fence));
}

void submit_between(VkQueue queue, VkSemaphore wait, Commands commands, VkSemaphore signal, VkFence fence) {
    CHECK(vkEndCommandBuffer(commands.buffer));
    CHECK(
        vkQueueSubmit(queue, 1,
                      &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .waitSemaphoreCount = wait != VK_NULL_HANDLE,
                                      .pWaitSemaphores = &wait,
                                      .pWaitDstStageMask = &(VkPipelineStageFlags){VK_PIPELINE_STAGE_ALL_COMMANDS_BIT},
                                      .commandBufferCount = 1, .pCommandBuffers = &commands.buffer,
                                      .signalSemaphoreCount = signal != VK_NULL_HANDLE, .pSignalSemaphores = &signal},
                      fence));
}

void wait_and_reset(VkFence fence) {
    CHECK(vkWaitForFences(gpu.device, 1, &fence, VK_TRUE, UINT64_MAX));
    CHECK(vkResetFences(gpu.device, 1, &fence));
}

void submit_and_wait(Commands commands) {
    pthread_mutex_lock(&queue_lock);
    submit(commands, gpu.fence);
    wait_and_reset(gpu.fence);
    pthread_mutex_unlock(&queue_lock);
    discard(commands);
}

Buffer create_node(uint32_t value) {
    Buffer node = create_buffer(sizeof(Node));
    write_node(node, 0, (Node){0, value});
    return node;
}

Result walk(VkDeviceAddress head, uint64_t key) {
    Commands commands = begin();
    record_shader(commands, CHASE, (Arguments){head ^ key, gpu.result.address ^ key, key});
    pthread_mutex_lock(&queue_lock);
    submit(commands, gpu.fence);
    wait_and_reset(gpu.fence);
    Result got = read_result(gpu.result, 0);
    pthread_mutex_unlock(&queue_lock);
    discard(commands);
    return got;
}

List create_list(long count, uint64_t key) {
    List list = {.nodes = calloc(count, sizeof(Buffer)), .count = count, .key = key};
    for (long i = 0; i < count; i++)
        list.nodes[i] = create_buffer(sizeof(Node));
    list.head = count ? list.nodes[0].address : 0;
    refill_list(&list);
    return list;
}

void refill_list(List *list) {
    list->wanted = (Result){0};
    for (long i = 0; i < list->count; i++) {
        Node node = {(i + 1 < list->count ? list->nodes[i + 1].address : 0) ^ list->key, next_random(&random_state)};
        write_node(list->nodes[i], 0, node);
        list->wanted = folded(list->wanted, node.value);
    }
}

void record_walk(Commands commands, List list, VkDeviceSize result_offset) {
    VkDeviceAddress result = gpu.result.address + result_offset;
    record_shader(commands, CHASE, (Arguments){list.head ^ list.key, result ^ list.key, list.key});
}

void check_list(List list) { expect(walk(list.head, list.key), list.wanted); }

void destroy_list(List list) {
    for (long i = 0; i < list.count; i++)
        destroy_buffer(list.nodes[i]);
    free(list.nodes);
}

void walk_new_list(long count, uint64_t key) {
    List list = create_list(count, key);
    check_list(list);
    destroy_list(list);
}
