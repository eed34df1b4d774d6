// Work on two queues of one family.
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

static const Extras TWO_QUEUES = {.second_queue = true};

const Case QUEUE_CASES[] = {
    {"upload_on_second_queue", upload_on_second_queue, DEVICE_AND_RESULT, 100, &TWO_QUEUES},
    {"beside_held_queue", beside_held_queue, DEVICE_AND_RESULT, 3, &TWO_QUEUES},
    {0},
};
