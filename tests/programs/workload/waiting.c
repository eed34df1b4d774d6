// Ways for the host and one queue to wait for each other.
#include "gate.h"

// The timeline is signalled for the stage that did the work, not for all commands. The host then resets a counter.
static void stage_signal(long rounds) {
    VkSemaphore timeline = create_timeline();
    Buffer counter = create_buffer(sizeof(Result));
    Commands commands[rounds];
    for (long round = 0; round < rounds; round++) {
        memset(counter.data, 0, sizeof(Result));
        flush(counter, 0, VK_WHOLE_SIZE);
        commands[round] = begin();
        record_copy(commands[round], counter, gpu.result, (VkBufferCopy){.size = sizeof(Result)});
        record_fill(commands[round], counter, 0, sizeof(Result), 7);
        CHECK(vkEndCommandBuffer(commands[round].buffer));
        CHECK(vkQueueSubmit2(
            gpu.queue, 1,
            &(VkSubmitInfo2){
                VK_STRUCTURE_TYPE_SUBMIT_INFO_2, .commandBufferInfoCount = 1,
                .pCommandBufferInfos = &(VkCommandBufferSubmitInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO,
                                                                    .commandBuffer = commands[round].buffer},
                .signalSemaphoreInfoCount = 1,
                .pSignalSemaphoreInfos =
                    &(VkSemaphoreSubmitInfo){VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, .semaphore = timeline,
                                             .value = round + 1, .stageMask = VK_PIPELINE_STAGE_2_ALL_TRANSFER_BIT}},
            VK_NULL_HANDLE));
        wait_timeline(timeline, round + 1);
        expect(read_result(counter, 0), (Result){7, 7});
        expect(read_result(gpu.result, 0), (Result){0, 0});
    }
    CHECK(vkQueueWaitIdle(gpu.queue));
    for (long round = 0; round < rounds; round++)
        discard(commands[round]);
    destroy_buffer(counter);
    vkDestroySemaphore(gpu.device, timeline, NULL);
}

// The host writes the next input during long work, whose event only the device sets. SIZE is that work's workgroups.
static void split_barrier(long groups) {
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
    VkEvent event = create_event();
    Buffer inputs = create_buffer(2 * ATOM);
    write_node(inputs, 0, (Node){0, 1});
    memset(gpu.result.data, 0, sizeof(Result));
    flush(gpu.result, 0, sizeof(Result));

    Commands slow = begin();
    vkCmdSetEvent(slow.buffer, event, stage);
    vkCmdWaitEvents(slow.buffer, 1, &event, stage, stage, 0, NULL, 0, NULL, 0, NULL);
    bind_shader(slow, DELAY, (Arguments){.output = gpu.result.address});
    vkCmdDispatch(slow.buffer, groups, 1, 1);
    record_full_barrier(slow);
    record_shader(slow, ACCUMULATE, (Arguments){inputs.address, gpu.result.address});
    record_full_barrier(slow);
    submit(slow, VK_NULL_HANDLE);

    write_node(inputs, ATOM, (Node){0, 20});
    Commands next = begin();
    record_shader(next, ACCUMULATE, (Arguments){inputs.address + ATOM, gpu.result.address});
    submit_and_wait(next);
    expect(read_result(gpu.result, 0), folded((Result){1, 1}, 20));
    discard(slow);
    destroy_buffer(inputs);
    vkDestroyEvent(gpu.device, event, NULL);
}

// The copy is submitted first, and its source is written before the host lets it run.
static void upload_behind_gate(long pages, bool device_shares_pages) {
    const VkDeviceSize size = pages * PAGE;
    VkSemaphore timeline = create_timeline();
    Buffer source = create_buffer(size);
    create_result(size);
    Commands earlier = begin();
    for (long page = 0; device_shares_pages && page < pages; page++)
        record_fill(earlier, source, page * PAGE + PAGE / 2, sizeof(Result), 7);
    submit(earlier, VK_NULL_HANDLE);
    Commands upload = begin();
    record_full_barrier(upload);
    record_copy(upload, source, gpu.result, (VkBufferCopy){.size = size});
    submit_on_timeline(upload, timeline, 1, 0, gpu.fence);

    // The fills usually land in this time, which is the harder order for a tool.
    if (device_shares_pages)
        sleep_ms(20);
    for (long page = 0; page < pages; page++)
        write_node(source, page * PAGE, (Node){page + 1});
    signal_timeline(timeline, 1);
    wait_and_reset(gpu.fence);
    for (long page = 0; page < pages; page++) {
        expect(read_result(gpu.result, page * PAGE), (Result){page + 1, 0});
        if (device_shares_pages)
            expect(read_result(gpu.result, page * PAGE + PAGE / 2), (Result){7, 7});
    }
    discard(upload);
    discard(earlier);
    destroy_buffer(source);
    vkDestroySemaphore(gpu.device, timeline, NULL);
}

static void gated_upload(long pages) { upload_behind_gate(pages, false); }

static void gated_upload_shared(long pages) { upload_behind_gate(pages, true); }

typedef enum { BY_FENCE, BY_ANY_FENCE, BY_FENCE_STATUS, BY_TIMELINE } Wait;

// The wait has to end, with its result readable, while later work on the queue cannot even begin.
static void wait_ahead_of_gate(Wait wait) {
    VkSemaphore timeline = create_timeline();
    List list = create_list(4, 0);
    Commands commands = begin();
    record_walk(commands, list, 0);
    submit_on_timeline(commands, timeline, 0, 1, gpu.fence);
    Gate gate = close_gate();
    switch (wait) {
    case BY_FENCE:
        CHECK(vkWaitForFences(gpu.device, 1, &gpu.fence, VK_TRUE, UINT64_MAX));
        break;
    case BY_ANY_FENCE:
        CHECK(vkWaitForFences(gpu.device, 2, (VkFence[]){gate.fence, gpu.fence}, VK_FALSE, UINT64_MAX));
        break;
    case BY_FENCE_STATUS:
        while (vkGetFenceStatus(gpu.device, gpu.fence) == VK_NOT_READY)
            sleep_ms(1);
        break;
    case BY_TIMELINE:
        wait_timeline(timeline, 1);
        break;
    }
    expect(read_result(gpu.result, 0), list.wanted);
    // Overwritten, so that only a check made at that wait can prove it.
    memset(gpu.result.data, 0, sizeof(Result));
    flush(gpu.result, 0, sizeof(Result));
    open_gate(gate);
    wait_and_reset(gpu.fence);
    discard(commands);
    destroy_list(list);
    vkDestroySemaphore(gpu.device, timeline, NULL);
}

static void any_fence(UNUSED long size) { wait_ahead_of_gate(BY_ANY_FENCE); }

static void waits_ahead_of_gate(UNUSED long size) {
    wait_ahead_of_gate(BY_FENCE);
    wait_ahead_of_gate(BY_FENCE_STATUS);
    wait_ahead_of_gate(BY_TIMELINE);
}

static const Extras SYNCHRONIZATION_2 = {
    .vulkan_1_3 = true,
    .features = &(VkPhysicalDeviceVulkan13Features){VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
                                                    .synchronization2 = VK_TRUE}};

const Case WAITING_CASES[] = {
    {"stage_signal", stage_signal, DEVICE_AND_RESULT, 4, &SYNCHRONIZATION_2},
    {"split_barrier", split_barrier, DEVICE_AND_RESULT, 3000},
    {"gated_upload", gated_upload, DEVICE_ONLY, 40},
    {"gated_upload_shared", gated_upload_shared, DEVICE_ONLY, 40},
    {"any_fence", any_fence, DEVICE_AND_RESULT},
    {"waits_ahead_of_gate", waits_ahead_of_gate, DEVICE_AND_RESULT},
    {0},
};
