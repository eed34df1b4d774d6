// The main job at its simplest: a shader follows pointers that the host stored.
#include "support.h"

static void list(long count) { walk_new_list(count, 0); }

// No tool can find these pointers to patch them.
static void hidden(long count) { walk_new_list(count, HIDING_KEY); }

// For a driver on which nothing executes.
static void unchecked_list(long count) {
    List list = create_list(count, HIDING_KEY);
    walk(list.head, list.key);
    destroy_list(list);
}

// Deliberately wrong on a device whose first type of memory is not for the host.
static void maps_unmappable(UNUSED long size) {
    gpu.memory_type = 0;
    destroy_buffer(create_buffer(PAGE));
}

// The device fills the first half of a buffer that the host has written.
static void half_filled(UNUSED long size) {
    create_result(32);
    memset(gpu.result.data, 0x11, 32);
    flush(gpu.result, 0, 32);
    Commands commands = begin();
    record_fill(commands, gpu.result, 0, 16, 7);
    submit_and_wait(commands);
    expect(read_result(gpu.result, 8), (Result){7, 7});
}

// The kernel writes the mapping, which fails under a tool that write-protects it.
static void fileread(long kib) {
    ssize_t size = kib * KIB;
    Buffer input = create_buffer(size);
    FILE *file = tmpfile();
    REQUIRE(file && ftruncate(fileno(file), size) == 0);
    for (uint32_t round = 1; round <= 3; round++) {
        REQUIRE(pwrite(fileno(file), &(Node){0, round}, sizeof(Node), 0) == sizeof(Node));
        REQUIRE(pread(fileno(file), input.data, size, 0) == size);
        flush(input, 0, VK_WHOLE_SIZE);
        expect(walk(input.address, 0), (Result){round, 1});
    }
    fclose(file);
    destroy_buffer(input);
}

// The second walk writes the very bytes that are there already.
static void same_result(long count) {
    List list = create_list(count, 0);
    check_list(list);
    check_list(list);
    destroy_list(list);
}

const Case BASIC_CASES[] = {
    {"list", list, DEVICE_AND_RESULT, 64},
    {"hidden", hidden, DEVICE_AND_RESULT, 64},
    {"unchecked_list", unchecked_list, DEVICE_AND_RESULT, 64},
    {"maps_unmappable", maps_unmappable, DEVICE_ONLY},
    {"half_filled", half_filled, DEVICE_ONLY},
    {"fileread", fileread, DEVICE_AND_RESULT, 256},
    {"same_result", same_result, DEVICE_AND_RESULT, 4},
    {0},
};
