// The main job at its simplest: a shader follows pointers that the host stored.
#include "support.h"

static void list(long count) { walk_new_list(count, 0); }

// No tool can find these pointers to patch them.
static void hidden(long count) { walk_new_list(count, HIDING_KEY); }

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

const Case BASIC_CASES[] = {
    {"list", list, DEVICE_AND_RESULT, 64},
    {"hidden", hidden, DEVICE_AND_RESULT, 64},
    {"fileread", fileread, DEVICE_AND_RESULT, 256},
    {0},
};
