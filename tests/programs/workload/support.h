// What every case shares: one device, mapped buffers with addresses, and lists for a shader to walk.
#pragma once
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "vulkan_api.h"

#define KIB 1024ull
#define MIB (1024 * KIB)
#define PAGE (4 * KIB)
#define ATOM 256ull  // The largest nonCoherentAtomSize that Vulkan allows.
#define HIDING_KEY 0x5bd1e9955bd1e995ull
#define RANDOM_SEED 88172645463325252ull
#define COMMON_USAGE \
    (VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT)

enum { MAX_EXTENSIONS = 4 };
enum { EXIT_USAGE = 64, EXIT_CALL_FAILED = 70, EXIT_WRONG = 71, EXIT_UNSUPPORTED = 77 };

#define UNUSED __attribute__((unused))
#define DEVICE_FUNCTION(name) ((PFN_##name)vkGetDeviceProcAddr(gpu.device, #name))
#define CHECK(call) check_result(call, #call)
#define REQUIRE(condition) \
    ((condition) ? (void)0 : quit(EXIT_WRONG, "%s:%d: not true: %s", __func__, __LINE__, #condition))

// What main() prepares before it runs a case.
typedef enum {
    NO_DEVICE,
    DEVICE_ONLY,  // The case calls create_result() with a size of its own.
    DEVICE_AND_RESULT,
    TIMED,  // A device and a result, without debug names or timeline semaphores.
} Setup;

// What a case needs beyond Vulkan 1.2 with one queue, addresses and timelines.
typedef struct {
    bool vulkan_1_3;
    bool second_queue;
    VkDeviceQueueCreateFlags queue_flags;
    const char *instance_extensions[MAX_EXTENSIONS];
    const char *device_extensions[MAX_EXTENSIONS];
    void *features;
} Extras;

typedef struct {
    const char *name;
    void (*run)(long size);
    Setup setup;
    long default_size;
    const Extras *extras;
} Case;

// Each table ends with an empty entry.
extern const Case BASIC_CASES[], TIMED_CASES[], MEMORY_CASES[], THREAD_CASES[], JOURNAL_CASES[], PROCESS_CASES[],
    ENDING_CASES[], SHARING_CASES[], MEMORY_TYPE_CASES[], IMAGE_CASES[], TIMESTAMP_CASES[], WAITING_CASES[],
    QUEUE_CASES[], PRESENTING_CASES[], POLLING_CASES[], READBACK_CASES[], PAGE_CASES[], IDLE_CASES[],
    RAY_LIBRARY_CASES[], ROAMING_CASES[], NEXT_FRAME_CASES[], UNREPORTED_CASES[], GAME_CASES[];

typedef enum { CHASE, ACCUMULATE, APPEND, DELAY, SIZE_GRID, SEQUENCE, AWAIT_HOST, ROAM, SHADER_COUNT } Shader;

// These three are laid out as the shaders expect.
typedef struct {
    uint64_t next;
    uint32_t value, unused;
} Node;
typedef struct {
    uint32_t sum, count;
} Result;
typedef struct {
    uint64_t input, output, key;
} Arguments;

typedef struct {
    VkBuffer buffer;
    VkDeviceMemory memory;
    VkDeviceAddress address;
    void *data;
} Buffer;
typedef struct {
    VkCommandPool pool;
    VkCommandBuffer buffer;
} Commands;
typedef struct {
    Buffer *nodes;
    long count;
    uint64_t key;
    VkDeviceAddress head;
    Result wanted;
} List;

typedef struct {
    VkInstance instance;
    VkPhysicalDevice physical_device;
    VkDevice device;
    VkQueue queue;
    VkQueue second_queue;
    VkQueueFamilyProperties queue_family;
    VkFence fence;
    VkPipelineLayout layout;
    VkPipeline pipelines[SHADER_COUNT];
    uint32_t memory_type;
    bool coherent;
    PFN_vkSetDebugUtilsObjectNameEXT set_name;
    Buffer result;
} Gpu;

extern Gpu gpu;  // The device that every function here works on.
// Guards the queue, the shared fence and the start of the result buffer.
extern pthread_mutex_t shared_queue_lock;
extern VkPhysicalDeviceExtendedFlagsFeaturesKHR extended_flags_feature;
extern _Thread_local uint64_t random_state;

static inline uint64_t next_random(uint64_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return *state;
}

static inline Result folded(Result so_far, uint32_t value) {
    return (Result){so_far.sum * 31 + value, so_far.count + 1};
}

static inline void *at(Buffer buffer, VkDeviceSize offset) { return (char *)buffer.data + offset; }

_Noreturn void quit(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));
void check_result(VkResult result, const char *call);
void expect(Result got, Result wanted);
void sleep_ms(long milliseconds);
// For a case that a faulty tool would leave waiting for ever: ends the process after half a minute.
void die_if_stuck(void);
// Runs `work` on `count` threads, passing each its index, and joins them.
void run_threads(long count, void *(*work)(void *index));

void create_device(Setup setup);
void destroy_device(void);
void open_gpu(Setup setup);
void open_gpu_with(Setup setup, const Extras *extras);
void close_gpu(void);
void create_pipeline(Shader shader);

VkBuffer create_unbound_buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkMemoryRequirements *needs);
VkDeviceMemory allocate(VkDeviceSize size);
VkDeviceAddress bind_buffer(VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset);
void *map(VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size);
Buffer create_unmapped_buffer(VkDeviceSize size, VkBufferUsageFlags usage);
Buffer create_buffer(VkDeviceSize size);
void create_result(VkDeviceSize size);
void name_buffer(Buffer buffer, const char *name);
void destroy_buffer(Buffer buffer);

// These make no call on coherent memory. Ranges are widened to whole atoms.
void flush(Buffer buffer, VkDeviceSize offset, VkDeviceSize size);
void invalidate(Buffer buffer, VkDeviceSize offset, VkDeviceSize size);
void write_node(Buffer buffer, VkDeviceSize offset, Node node);
Result read_result(Buffer buffer, VkDeviceSize offset);

VkFence create_fence(void);
VkEvent create_event(void);
VkSemaphore create_semaphore(void);
VkSemaphore create_timeline(void);
void signal_timeline(VkSemaphore timeline, uint64_t value);
void wait_timeline(VkSemaphore timeline, uint64_t value);
VkQueryPool create_timestamp_pool(uint32_t count);

Commands allocate_commands(VkCommandPoolCreateFlags flags);
Commands begin(void);
void discard(Commands commands);
// Compiles the shader on first use, which for any but CHASE must not be on two threads at once.
void bind_shader(Commands commands, Shader shader, Arguments arguments);
// A dispatch of one workgroup, whose writes the host may read once it has run.
void record_shader(Commands commands, Shader shader, Arguments arguments);
// Holds up the commands after it for some tens of milliseconds.
void record_delay(Commands commands);
void record_full_barrier(Commands commands);
// These three end with a full barrier.
void record_fill(Commands commands, Buffer buffer, VkDeviceSize offset, VkDeviceSize size, uint32_t value);
void record_copy(Commands commands, Buffer from, Buffer to, VkBufferCopy region);
// A shader fills whole pages with words that follow from `seed`, which expect_sequence() checks.
void record_sequence(Commands commands, Buffer output, VkDeviceSize size, uint32_t seed);
void expect_sequence(const void *data, VkDeviceSize size, uint32_t seed);
// Leaves the image's contents undefined if `from` is that layout.
void record_layout_change(Commands commands, VkImage image, VkImageLayout from, VkImageLayout to);

// The submitting functions end the command buffer first. Those that wait also discard it, and are thread-safe.
void submit(Commands commands, VkFence fence);
// A value of zero leaves out the wait or the signal.
void submit_on_timeline(Commands commands, VkSemaphore timeline, uint64_t wait, uint64_t signal, VkFence fence);
// Either semaphore may be null, and both are binary.
void submit_between(VkQueue queue, VkSemaphore wait, Commands commands, VkSemaphore signal, VkFence fence);
void wait_and_reset(VkFence fence);
void submit_and_wait(Commands commands);
// A buffer that holds a list of one node.
Buffer create_node(uint32_t value);
Result walk(VkDeviceAddress head, uint64_t key);

// One allocation for each node. Pointers are stored XORed with `key`.
List create_list(long count, uint64_t key);
void refill_list(List *list);
void record_walk(Commands commands, List list, VkDeviceSize result_offset);
void check_list(List list);
void destroy_list(List list);
void walk_new_list(long count, uint64_t key);
