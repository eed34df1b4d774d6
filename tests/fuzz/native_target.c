// Runs one input through the scanner and the executor. An input is four bytes of settings and a stream of records.
// This build's schema applies unless the stream starts with a header, and so brings its own.
#include <stdio.h>

#include "adapting.h"
#include "null_driver.h"
#include "scan.h"

typedef struct {
    uint8_t flags, failing_call, stop_after, split;
} Settings;

enum {
    LACKS_EXTENSIONS = 1,
    TIMES_OUT = 2,
    IS_COHERENT = 4,
    LISTS_ADDRESSES = 8,
    SKIPS_CONTENTS = 16,
    IS_PORTABLE = 32,
    SANITIZES = 64,
    IS_LESSER_DEVICE = 128
};

static Schema own_schema;

int LLVMFuzzerInitialize(void) {
    static uint8_t packed[4 * MIB];
    FILE *file = must(fopen(must(getenv("BDATRACE_FUZZ_SCHEMA")), "rb"));
    Decoder decoder = {.reader = {packed, packed + fread(packed, 1, sizeof packed, file), NULL}};
    fclose(file);
    take_array(&decoder.reader);
    take_bytes(&decoder.reader);
    decode_schema(&decoder);
    if (decoder.reader.error)
        abort();
    own_schema = decoder.schema;
    return 0;
}

static void scan_all(const uint8_t *data, size_t size, Settings settings) {
    static uint64_t counts[COMMAND_COUNT], places[3 * 16];
    static uint8_t marks[COMMAND_COUNT];
    memset(marks, settings.flags % 3 + 1, sizeof marks);
    Scan scan = {.command_count = COMMAND_COUNT,
                 .counts = counts,
                 .marks = marks,
                 .tags = "write\0columns\0schema\0note\0",
                 .spans = (uint64_t[]){settings.stop_after, UINT64_MAX},
                 .span_count = 1,
                 .picked = must(malloc(size)),
                 .places = places,
                 .place_capacity = COUNT_OF(places) / 3};
    size_t done = 0;
    do {
        bdatrace_scan(&scan, data + done, size - done);
        done += scan.consumed;
        Reader picked = {scan.picked, scan.picked + scan.picked_size, NULL};
        for (size_t i = 0; i < scan.picked_count; i++)
            skip_values(&picked, take_array(&picked));
        if (picked.error || picked.at != picked.end)
            abort();
    } while (!scan.error && scan.picked_count == scan.place_capacity);
    bdatrace_look(data + done, size - done);
    free(scan.picked);
}

// Stands for replayer/player.py and its handlers.

static const char *const HANDED_OVER[] = {
    "vkCreateInstance",      "vkCreateDevice",         "vkAllocateMemory",
    "vkCreateSwapchainKHR",  "vkDestroySwapchainKHR",  "vkGetSwapchainImagesKHR",
    "vkAcquireNextImageKHR", "vkAcquireNextImage2KHR", "vkQueuePresentKHR",
};

static const char *const HANDED_OVER_UNLESS_PORTABLE[] = {"vkCreateBuffer", "vkCreateAccelerationStructureKHR",
                                                          "vkCreateRayTracingPipelinesKHR"};

static int64_t allocate_memory(Call *call, Settings settings) {
    ARGUMENTS(vkAllocateMemory);
    executor_apply_change((void *)a->pAllocateInfo, "VkMemoryAllocateFlagsInfo", "flags",
                          VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);
    chain_remove((void *)a->pAllocateInfo, STRUCTURE(IMPORT_MEMORY_HOST_POINTER_INFO_EXT));
    int64_t result = executor_invoke();
    executor.handoff.memory_flags = settings.flags & IS_COHERENT ? VK_MEMORY_PROPERTY_HOST_COHERENT_BIT : 0;
    if (null_driver_can_map(*a->pMemory))
        executor.handoff.memory_flags |= VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
    return result;
}

static Point last_present;

static int64_t take_call(Call *call, Settings settings) {
    const Object *owner = call->parent;
    // The real handlers give these handles to the loader, which follows them.
    if (executor.handoff.handler && owner && owner->is_absent && owner->type != VK_OBJECT_TYPE_PHYSICAL_DEVICE)
        abort();
    if (!executor.handoff.handler) {
        executor_stand_in();
        return VK_SUCCESS;
    }
    switch (call->command->canonical) {
    case CMD_vkAllocateMemory:
        return allocate_memory(call, settings);
    case CMD_vkCreateSwapchainKHR:
        return VK_SUCCESS;
    case CMD_vkQueuePresentKHR:
        return executor_present(&last_present);
    case CMD_vkAcquireNextImageKHR:
    case CMD_vkAcquireNextImage2KHR:
        return executor_acquire(&last_present);
    case CMD_vkCreateDevice:
        executor_list_features(call->dispatcher->instance, NULL,
                               (void *)((Args_vkCreateDevice *)call->arguments)->pCreateInfo,
                               "vkGetPhysicalDeviceFeatures2", true);
    }
    return null_driver_call();
}

static bool is_fatal(const Handoff *handoff) {
    return handoff->problem == PROBLEM_NO_COMMAND ||
           (handoff->problem == PROBLEM_RESULT && (int64_t)handoff->found < 0);
}

// Returns how many bytes are left over, or -1 when the replay ends here.
static ptrdiff_t play(const uint8_t *data, size_t size, Settings settings) {
    // A copy of the exact size, freed before the next piece, as Python's are.
    uint8_t *piece = memcpy(must(malloc(size)), data, size);
    executor_feed(piece, size);
    Stop stop = executor_run(0);
    while (stop == STOP_CALL || stop == STOP_RECORD || (stop == STOP_PROBLEM && !is_fatal(&executor.handoff)))
        stop = executor_run(stop == STOP_CALL ? take_call(&executor.call, settings) : 0);
    free(piece);
    if (stop == STOP_BAD_TRACE && getenv("BDATRACE_FUZZ_VERBOSE"))
        puts(executor.handoff.data);
    return stop == STOP_NEEDS_INPUT ? (ptrdiff_t)executor.handoff.size : -1;
}

// Stands for the "opaque" records, which Python reads. Most of these ids turn out to be no buffer's.
static void expect_first_buffers(void) {
    uint64_t ids[64];
    VkBufferOpaqueCaptureAddressCreateInfo addresses[COUNT_OF(ids)];
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        ids[i] = i;
        addresses[i] =
            (VkBufferOpaqueCaptureAddressCreateInfo){STRUCTURE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO), NULL, i % 3};
    }
    executor_add_batch_change(executor_expect_buffers(ids, addresses, COUNT_OF(ids)), "VkBufferCreateInfo", "flags",
                              VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT);
    executor.handoff.repeats_addresses = true;
    for (size_t i = 0; i < COUNT_OF(HANDED_OVER_UNLESS_PORTABLE); i++)
        executor_hand_over(HANDED_OVER_UNLESS_PORTABLE[i], COUNT_OF(HANDED_OVER) + i + 1);
}

// Stands for replayer/shaders.py, but leaves the code as it is.
static uint32_t prepare_shader(uint64_t id, const void **code, size_t *size, bool is_spirv) {
    TableAddresses addresses;
    return id && is_spirv && *code && *size && !executor_table_addresses(&addresses);
}

static void write_patcher(const void *table_addresses, const uint32_t **code, size_t *size) {
    *code = table_addresses;
    *size = sizeof **code;
}

static void make_portable(Settings settings) {
    static const Fit SAME = {.has_addresses = true, .traces_rays = true, .adds_offsets = true};
    static const Fit LESSER = {.folds_families = true,
                               .queue_count = 1,
                               .folds_queues = true,
                               .has_addresses = true,
                               .missing_image_usage = VK_IMAGE_USAGE_STORAGE_BIT};
    executor.handoff.fit = settings.flags & IS_LESSER_DEVICE ? &LESSER : &SAME;
    executor_watch_shaders(prepare_shader, write_patcher);
    if (settings.flags & SANITIZES)
        executor_sanitize(settings.flags & IS_COHERENT, 0);
}

static void replay(const uint8_t *data, size_t size, Settings settings) {
    Status status = {0};
    last_present = (Point){0};
    bool has_own_schema = next_is_map(&(Reader){data, data + size, NULL});
    null_driver_open((Faults){settings.failing_call, settings.flags & LACKS_EXTENSIONS, settings.flags & TIMES_OUT,
                              settings.flags & IS_LESSER_DEVICE});
    executor_open(&status, null_driver_proc, !(settings.flags & SKIPS_CONTENTS), settings.flags & LISTS_ADDRESSES,
                  settings.stop_after ?: UINT64_MAX);
    if (!has_own_schema)
        executor.decoder.schema = own_schema;
    for (size_t i = 0; i < COUNT_OF(HANDED_OVER); i++)
        executor_hand_over(HANDED_OVER[i], i + 1);
    executor_ignore_buffer(settings.split);
    if (settings.flags & IS_PORTABLE)
        make_portable(settings);
    else
        expect_first_buffers();

    size_t split = size * settings.split / 256;
    ptrdiff_t left = play(data, split, settings);
    if (left >= 0 && play(data + split - left, size - split + left, settings) >= 0)
        executor_drain();

    if (!has_own_schema)
        executor.decoder.schema = (Schema){0};
    executor_close();
    null_driver_close();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    Settings settings;
    if (size < sizeof settings)
        return 0;
    memcpy(&settings, data, sizeof settings);
    scan_all(data + sizeof settings, size - sizeof settings, settings);
    replay(data + sizeof settings, size - sizeof settings, settings);
    return 0;
}
