// The host and the device write close together, while the work runs.
#include "support.h"

static void fill(Commands commands, VkDeviceSize offset, uint32_t value) {
    vkCmdFillBuffer(commands.buffer, gpu.result.buffer, offset, sizeof value, value);
    record_full_barrier(commands);
}

static void copy(Commands commands, VkDeviceSize from, VkDeviceSize to, VkDeviceSize size) {
    vkCmdCopyBuffer(commands.buffer, gpu.result.buffer, gpu.result.buffer, 1, &(VkBufferCopy){from, to, size});
    record_full_barrier(commands);
}

// A word is 1 only while the first submission runs, which is when the second, that reads it, is made.
static void passing_value(UNUSED long size) {
    enum { FLAG = 0, COPY = 16, HOSTS = 32 };
    volatile uint32_t *words = gpu.result.data;
    words[FLAG / 4] = 0;
    words[COPY / 4] = 7;
    Commands first = begin();
    Commands second = begin();
    fill(first, FLAG, 1);
    for (int i = 0; i < 4; i++)
        record_delay(first);
    record_full_barrier(first);
    fill(first, FLAG, 0);
    copy(second, FLAG, COPY, sizeof *words);
    submit(first, VK_NULL_HANDLE);
    for (int i = 0; i < 100 && !words[FLAG / 4]; i++)
        sleep_ms(1);
    words[HOSTS / 4] = 5;
    submit_and_wait(second);
    discard(first);
    REQUIRE(words[COPY / 4] == 0);
}

static void shared_word(UNUSED long size) {
    volatile uint8_t *bytes = memset(gpu.result.data, 0, 32);
    bytes[16] = 0xaa;
    Commands first = begin();
    Commands second = begin();
    copy(first, 16, 0, 1);
    copy(second, 0, 8, 2);
    submit(first, gpu.fence);
    bytes[1] = 0xbb;
    wait_and_reset(gpu.fence);
    discard(first);
    submit_and_wait(second);
    REQUIRE(bytes[8] == 0xaa && bytes[9] == 0xbb);
}

// Zink gives every buffer this usage. The extension is not enabled here, which the drivers do not mind.
static void counter_usage(UNUSED long size) {
    Buffer plain = gpu.result;
    gpu.result = create_unmapped_buffer(64, COMMON_USAGE | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT);
    gpu.result.data = map(gpu.result.memory, 0, VK_WHOLE_SIZE);
    walk_new_list(4, 0);
    destroy_buffer(gpu.result);
    gpu.result = plain;
}

const Case SHARING_CASES[] = {
    {"passing_value", passing_value, DEVICE_AND_RESULT},
    {"shared_word", shared_word, DEVICE_AND_RESULT},
    {"counter_usage", counter_usage, DEVICE_AND_RESULT},
    {0},
};
