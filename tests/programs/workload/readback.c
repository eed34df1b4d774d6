// A shader fills SIZE KiB, and then the program or the kernel is the first to touch them.
#include "support.h"

#include <aio.h>
#include <sys/mman.h>
#include <sys/uio.h>

// The second round meets pages that were touched in the first.
enum { ROUNDS = 2 };

// The cases that use a file have a round for each.
typedef enum { PLAIN, AT_OFFSET, VECTOR, STREAM, QUEUED, CALL_KINDS } CallKind;

static ssize_t through_stream(bool reads, int file, void *data, size_t size) {
    FILE *stream = fdopen(dup(file), "r+");
    REQUIRE(stream);
    size_t moved = reads ? fread(data, 1, size, stream) : fwrite(data, 1, size, stream);
    REQUIRE(!fclose(stream));
    return moved;
}

static ssize_t through_queue(bool reads, struct aiocb request) {
    REQUIRE(!(reads ? aio_read : aio_write)(&request) && !aio_suspend(&(const struct aiocb *){&request}, 1, NULL));
    return aio_return(&request);
}

static ssize_t transfer(CallKind kind, bool reads, int file, char *data, size_t size, off_t offset) {
    REQUIRE(lseek(file, offset, SEEK_SET) == offset);
    struct iovec halves[] = {{data, size / 2}, {data + size / 2, size - size / 2}};
    switch (kind) {
    case PLAIN:
        return reads ? read(file, data, size) : write(file, data, size);
    case AT_OFFSET:
        return reads ? pread(file, data, size, offset) : pwrite(file, data, size, offset);
    case VECTOR:
        return reads ? readv(file, halves, 2) : writev(file, halves, 2);
    case STREAM:
        return through_stream(reads, file, data, size);
    default:
        return through_queue(
            reads, (struct aiocb){.aio_fildes = file, .aio_buf = data, .aio_nbytes = size, .aio_offset = offset});
    }
}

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
    for (uint32_t round = 1; round <= CALL_KINDS; round++) {
        compute_result(size, round);
        REQUIRE(transfer(round - 1, false, file, gpu.result.data, size, 0) == size);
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
    for (uint32_t round = 1; round <= CALL_KINDS; round++) {
        REQUIRE(pwrite(file, &(Node){gpu.result.address + last, round}, sizeof(Node), first) == sizeof(Node));
        REQUIRE(pwrite(file, &(Node){0, 2 * round}, sizeof(Node), last) == sizeof(Node));
        compute_result(size, round);
        REQUIRE(transfer(round - 1, true, file, at(gpu.result, first), size - first, first) == size - first);
        flush(gpu.result, first, VK_WHOLE_SIZE);
        expect_sequence(gpu.result.data, first, round);
        expect(walk(gpu.result.address + first, 0), folded((Result){round, 1}, 2 * round));
    }
    close(file);
}

static void mapped_after_fill(UNUSED long size) {
    gpu.result = create_unmapped_buffer(sizeof(Result), COMMON_USAGE);
    Commands commands = begin();
    record_fill(commands, gpu.result, 0, VK_WHOLE_SIZE, 7);
    submit_and_wait(commands);
    gpu.result.data = map(gpu.result.memory, 0, VK_WHOLE_SIZE);
    expect(read_result(gpu.result, 0), (Result){7, 7});
}

const Case READBACK_CASES[] = {
    {"read_result", read_result_whole, DEVICE_ONLY, 16},
    {"write_from_mapping", write_from_mapping, DEVICE_ONLY, 16},
    {"read_into_mapping", read_into_mapping, DEVICE_ONLY, 16},
    {"mapped_after_fill", mapped_after_fill, DEVICE_ONLY},
    {0},
};
