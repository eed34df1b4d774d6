// Work on two queues of one family, and on one queue that threads share without a lock.
#include "gate.h"

// The host never waits for the second queue itself. Its upload is over because work that waited for it is.
static void upload_on_second_queue(long rounds) {
    VkSemaphore uploaded = create_semaphore();
    Buffer staging = create_node(1000);
    Buffer node = create_buffer(sizeof(Node));
    Commands upload = begin();
    record_copy(upload, staging, node, (VkBufferCopy){.size = sizeof(Node)});
    submit_between(gpu.second_queue, VK_NULL_HANDLE, upload, uploaded, VK_NULL_HANDLE);
    Commands use = begin();
    record_shader(use, CHASE, (Arguments){node.address, gpu.result.address});
    submit_between(gpu.queue, uploaded, use, VK_NULL_HANDLE, gpu.fence);
    wait_and_reset(gpu.fence);
    expect(read_result(gpu.result, 0), (Result){1000, 1});

    for (uint32_t round = 1; round <= rounds; round++) {
        write_node(node, 0, (Node){0, round});
        expect(walk(node.address, 0), (Result){round, 1});
    }
    discard(use);
    discard(upload);
    destroy_buffer(node);
    destroy_buffer(staging);
    vkDestroySemaphore(gpu.device, uploaded, NULL);
}

// The second queue works and goes idle again and again, while the first cannot begin.
static void beside_held_queue(long rounds) {
    List list = create_list(4, 0);
    Gate gate = close_gate();
    for (long round = 0; round < rounds; round++) {
        refill_list(&list);
        Commands commands = begin();
        record_walk(commands, list, 0);
        submit_between(gpu.second_queue, VK_NULL_HANDLE, commands, VK_NULL_HANDLE, VK_NULL_HANDLE);
        CHECK(vkQueueWaitIdle(gpu.second_queue));
        expect(read_result(gpu.result, 0), list.wanted);
        discard(commands);
    }
    open_gate(gate);
    destroy_list(list);
}

enum { SUBMITTERS = 4, SUBMITS = 20 };
static Buffer submitters_nodes[SUBMITTERS];
static Commands submitted[SUBMITTERS][SUBMITS];

static void *submit_without_lock(void *index) {
    for (Commands *commands = submitted[(long)index]; commands < submitted[(long)index] + SUBMITS; commands++) {
        *commands = begin();
        record_shader(*commands, ACCUMULATE, (Arguments){submitters_nodes[(long)index].address, gpu.result.address});
        record_full_barrier(*commands);
        submit(*commands, VK_NULL_HANDLE);
    }
    return NULL;
}

// The sum depends on the order in which the submits reach the driver.
static void racing_submits(UNUSED long size) {
    create_pipeline(ACCUMULATE);
    write_node(gpu.result, 0, (Node){0});
    for (int i = 0; i < SUBMITTERS; i++)
        submitters_nodes[i] = create_node(i + 1);
    run_threads(SUBMITTERS, submit_without_lock);
    CHECK(vkQueueWaitIdle(gpu.queue));
    REQUIRE(read_result(gpu.result, 0).count == SUBMITTERS * SUBMITS);
    for (int i = 0; i < SUBMITTERS; i++) {
        for (int j = 0; j < SUBMITS; j++)
            discard(submitted[i][j]);
        destroy_buffer(submitters_nodes[i]);
    }
}

static void *close_gate_later(void *gate) {
    sleep_ms(300);
    *(Gate *)gate = close_gate();
    return NULL;
}

// The wait began before the other thread's submit, and so says nothing of it.
static void submit_during_idle_wait(UNUSED long size) {
    Gate gate;
    pthread_t thread;
    REQUIRE(!pthread_create(&thread, NULL, close_gate_later, &gate));
    CHECK(vkQueueWaitIdle(gpu.queue));
    REQUIRE(!pthread_join(thread, NULL));
    open_gate(gate);
}

static const Extras TWO_QUEUES = {.second_queue = true};

static const Extras SHARED_QUEUE = {.queue_flags = VK_DEVICE_QUEUE_CREATE_INTERNALLY_SYNCHRONIZED_BIT_KHR,
                                    .device_extensions = {"VK_KHR_internally_synchronized_queues"},
                                    .features = &(VkPhysicalDeviceInternallySynchronizedQueuesFeaturesKHR){
                                        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_INTERNALLY_SYNCHRONIZED_QUEUES_FEATURES_KHR,
                                        .internallySynchronizedQueues = VK_TRUE}};

const Case QUEUE_CASES[] = {
    {"upload_on_second_queue", upload_on_second_queue, DEVICE_AND_RESULT, 100, &TWO_QUEUES},
    {"beside_held_queue", beside_held_queue, DEVICE_AND_RESULT, 3, &TWO_QUEUES},
    {"racing_submits", racing_submits, DEVICE_AND_RESULT, 0, &SHARED_QUEUE},
    {"submit_during_idle_wait", submit_during_idle_wait, DEVICE_AND_RESULT, 0, &SHARED_QUEUE},
    {0},
};
