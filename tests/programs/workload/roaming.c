// The benchmark's pointer-heavy program: a shader roams over a ring of nodes that lie in many small buffers.
#include "support.h"

enum { BUFFER_SIZE = 256, NODES_PER_BUFFER = BUFFER_SIZE / sizeof(Node) };
enum { GROUP_SIZE = 64, INVOCATIONS = 256 * GROUP_SIZE, HOPS = 1000, SUBMITS = 20 };

typedef struct {
    VkDeviceMemory memory;
    VkBuffer *buffers;
    VkDeviceAddress *addresses;
    Node *nodes;
    uint32_t *order;  // of the nodes around the ring
    long node_count;
} Ring;

static VkDeviceAddress address_at(const Ring *ring, long place) {
    uint32_t node = ring->order[place % ring->node_count];
    return ring->addresses[node / NODES_PER_BUFFER] + node % NODES_PER_BUFFER * sizeof(Node);
}

static Ring create_ring(long buffer_count) {
    Ring ring = {.memory = allocate(buffer_count * BUFFER_SIZE), .node_count = buffer_count * NODES_PER_BUFFER};
    ring.buffers = calloc(buffer_count, sizeof *ring.buffers);
    ring.addresses = calloc(buffer_count, sizeof *ring.addresses);
    ring.order = calloc(ring.node_count, sizeof *ring.order);
    ring.nodes = map(ring.memory, 0, VK_WHOLE_SIZE);
    for (long i = 0; i < buffer_count; i++) {
        ring.buffers[i] = create_unbound_buffer(BUFFER_SIZE, COMMON_USAGE, &(VkMemoryRequirements){0});
        ring.addresses[i] = bind_buffer(ring.buffers[i], ring.memory, i * BUFFER_SIZE);
    }
    uint64_t state = RANDOM_SEED;
    for (long i = 0; i < ring.node_count; i++) {
        long other = next_random(&state) % (i + 1);
        ring.order[i] = ring.order[other];
        ring.order[other] = i;
    }
    for (long i = 0; i < ring.node_count; i++)
        ring.nodes[ring.order[i]] = (Node){address_at(&ring, i + 1), i};
    flush((Buffer){.memory = ring.memory}, 0, VK_WHOLE_SIZE);
    return ring;
}

static void destroy_ring(Ring ring) {
    for (long i = 0; i < ring.node_count / NODES_PER_BUFFER; i++)
        vkDestroyBuffer(gpu.device, ring.buffers[i], NULL);
    vkFreeMemory(gpu.device, ring.memory, NULL);
    free(ring.buffers);
    free(ring.addresses);
    free(ring.order);
}

static uint32_t sum_from(const Ring *ring, long start, long hops) {
    Result result = {0};
    for (long hop = 0; hop < hops; hop++)
        result = folded(result, (start + hop) % ring->node_count);
    return result.sum;
}

static void roam_with(long buffer_count, long hops) {
    Ring ring = create_ring(buffer_count);
    Buffer starts = create_buffer(INVOCATIONS * sizeof(VkDeviceAddress));
    Buffer sums = create_buffer(INVOCATIONS * sizeof(uint32_t));
    for (long i = 0; i < INVOCATIONS; i++)
        ((VkDeviceAddress *)starts.data)[i] = address_at(&ring, i * HOPS + i);
    flush(starts, 0, VK_WHOLE_SIZE);
    for (long round = 0; round < SUBMITS; round++) {
        Commands commands = begin();
        bind_shader(commands, ROAM, (Arguments){starts.address, sums.address, hops + round});
        vkCmdDispatch(commands.buffer, INVOCATIONS / GROUP_SIZE, 1, 1);
        record_full_barrier(commands);
        submit_and_wait(commands);
        invalidate(sums, 0, VK_WHOLE_SIZE);
        REQUIRE(((uint32_t *)sums.data)[round] == sum_from(&ring, round * HOPS + round, hops + round));
    }
    destroy_buffer(sums);
    destroy_buffer(starts);
    destroy_ring(ring);
}

static void roam(long buffer_count) { roam_with(buffer_count, HOPS); }

static void roam_briefly(long buffer_count) { roam_with(buffer_count, 1); }

const Case ROAMING_CASES[] = {
    {"roam", roam, TIMED, 100},
    {"roam_briefly", roam_briefly, TIMED, 100},
    {0},
};
