// The benchmark's small submits beside mapped memory that nobody touches. They check no result, and so run on RADV.
#include "support.h"

#include <time.h>

enum { SUBMITS = 200 };

static double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static int compare_times(const void *left, const void *right) {
    double difference = *(const double *)left - *(const double *)right;
    return (difference > 0) - (difference < 0);
}

static void print_median_submit(void) {
    Buffer node = create_node(0);
    Commands commands = begin();
    record_shader(commands, CHASE, (Arguments){node.address, gpu.result.address});
    // Not timed, because it carries the first contents of every mapping.
    submit(commands, gpu.fence);
    wait_and_reset(gpu.fence);

    double times[SUBMITS];
    for (uint32_t i = 0; i < SUBMITS; i++) {
        double start = now_ms();
        write_node(node, 0, (Node){0, i + 1});
        CHECK(vkQueueSubmit(gpu.queue, 1,
                            &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1,
                                            .pCommandBuffers = &commands.buffer},
                            gpu.fence));
        wait_and_reset(gpu.fence);
        times[i] = now_ms() - start;
    }
    qsort(times, SUBMITS, sizeof *times, compare_times);
    printf("%.4f ms a submit\n", times[SUBMITS / 2]);
    discard(commands);
    destroy_buffer(node);
}

static void submit_beside_mappings(long count, VkDeviceSize size) {
    Buffer *mappings = calloc(count, sizeof *mappings);
    for (long i = 0; i < count; i++) {
        mappings[i] = create_buffer(size);
        memset(mappings[i].data, 1, size);
        flush(mappings[i], 0, VK_WHOLE_SIZE);
    }
    print_median_submit();
    for (long i = 0; i < count; i++)
        destroy_buffer(mappings[i]);
    free(mappings);
}

static void idle(long mib) { submit_beside_mappings(1, mib * MIB); }

static void idle_many(long count) { submit_beside_mappings(count, 16 * KIB); }

const Case IDLE_CASES[] = {
    {"idle", idle, TIMED, 256},
    {"idle_many", idle_many, TIMED, 4000},
    {0},
};
