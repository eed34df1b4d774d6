// A shader fills SIZE KiB, and then the program or the kernel is the first to touch them.
#include "support.h"

#include <sys/mman.h>

// The second round meets pages that were touched in the first.
enum { ROUNDS = 2 };

static void compute_result(VkDeviceSize size, uint32_t seed) {
    Commands commands = begin();
    record_sequence(commands, gpu.result, size, seed);
    submit_and_wait(commands);
    invalidate(gpu.result, 0, VK_WHOLE_SIZE);
}

static int create_file(VkDeviceSize size) {
    int file = memfd_create("workload", 0);
    REQUIRE(file >= 0 && ftruncate(file, size) == 0);
    return file;
}

static void read_result_whole(long kib) {
    create_result(kib * KIB);
    for (uint32_t round = 1; round <= ROUNDS; round++) {
        compute_result(kib * KIB, round);
        expect_sequence(gpu.result.data, kib * KIB, round);
    }
}

static void write_from_mapping(long kib) {
    const ssize_t size = kib * KIB;
    create_result(size);
    int file = create_file(size);
    void *saved = mmap(NULL, size, PROT_READ, MAP_SHARED, file, 0);
    REQUIRE(saved != MAP_FAILED);
    for (uint32_t round = 1; round <= ROUNDS; round++) {
        compute_result(size, round);
        REQUIRE(pwrite(file, gpu.result.data, size, 0) == size);
        expect_sequence(saved, size, round);
    }
    munmap(saved, size);
    close(file);
}

// The file replaces all but the first atom with zeros and a list, whose nodes lie at its two ends.
static void read_into_mapping(long kib) {
    const ssize_t size = kib * KIB;
    const ssize_t first = ATOM;
    const ssize_t last = size - sizeof(Node);
    create_result(size);
    int file = create_file(size);
    for (uint32_t round = 1; round <= ROUNDS; round++) {
        REQUIRE(pwrite(file, &(Node){gpu.result.address + last, round}, sizeof(Node), first) == sizeof(Node));
        REQUIRE(pwrite(file, &(Node){0, 2 * round}, sizeof(Node), last) == sizeof(Node));
        compute_result(size, round);
        REQUIRE(pread(file, at(gpu.result, first), size - first, first) == size - first);
        flush(gpu.result, first, VK_WHOLE_SIZE);
        expect_sequence(gpu.result.data, first, round);
        expect(walk(gpu.result.address + first, 0), folded((Result){round, 1}, 2 * round));
    }
    close(file);
}

const Case READBACK_CASES[] = {
    {"read_result", read_result_whole, DEVICE_ONLY, 16},
    {"write_from_mapping", write_from_mapping, DEVICE_ONLY, 16},
    {"read_into_mapping", read_into_mapping, DEVICE_ONLY, 16},
    {0},
};
