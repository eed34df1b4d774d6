// Ways of using memory that make it hard to tell who wrote what, and when.
#include "support.h"

// Host and device write as close together as is valid: without coherence they may not share an atom.
static VkDeviceSize writer_spacing(void) { return gpu.coherent ? sizeof(Node) : ATOM; }

static void many_allocations(long count) {
    enum { FREE_LAG = 16, WALKED_EVERY = 499 };
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(gpu.physical_device, &properties);
    uint32_t limit = properties.limits.maxMemoryAllocationCount;
    if (count + FREE_LAG + 1 > limit)
        quit(EXIT_UNSUPPORTED, "the device allows only %u allocations", limit);

    VkDeviceMemory *kept = calloc(count, sizeof *kept);
    VkDeviceMemory doomed[FREE_LAG] = {0};
    List list = {.nodes = calloc(count / WALKED_EVERY + 1, sizeof(Buffer))};
    for (long i = 0; i < count; i++) {
        if (i % WALKED_EVERY == 0)
            list.nodes[list.count++] = create_buffer(sizeof(Node));
        else
            kept[i] = allocate(ATOM);
        // Freed only once it has neighbours on both sides, so that it leaves a hole.
        if (i >= FREE_LAG)
            vkFreeMemory(gpu.device, doomed[i % FREE_LAG], NULL);
        doomed[i % FREE_LAG] = allocate(ATOM);
    }
    for (long i = 0; i < FREE_LAG && i < count; i++)
        vkFreeMemory(gpu.device, doomed[i], NULL);

    list.head = list.nodes[0].address;
    refill_list(&list);
    check_list(list);
    destroy_list(list);
    for (long i = 0; i < count; i++) {
        if (kept[i])
            vkFreeMemory(gpu.device, kept[i], NULL);
    }
    free(kept);
}

// Leaves the result unmapped until the work is done, and maps only a part of it.
static void expect_through_late_mapping(VkDeviceAddress head, Result wanted) {
    const VkDeviceSize offset = PAGE + ATOM;
    const VkDeviceSize start = offset - 24;
    Commands commands = begin();
    record_shader(commands, CHASE, (Arguments){head, gpu.result.address + offset});
    submit_and_wait(commands);
    Buffer view = gpu.result;
    view.data = (char *)map(view.memory, start, 24 + ATOM + 3) - start;
    expect(read_result(view, offset), wanted);
    vkUnmapMemory(gpu.device, view.memory);
}

static void mappings(UNUSED long size) {
    // Each window holds the whole atom of its node, so that the node can be flushed.
    static const struct {
        VkDeviceSize start, size, node;
    } WINDOWS[] = {
        {1, 2 * ATOM + 6, ATOM},
        {PAGE - 3, PAGE + 1001, 2 * PAGE + 8},
        {5 * PAGE + 777, VK_WHOLE_SIZE, 8 * PAGE - sizeof(Node)},
        {3 * PAGE, ATOM, 3 * PAGE},
        {0, VK_WHOLE_SIZE, 4 * PAGE - 8},
        {PAGE + 13, 2 * PAGE, 2 * PAGE + 40},
    };
    enum { WINDOW_COUNT = sizeof WINDOWS / sizeof *WINDOWS };
    gpu.result = create_unmapped_buffer(2 * PAGE, COMMON_USAGE);
    name_buffer(gpu.result, "result");

    for (int round = 0; round < 2; round++) {
        Buffer nodes = create_unmapped_buffer(8 * PAGE, COMMON_USAGE);
        VkDeviceAddress head = 0;
        uint32_t values[WINDOW_COUNT];
        for (int i = 0; i < WINDOW_COUNT; i++) {
            nodes.data = (char *)map(nodes.memory, WINDOWS[i].start, WINDOWS[i].size) - WINDOWS[i].start;
            values[i] = next_random(&random_state);
            write_node(nodes, WINDOWS[i].node, (Node){head, values[i]});
            head = nodes.address + WINDOWS[i].node;
            Result wanted = {0};
            for (int visited = i; visited >= 0; visited--)
                wanted = folded(wanted, values[visited]);

            bool unmap_first = i % 2 == 0;
            bool last = i == WINDOW_COUNT - 1;
            if (unmap_first)
                vkUnmapMemory(gpu.device, nodes.memory);
            expect_through_late_mapping(head, wanted);
            if (!unmap_first && !last)
                vkUnmapMemory(gpu.device, nodes.memory);
        }
        // Freed while mapped, with a write that no submit follows.
        write_node(nodes, WINDOWS[WINDOW_COUNT - 1].node, (Node){0});
        destroy_buffer(nodes);
    }
}

// Compared with what the host last wrote, nothing ever changes. Zeros also equal fresh memory.
static void rewrite(long rounds) {
    const Result starts[2] = {{0x12345678, 7}, {0, 0}};
    const Node node = {0, 0xabcdef};
    Buffer input = create_buffer(sizeof node);
    for (long round = 0; round < rounds; round++) {
        write_node(input, 0, node);
        memcpy(gpu.result.data, starts, sizeof starts);
        flush(gpu.result, 0, sizeof starts);

        Commands commands = begin();
        for (int i = 0; i < 2; i++)
            record_shader(commands, ACCUMULATE, (Arguments){input.address, gpu.result.address + i * sizeof(Result)});
        record_full_barrier(commands);
        vkCmdFillBuffer(commands.buffer, input.buffer, offsetof(Node, value), 4, round);
        record_full_barrier(commands);
        submit_and_wait(commands);

        for (int i = 0; i < 2; i++)
            expect(read_result(gpu.result, i * sizeof(Result)), folded(starts[i], node.value));
        invalidate(input, 0, sizeof node);
        REQUIRE(((Node *)input.data)->value == round);
    }
    destroy_buffer(input);
}

static void shared_page(long frame_count) {
    enum { IN_FLIGHT = 3 };
    struct {
        VkFence fence;
        Commands commands;
        VkDeviceSize input, counter;
        Result wanted;
    } slots[IN_FLIGHT] = {0};
    create_result(PAGE);
    memset(gpu.result.data, 0, PAGE);
    flush(gpu.result, 0, PAGE);
    for (int i = 0; i < IN_FLIGHT; i++) {
        slots[i].fence = create_fence();
        slots[i].input = 2 * i * writer_spacing();
        slots[i].counter = slots[i].input + writer_spacing();
    }

    for (long frame = 0; frame < frame_count + IN_FLIGHT; frame++) {
        int i = frame % IN_FLIGHT;
        if (frame >= IN_FLIGHT) {
            wait_and_reset(slots[i].fence);
            discard(slots[i].commands);
            expect(read_result(gpu.result, slots[i].counter), slots[i].wanted);
        }
        if (frame >= frame_count)
            continue;

        uint32_t value = next_random(&random_state);
        write_node(gpu.result, slots[i].input, (Node){0, value});
        Commands commands = slots[i].commands = begin();
        // The counter changes before and after the delay, so a stale copy of the page is wrong at any moment.
        for (int step = 0; step < 2; step++) {
            if (step)
                record_delay(commands);
            record_shader(commands, ACCUMULATE,
                          (Arguments){gpu.result.address + slots[i].input, gpu.result.address + slots[i].counter});
            slots[i].wanted = folded(slots[i].wanted, value);
        }
        submit(commands, slots[i].fence);
    }
    for (int i = 0; i < IN_FLIGHT; i++)
        vkDestroyFence(gpu.device, slots[i].fence, NULL);
}

static void finish_late_walk(Commands commands, List list) {
    wait_and_reset(gpu.fence);
    discard(commands);
    expect(read_result(gpu.result, 0), list.wanted);
}

// Later specifications forbid setting an event that pending work waits for, but older programs do it.
static void late_write_event(long rounds) {
    List list = create_list(4, 0);
    VkEvent event = create_event();
    for (long round = 0; round < rounds; round++) {
        Commands commands = begin();
        vkCmdWaitEvents(commands.buffer, 1, &event, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, 1,
                        &(VkMemoryBarrier){VK_STRUCTURE_TYPE_MEMORY_BARRIER, .srcAccessMask = VK_ACCESS_HOST_WRITE_BIT,
                                           .dstAccessMask = VK_ACCESS_SHADER_READ_BIT},
                        0, NULL, 0, NULL);
        record_walk(commands, list, 0);
        submit(commands, gpu.fence);
        sleep_ms(5);
        refill_list(&list);
        CHECK(vkSetEvent(gpu.device, event));
        finish_late_walk(commands, list);
        CHECK(vkResetEvent(gpu.device, event));
    }
    vkDestroyEvent(gpu.device, event, NULL);
    destroy_list(list);
}

static void late_write_semaphore(long rounds) {
    List list = create_list(4, 0);
    VkSemaphore timeline = create_timeline();
    for (long round = 1; round <= rounds; round++) {
        Commands commands = begin();
        // A submit makes only earlier host writes visible.
        record_full_barrier(commands);
        record_walk(commands, list, 0);
        submit_on_timeline(commands, timeline, round, 0, gpu.fence);
        sleep_ms(5);
        refill_list(&list);
        signal_timeline(timeline, round);
        finish_late_walk(commands, list);
    }
    vkDestroySemaphore(gpu.device, timeline, NULL);
    destroy_list(list);
}

// The rest of the buffer is whatever the allocator left there.
static void partial_write(UNUSED long size) {
    const VkDeviceSize length = 16 * PAGE;
    const VkDeviceSize walked = 3 * PAGE + 40;
    const VkDeviceSize filled = 9 * PAGE - 8;
    Buffer junk = create_buffer(length);
    memset(junk.data, 0xa5, length);
    destroy_buffer(junk);

    create_result(length);
    List list = create_list(4, 0);
    Commands commands = begin();
    record_walk(commands, list, walked);
    vkCmdFillBuffer(commands.buffer, gpu.result.buffer, filled, 2 * sizeof(Result), 42);
    record_full_barrier(commands);
    submit_and_wait(commands);
    expect(read_result(gpu.result, walked), list.wanted);
    for (int i = 0; i < 2; i++)
        expect(read_result(gpu.result, filled + i * sizeof(Result)), (Result){42, 42});
    destroy_list(list);
}

static void atomic_append(long groups) {
    enum { GROUP_SIZE = 16, FIRST_VALUE = 1000 };
    uint32_t count = groups * GROUP_SIZE;
    Buffer first = create_buffer(sizeof(Node));
    Buffer appended = create_buffer((1 + count) * sizeof(uint32_t));
    name_buffer(appended, "appended");
    write_node(first, 0, (Node){0, FIRST_VALUE});

    Commands commands = begin();
    vkCmdFillBuffer(commands.buffer, appended.buffer, 0, VK_WHOLE_SIZE, 0);
    record_full_barrier(commands);
    bind_shader(commands, APPEND, (Arguments){first.address, appended.address});
    vkCmdDispatch(commands.buffer, groups, 1, 1);
    record_full_barrier(commands);
    submit_and_wait(commands);

    invalidate(appended, 0, VK_WHOLE_SIZE);
    const uint32_t *words = appended.data;
    bool *seen = calloc(count, sizeof *seen);
    REQUIRE(words[0] == count);
    for (uint32_t slot = 1; slot <= count; slot++) {
        uint32_t invocation = words[slot] - FIRST_VALUE;
        REQUIRE(invocation < count && !seen[invocation]);
        seen[invocation] = true;
    }
    free(seen);
    // Something to prove even where the appended buffer is ignored.
    walk_new_list(4, 0);
    destroy_buffer(appended);
    destroy_buffer(first);
}

// The result buffer holds a walk's result, two timestamps that differ on every run, and the result again.
static void time_walks(long rounds, const Buffer *detour) {
    const VkDeviceSize stamps = sizeof(Result);
    const VkDeviceSize second_result = stamps + 2 * sizeof(uint64_t);
    VkQueryPool queries = create_timestamp_pool(2);
    List list = create_list(4, 0);
    for (long round = 0; round < rounds; round++) {
        refill_list(&list);
        Commands commands = begin();
        vkCmdResetQueryPool(commands.buffer, queries, 0, 2);
        vkCmdWriteTimestamp(commands.buffer, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, queries, 0);
        record_walk(commands, list, 0);
        record_walk(commands, list, second_result);
        vkCmdWriteTimestamp(commands.buffer, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 1);
        vkCmdCopyQueryPoolResults(commands.buffer, queries, 0, 2, (detour ? detour : &gpu.result)->buffer,
                                  detour ? 0 : stamps, sizeof(uint64_t),
                                  VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
        record_full_barrier(commands);
        if (detour) {
            vkCmdCopyBuffer(commands.buffer, detour->buffer, gpu.result.buffer, 1, &(VkBufferCopy){0, stamps, 16});
            record_full_barrier(commands);
        }
        submit_and_wait(commands);

        expect(read_result(gpu.result, 0), list.wanted);
        expect(read_result(gpu.result, second_result), list.wanted);
        const uint64_t *times = at(gpu.result, stamps);
        REQUIRE(times[0] != 0 && times[1] >= times[0]);
    }
    destroy_list(list);
    vkDestroyQueryPool(gpu.device, queries, NULL);
}

static void device_timestamps(long rounds) { time_walks(rounds, NULL); }

// The times reach mapped memory by way of another buffer, as WebGPU has them do.
static void copied_timestamps(long rounds) {
    Buffer detour = create_unmapped_buffer(16, COMMON_USAGE);
    time_walks(rounds, &detour);
    destroy_buffer(detour);
}

// Too large for a tool to keep a copy of on the chance that both sides will write it.
static void large_in_flight(long mib) {
    enum { PAGES = 8, ROUNDS = 4, FILL = 0x5a };
    const VkDeviceSize size = mib * MIB;
    create_result(size);
    memset(gpu.result.data, FILL, size);
    flush(gpu.result, 0, VK_WHOLE_SIZE);

    // Each of the pages has the device's counter first, then an input for each round.
    VkDeviceSize counters[PAGES];
    Result wanted[PAGES];
    for (int i = 0; i < PAGES; i++) {
        counters[i] = (i + 1) * (size / PAGES) - PAGE;
        memset(&wanted[i], FILL, sizeof(Result));
    }
    Commands rounds[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        Arguments arguments[PAGES];
        for (int i = 0; i < PAGES; i++) {
            VkDeviceSize input = counters[i] + (round + 1) * writer_spacing();
            uint32_t value = next_random(&random_state);
            write_node(gpu.result, input, (Node){0, value});
            arguments[i] = (Arguments){gpu.result.address + input, gpu.result.address + counters[i]};
            wanted[i] = folded(folded(wanted[i], value), value);
        }
        Commands commands = rounds[round] = begin();
        for (int step = 0; step < 2; step++) {
            if (step)
                record_delay(commands);
            for (int i = 0; i < PAGES; i++)
                record_shader(commands, ACCUMULATE, arguments[i]);
        }
        record_full_barrier(commands);
        submit(commands, VK_NULL_HANDLE);
        // Lets the device get to the pages before the host writes them again.
        sleep_ms(8);
    }
    CHECK(vkQueueWaitIdle(gpu.queue));
    for (int i = 0; i < PAGES; i++)
        expect(read_result(gpu.result, counters[i]), wanted[i]);
    for (int round = 0; round < ROUNDS; round++)
        discard(rounds[round]);
}

const Case MEMORY_CASES[] = {
    {"many_allocations", many_allocations, DEVICE_AND_RESULT, 50000},
    {"mappings", mappings, DEVICE_ONLY},
    {"rewrite", rewrite, DEVICE_AND_RESULT, 5},
    {"shared_page", shared_page, DEVICE_ONLY, 9},
    {"late_write_event", late_write_event, DEVICE_AND_RESULT, 3},
    {"late_write_semaphore", late_write_semaphore, DEVICE_AND_RESULT, 3},
    {"partial_write", partial_write, DEVICE_ONLY},
    {"atomic_append", atomic_append, DEVICE_AND_RESULT, 32768},
    {"copied_timestamps", copied_timestamps, DEVICE_AND_RESULT, 3},
    {"device_timestamps", device_timestamps, DEVICE_AND_RESULT, 3},
    {"large_in_flight", large_in_flight, DEVICE_ONLY, 128},
    {0},
};
