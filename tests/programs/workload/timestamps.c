// Bytes that differ on every run, and what becomes of them.
#include "support.h"

static void record_timestamp(Commands commands, VkQueryPool queries, Buffer target) {
    vkCmdResetQueryPool(commands.buffer, queries, 0, 1);
    vkCmdWriteTimestamp(commands.buffer, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
    vkCmdCopyQueryPoolResults(commands.buffer, queries, 0, 1, target.buffer, 0, sizeof(uint64_t),
                              VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
    record_full_barrier(commands);
}

// The host stores a pointer where a timestamp was, while other work is in flight.
static void timestamp_overwritten(UNUSED long size) {
    VkQueryPool queries = create_timestamp_pool(1);
    Buffer ring = create_buffer(64);
    Buffer unrelated = create_buffer(64);
    Buffer tail = create_node(2);
    Commands timing = begin();
    record_timestamp(timing, queries, ring);
    submit_and_wait(timing);

    Commands in_flight = begin();
    record_fill(in_flight, unrelated, 0, VK_WHOLE_SIZE, 1);
    submit(in_flight, VK_NULL_HANDLE);
    write_node(ring, 0, (Node){tail.address, 1});
    expect(walk(ring.address, 0), folded((Result){1, 1}, 2));

    discard(in_flight);
    destroy_buffer(tail);
    destroy_buffer(unrelated);
    destroy_buffer(ring);
    vkDestroyQueryPool(gpu.device, queries, NULL);
}

// When the second copy is recorded, nothing says yet that its source will hold a timestamp.
static void timestamp_copy_recorded_first(UNUSED long size) {
    const VkDeviceSize stamp = sizeof(Result);
    VkQueryPool queries = create_timestamp_pool(1);
    Buffer detour = create_unmapped_buffer(sizeof(uint64_t), COMMON_USAGE);
    List list = create_list(4, 0);
    Commands second = begin();
    record_copy(second, detour, gpu.result, (VkBufferCopy){0, stamp, sizeof(uint64_t)});
    record_walk(second, list, 0);
    Commands first = begin();
    record_timestamp(first, queries, detour);

    submit(first, VK_NULL_HANDLE);
    submit_and_wait(second);
    expect(read_result(gpu.result, 0), list.wanted);
    REQUIRE(*(uint64_t *)at(gpu.result, stamp) != 0);

    discard(first);
    destroy_list(list);
    destroy_buffer(detour);
    vkDestroyQueryPool(gpu.device, queries, NULL);
}

const Case TIMESTAMP_CASES[] = {
    {"timestamp_overwritten", timestamp_overwritten, DEVICE_AND_RESULT},
    {"timestamp_copy_recorded_first", timestamp_copy_recorded_first, DEVICE_AND_RESULT},
    {0},
};
