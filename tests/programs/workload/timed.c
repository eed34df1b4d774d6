// The benchmark's programs. None runs a shader, so tools that cannot reproduce addresses replay them too.
#include "support.h"

enum { COMMANDS_PER_BUFFER = 10000, BUFFERS_PER_BLOCK = 256 };

static void calls(long count) {
    Buffer result = gpu.result;
    for (long done = 0; done < count; done += COMMANDS_PER_BUFFER) {
        Commands commands = begin();
        for (long i = 0; i < COMMANDS_PER_BUFFER; i += 4) {
            vkCmdBindPipeline(commands.buffer, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.pipelines[CHASE]);
            vkCmdPushConstants(commands.buffer, gpu.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Arguments),
                               &(Arguments){0, result.address, done + i});
            vkCmdDispatch(commands.buffer, 1 + i % 7, 1, 1);
            vkCmdCopyBuffer(commands.buffer, result.buffer, result.buffer, 1, &(VkBufferCopy){0, 8, 8});
        }
        CHECK(vkEndCommandBuffer(commands.buffer));
        discard(commands);
    }
}

static long calls_per_thread;

static void *make_calls(UNUSED void *index) {
    calls(calls_per_thread);
    return NULL;
}

static void threads(long count) {
    calls_per_thread = count / 2;
    run_threads(2, make_calls);
}

// Buffers lie a page apart, so larger ones overlap. Otherwise the memory would grow with the square of the count.
static void fill_block(VkDeviceSize block_size, VkDeviceSize first_size, bool vary_usage) {
    VkDeviceMemory block = allocate(block_size);
    VkBuffer made[BUFFERS_PER_BLOCK];
    for (int i = 0; i < BUFFERS_PER_BLOCK; i++) {
        VkDeviceSize size = first_size + i;
        // The nine lowest bits are the usages of Vulkan 1.0, which go together in any way.
        VkBufferUsageFlags usage = vary_usage ? size * 37 % 512 : COMMON_USAGE;
        made[i] = create_unbound_buffer(size, usage, &(VkMemoryRequirements){0});
        bind_buffer(made[i], block, i * PAGE);
    }
    for (int i = 0; i < BUFFERS_PER_BLOCK; i++)
        vkDestroyBuffer(gpu.device, made[i], NULL);
    vkFreeMemory(gpu.device, block, NULL);
}

static void buffers(long count) {
    for (long done = 0; done < count; done += BUFFERS_PER_BLOCK)
        fill_block(BUFFERS_PER_BLOCK * PAGE, 256, false);
}

static void distinct_buffers(long count) {
    for (long done = 0; done < count; done += BUFFERS_PER_BLOCK)
        fill_block(BUFFERS_PER_BLOCK * PAGE + done, 256 + done, true);
}

static void scatter(long frames) {
    uint64_t state = RANDOM_SEED;
    Buffer heap = create_buffer(256 * MIB);
    memset(heap.data, 0, 256 * MIB);
    for (long frame = 0; frame < frames; frame++) {
        for (int i = 0; i < 256; i++) {
            uint64_t index = next_random(&state) % (256 * MIB / 8);
            ((uint64_t *)heap.data)[index] = next_random(&state);
        }
        flush(heap, 0, VK_WHOLE_SIZE);
        submit_and_wait(begin());
    }
    destroy_buffer(heap);
}

static void upload(long mib) {
    uint64_t state = RANDOM_SEED;
    Buffer staging = create_buffer(16 * MIB);
    for (long done = 0; done < mib; done += 16) {
        uint64_t *words = staging.data;
        for (size_t i = 0; i < 16 * MIB / 8; i += 4) {
            uint64_t vertex[4] = {next_random(&state), 0x3f80000000000000ull, done << 32 | i, 0xffffffff};
            memcpy(words + i, vertex, sizeof vertex);
        }
        flush(staging, 0, VK_WHOLE_SIZE);
        submit_and_wait(begin());
    }
    destroy_buffer(staging);
}

// Shows a tool's fixed cost.
static void empty(UNUSED long size) {
    create_device(TIMED);
    destroy_device();
}

const Case TIMED_CASES[] = {
    {"calls", calls, TIMED, 4000000},    {"threads", threads, TIMED, 4000000},
    {"buffers", buffers, TIMED, 102400}, {"distinct_buffers", distinct_buffers, TIMED, 102400},
    {"scatter", scatter, TIMED, 500},    {"upload", upload, TIMED, 1024},
    {"empty", empty, NO_DEVICE},         {0},
};
