// Three threads record and submit until killed (or for SIZE rounds each), and count every call that has returned.
//
// The file named by JOURNAL_FILE is complete once "ready" is printed. It is an array of 64-byte entries, "=40s3Q"
// to Python's struct: a command's name padded with zeros, then each thread's count. Only the rounds call these
// commands. A thread counts just after a call, so a full recording has the sum of the counts, or up to one more
// call for each thread.
//
// A round is: begin, bind, push, 10 times (a dispatch, 8 fills, a barrier), end, submit, wait, reset.
// A fill's dstOffset / 256 is the thread, and its data is the number of fills that the thread made before it.
#include "support.h"

#include <fcntl.h>
#include <sys/mman.h>

enum { THREADS = 3, DISPATCHES_PER_ROUND = 10, FILLS_PER_DISPATCH = 8, PAUSE_MICROSECONDS = 2500 };

// clang-format off
#define COMMANDS(X) \
    X(vkBeginCommandBuffer) X(vkCmdBindPipeline) X(vkCmdPushConstants) X(vkCmdDispatch) \
    X(vkCmdFillBuffer) X(vkCmdPipelineBarrier) X(vkEndCommandBuffer) X(vkQueueSubmit) \
    X(vkWaitForFences) X(vkResetFences) X(vkInvalidateMappedMemoryRanges)
// clang-format on

typedef struct {
    char name[40];
    volatile uint64_t counts[THREADS];
} Entry;

#define DECLARE_ENTRY(command) Entry command;
static struct {
    COMMANDS(DECLARE_ENTRY)
} *entries;

#define COUNT(command) (entries->command.counts[thread]++)
#define COUNTED(command, ...) \
    do {                      \
        command(__VA_ARGS__); \
        COUNT(command);       \
    } while (0)
#define CHECKED_AND_COUNTED(command, ...) \
    do {                                  \
        CHECK(command(__VA_ARGS__));      \
        COUNT(command);                   \
    } while (0)

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static struct {
    Commands commands;
    VkFence fence;
} workers[THREADS];
static List list;
static long round_limit;

static void open_journal(void) {
    const char *path = getenv("JOURNAL_FILE");
    if (!path)
        quit(EXIT_USAGE, "set JOURNAL_FILE to the file to count calls in");
    int file = open(path, O_RDWR | O_CREAT | O_TRUNC, 0600);
    REQUIRE(file >= 0 && ftruncate(file, sizeof *entries) == 0);
    entries = mmap(NULL, sizeof *entries, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    REQUIRE(entries != MAP_FAILED);
    close(file);
#define NAME_ENTRY(command) strcpy(entries->command.name, #command);
    COMMANDS(NAME_ENTRY)
}

static void record_round(long thread) {
    VkCommandBuffer commands = workers[thread].commands.buffer;
    VkDeviceSize result = thread * ATOM;
    VkDeviceSize fills = result + sizeof(Result);
    CHECKED_AND_COUNTED(vkBeginCommandBuffer, commands,
                        &(VkCommandBufferBeginInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO});
    COUNTED(vkCmdBindPipeline, commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.pipelines[CHASE]);
    COUNTED(vkCmdPushConstants, commands, gpu.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Arguments),
            &(Arguments){list.head, gpu.result.address + result});
    for (int dispatch = 0; dispatch < DISPATCHES_PER_ROUND; dispatch++) {
        COUNTED(vkCmdDispatch, commands, 1, 1, 1);
        for (int fill = 0; fill < FILLS_PER_DISPATCH; fill++) {
            COUNTED(vkCmdFillBuffer, commands, gpu.result.buffer, fills + 4 * fill, 4,
                    entries->vkCmdFillBuffer.counts[thread]);
        }
        record_full_barrier(workers[thread].commands);
        COUNT(vkCmdPipelineBarrier);
    }
    CHECKED_AND_COUNTED(vkEndCommandBuffer, commands);
}

static void *run_rounds(void *index) {
    long thread = (long)index;
    VkFence fence = workers[thread].fence;
    for (long round = 0; !round_limit || round < round_limit; round++) {
        record_round(thread);
        pthread_mutex_lock(&queue_lock);
        CHECKED_AND_COUNTED(vkQueueSubmit, gpu.queue, 1,
                            &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1,
                                            .pCommandBuffers = &workers[thread].commands.buffer},
                            fence);
        pthread_mutex_unlock(&queue_lock);
        CHECKED_AND_COUNTED(vkWaitForFences, gpu.device, 1, &fence, VK_TRUE, UINT64_MAX);
        CHECKED_AND_COUNTED(vkResetFences, gpu.device, 1, &fence);
        expect(read_result(gpu.result, thread * ATOM), list.wanted);
        if (!gpu.coherent)
            COUNT(vkInvalidateMappedMemoryRanges);
        usleep(PAUSE_MICROSECONDS);
    }
    return NULL;
}

static void journal(long rounds) {
    round_limit = rounds;
    open_journal();
    create_result(THREADS * ATOM);
    list = create_list(4, 0);
    for (int i = 0; i < THREADS; i++) {
        workers[i].commands = allocate_commands(VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT);
        workers[i].fence = create_fence();
    }
    puts("ready");
    run_threads(THREADS, run_rounds);
    for (int i = 0; i < THREADS; i++) {
        discard(workers[i].commands);
        vkDestroyFence(gpu.device, workers[i].fence, NULL);
    }
    destroy_list(list);
}

const Case JOURNAL_CASES[] = {
    {"journal", journal, DEVICE_ONLY},
    {0},
};
