// Barriers, semaphores, events and timestamps. The steps that they order do not commute.
#include <pthread.h>
#include <unistd.h>

#include "support.h"

static const VkPhysicalDeviceVulkan12Features timelines = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                           .timelineSemaphore = VK_TRUE};

static VkCommandBuffer recorded_step(Kernel *kernel, uint32_t value) {
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, kernel, value);
    end_commands(commands);
    return commands;
}

CASE(synchronization2) {
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES),
                                                 .synchronization2 = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    Kernel kernel = create_kernel(accumulate_shader);
    VkEvent event = CREATE(Event, TYPE(EVENT_CREATE_INFO), .flags = VK_EVENT_CREATE_DEVICE_ONLY_BIT);
    VkBufferMemoryBarrier2 written = {TYPE(BUFFER_MEMORY_BARRIER_2),
                                      NULL,
                                      VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT,
                                      VK_ACCESS_2_SHADER_STORAGE_WRITE_BIT,
                                      VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT,
                                      VK_ACCESS_2_SHADER_STORAGE_READ_BIT | VK_ACCESS_2_SHADER_STORAGE_WRITE_BIT,
                                      .buffer = kernel.result.handle,
                                      .size = VK_WHOLE_SIZE};
    VkDependencyInfo dependency = {TYPE(DEPENDENCY_INFO), .bufferMemoryBarrierCount = 1,
                                   .pBufferMemoryBarriers = &written};
    VkCommandBuffer commands = begin_commands();
    accumulate(commands, &kernel, 1);
    vkCmdPipelineBarrier2(commands, &dependency);
    accumulate(commands, &kernel, 2);
    vkCmdSetEvent2(commands, event, &dependency);
    vkCmdWaitEvents2(commands, 1, &event, &dependency);
    accumulate(commands, &kernel, 3);
    vkCmdResetEvent2(commands, event, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT);
    end_commands(commands);

    VkCommandBufferSubmitInfo work[] = {{TYPE(COMMAND_BUFFER_SUBMIT_INFO), NULL, commands},
                                        {TYPE(COMMAND_BUFFER_SUBMIT_INFO), NULL, recorded_step(&kernel, 4)}};
    VkSemaphoreSubmitInfo between = {TYPE(SEMAPHORE_SUBMIT_INFO), NULL, CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO)),
                                     .stageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
    VkSubmitInfo2 submits[] = {{TYPE(SUBMIT_INFO_2), NULL, 0, 0, NULL, 1, &work[0], 1, &between},
                               {TYPE(SUBMIT_INFO_2), NULL, 0, 1, &between, 1, &work[1]}};
    CHECK(vkQueueSubmit2(queue, 2, submits, NULL));
    CHECK(vkQueueWaitIdle(queue));
    expect_kernel(&kernel);
}

static VkSemaphore create_timeline(uint64_t value) {
    VkSemaphoreTypeCreateInfo type = {TYPE(SEMAPHORE_TYPE_CREATE_INFO), NULL, VK_SEMAPHORE_TYPE_TIMELINE, value};
    return CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO), &type);
}

static void submit_between(VkCommandBuffer commands, VkSemaphore timeline, uint64_t wait, uint64_t signal) {
    VkTimelineSemaphoreSubmitInfo values = {TYPE(TIMELINE_SEMAPHORE_SUBMIT_INFO), NULL, 1, &wait, 1, &signal};
    VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkSubmitInfo info = {TYPE(SUBMIT_INFO), &values, 1, &timeline, &stage, 1, &commands, 1, &timeline};
    CHECK(vkQueueSubmit(queue, 1, &info, NULL));
}

static void signal_timeline(VkSemaphore timeline, uint64_t value) {
    CHECK(vkSignalSemaphore(device, &(VkSemaphoreSignalInfo){TYPE(SEMAPHORE_SIGNAL_INFO), NULL, timeline, value}));
}

static void wait_timeline(VkSemaphore timeline, uint64_t value) {
    VkSemaphoreWaitInfo info = {TYPE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &timeline, &value};
    CHECK(vkWaitSemaphores(device, &info, TIMEOUT_NS));
}

CASE(timeline_semaphore) {
    open_device((Needs){.features = &timelines});
    Kernel kernel = create_kernel(accumulate_shader);
    VkSemaphore timeline = create_timeline(10);
    submit_between(recorded_step(&kernel, 1), timeline, 10, 11);
    submit_between(recorded_step(&kernel, 2), timeline, 11, 1ull << 30);
    wait_timeline(timeline, 1ull << 30);
    expect_kernel(&kernel);

    submit_between(recorded_step(&kernel, 3), timeline, 1ull << 30, (1ull << 30) + 1);
    for (uint64_t value = 0; value <= 1ull << 30; usleep(100))
        CHECK(vkGetSemaphoreCounterValue(device, timeline, &value));
    expect_kernel(&kernel);
}

// The copy is submitted before the host writes its source, and the host's signal releases it.
CASE(timeline_host_signal) {
    open_device((Needs){.features = &timelines});
    Buffer source = create_buffer(BYTES, COPY_USAGE);
    Buffer target = create_buffer(BYTES, COPY_USAGE);
    VkSemaphore timeline = create_timeline(0);
    VkCommandBuffer commands = begin_commands();
    VkMemoryBarrier late = {TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_HOST_WRITE_BIT, VK_ACCESS_TRANSFER_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 1, &late, 0, NULL, 0,
                         NULL);
    vkCmdCopyBuffer(commands, source.handle, target.handle, 1, &(VkBufferCopy){.size = BYTES});
    end_commands(commands);
    submit_between(commands, timeline, 1, 2);
    for (uint32_t i = 0; i < WORDS; i++)
        source.words[i] = 80 + i;
    signal_timeline(timeline, 1);
    wait_timeline(timeline, 2);
    expect_counting(target.words, 80);
}

static void *signal_later(void *timeline) {
    usleep(50000);
    signal_timeline(timeline, 1);
    return NULL;
}

CASE(timeline_signal_from_thread) {
    open_device((Needs){.features = &timelines});
    Kernel kernel = create_kernel(accumulate_shader);
    VkSemaphore timeline = create_timeline(0);
    submit_between(recorded_step(&kernel, 6), timeline, 1, 2);
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, signal_later, timeline) == 0);
    wait_timeline(timeline, 2);
    expect_kernel(&kernel);
    REQUIRE(pthread_join(thread, NULL) == 0);
}

CASE(events) {
    open_device((Needs){0});
    Kernel kernel = create_kernel(accumulate_shader);
    VkEvent from_host = CREATE(Event, TYPE(EVENT_CREATE_INFO));
    VkEvent between = CREATE(Event, TYPE(EVENT_CREATE_INFO));
    VkEvent to_host = CREATE(Event, TYPE(EVENT_CREATE_INFO));
    const VkPipelineStageFlags compute = VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
    VkMemoryBarrier written = {TYPE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT,
                               VK_ACCESS_SHADER_READ_BIT | VK_ACCESS_SHADER_WRITE_BIT};
    VkCommandBuffer commands = begin_commands();
    vkCmdWaitEvents(commands, 1, &from_host, VK_PIPELINE_STAGE_HOST_BIT, compute, 1, &written, 0, NULL, 0, NULL);
    accumulate(commands, &kernel, 1);
    vkCmdSetEvent(commands, between, compute);
    vkCmdWaitEvents(commands, 1, &between, compute, compute, 1, &written, 0, NULL, 0, NULL);
    accumulate(commands, &kernel, 2);
    barrier(commands);
    vkCmdResetEvent(commands, between, compute);
    vkCmdSetEvent(commands, to_host, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    end_commands(commands);

    CHECK(vkSetEvent(device, from_host));
    VkFence fence = submit(commands);
    while (vkGetEventStatus(device, to_host) == VK_EVENT_RESET)
        usleep(100);
    expect_kernel(&kernel);
    wait_for(fence);
    CHECK(vkResetEvent(device, to_host));
    REQUIRE(vkGetEventStatus(device, to_host) == VK_EVENT_RESET);
    REQUIRE(vkGetEventStatus(device, between) == VK_EVENT_RESET);
}

CASE(fence_polling) {
    open_device((Needs){0});
    Kernel kernel = create_kernel(accumulate_shader);
    for (uint32_t round = 0; round < 3; round++) {
        kernel.expected[round] = 1000 + round;
        kernel.result.words[round] = kernel.expected[round];
        VkFence fence = submit(recorded_step(&kernel, round));
        while (vkGetFenceStatus(device, fence) == VK_NOT_READY)
            usleep(100);
        expect_kernel(&kernel);
        CHECK(vkResetCommandPool(device, command_pool, 0));
    }
}

// The copied times differ from run to run; only their order is checked.
CASE(query_timestamp) {
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), .hostQueryReset = VK_TRUE};
    open_device((Needs){.features = &features});
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(physical_device, &properties);
    if (!properties.limits.timestampComputeAndGraphics)
        skip("timestamps");
    Kernel kernel = create_kernel(accumulate_shader);
    Buffer copied = create_buffer(BYTES, COPY_USAGE);
    VkQueryPool pool = CREATE(QueryPool, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, VK_QUERY_TYPE_TIMESTAMP, 2);
    vkResetQueryPool(device, pool, 0, 2);
    struct {
        uint64_t time, available;
    } fetched[2];
    const VkQueryResultFlags flags = VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WITH_AVAILABILITY_BIT;

    VkCommandBuffer commands = begin_commands();
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
    accumulate(commands, &kernel, 5);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, 1);
    vkCmdCopyQueryPoolResults(commands, pool, 0, 2, copied.handle, 0, sizeof *fetched,
                              flags | VK_QUERY_RESULT_WAIT_BIT);
    run_commands(commands);
    CHECK(vkGetQueryPoolResults(device, pool, 0, 2, sizeof fetched, fetched, sizeof *fetched, flags));
    REQUIRE(fetched[0].available && fetched[1].available && fetched[0].time <= fetched[1].time);
    REQUIRE(!memcmp(copied.words, fetched, sizeof fetched));
    expect_kernel(&kernel);
}
