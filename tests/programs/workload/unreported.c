// Writes to mapped memory that the kernel's tracker does not report, or that a tool could easily lose.
#include "support.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/mman.h>

// The same pages at another address. This needs a shared mapping, which a GPU gives and a CPU driver does not.
static Buffer seen_elsewhere(Buffer buffer, size_t size) {
    buffer.data = mremap(buffer.data, 0, size, MREMAP_MAYMOVE);
    if (buffer.data == MAP_FAILED)
        quit(EXIT_UNSUPPORTED, "the mapping cannot be duplicated");
    return buffer;
}

static void unreported_upload(long rounds) {
    Buffer staging = create_buffer(PAGE);
    Buffer duplicate = seen_elsewhere(staging, PAGE);
    for (uint32_t round = 1; round <= rounds; round++) {
        *(Result *)duplicate.data = (Result){round, round};
        Commands commands = begin();
        record_copy(commands, staging, gpu.result, (VkBufferCopy){.size = sizeof(Result)});
        submit_and_wait(commands);
        expect(read_result(gpu.result, 0), (Result){round, round});
    }
    destroy_buffer(staging);
}

// No transfer names the page, so the first write may take a while to arrive. The later ones must not.
static void unreported_node(long rounds) {
    die_if_stuck();
    Buffer node = create_node(1);
    Node *duplicate = seen_elsewhere(node, PAGE).data;
    expect(walk(node.address, 0), (Result){1, 1});
    duplicate->value = 2;
    while (walk(node.address, 0).sum != 2)
        sleep_ms(1);
    for (uint32_t round = 3; round < 3 + rounds; round++) {
        duplicate->value = round;
        expect(walk(node.address, 0), (Result){round, 1});
    }
    destroy_buffer(node);
}

// The kernel will not take locked pages out of view.
static void locked_result(long kib) {
    create_result(kib * KIB);
    REQUIRE(!mlock(gpu.result.data, kib * KIB));
    for (uint32_t round = 1; round <= 3; round++) {
        Commands commands = begin();
        record_sequence(commands, gpu.result, kib * KIB, round);
        submit_and_wait(commands);
        expect_sequence(gpu.result.data, kib * KIB, round);
    }
}

enum { FILE_SIZE = 16 * MIB };

typedef struct {
    int file;
    void *into;
    _Atomic bool is_done;
} Load;

static void *load(void *argument) {
    Load *job = argument;
    REQUIRE(pread(job->file, job->into, FILE_SIZE, 0) == FILE_SIZE);
    job->is_done = true;
    return NULL;
}

// A disk fills pinned pages, long after the kernel has counted them as written. The file is in the working folder.
static void direct_read(long rounds) {
    Load job = {open(".", O_TMPFILE | O_RDWR | O_DIRECT, 0600)};
    uint8_t *contents = aligned_alloc(64 * KIB, FILE_SIZE);
    REQUIRE(job.file >= 0 && contents);
    Buffer copy = create_buffer(FILE_SIZE);
    for (int round = 1; round <= rounds; round++) {
        REQUIRE(pwrite(job.file, memset(contents, round, FILE_SIZE), FILE_SIZE, 0) == FILE_SIZE);
        Buffer staging = create_buffer(FILE_SIZE + PAGE);
        VkDeviceSize offset = -(uintptr_t)staging.data % PAGE;
        job.into = at(staging, offset);
        job.is_done = false;
        pthread_t loader;
        REQUIRE(!pthread_create(&loader, NULL, load, &job));
        while (!job.is_done)
            submit_and_wait(begin());
        REQUIRE(!pthread_join(loader, NULL));
        Commands commands = begin();
        record_copy(commands, staging, copy, (VkBufferCopy){offset, 0, FILE_SIZE});
        submit_and_wait(commands);
        REQUIRE(!memcmp(copy.data, contents, FILE_SIZE));
        destroy_buffer(staging);
    }
    destroy_buffer(copy);
    free(contents);
    close(job.file);
}

// Prints how many pages exist of a large upload buffer, of which the program has touched one.
static void barely_touched(long mib) {
    Buffer staging = create_unmapped_buffer(mib * MIB, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    staging.data = map(staging.memory, 0, VK_WHOLE_SIZE);
    write_node(staging, 0, (Node){0, 1});
    walk_new_list(4, 0);
    size_t page_count = mib * MIB / getpagesize();
    unsigned char *is_resident = malloc(page_count);
    REQUIRE(is_resident && !mincore(at(staging, -((uintptr_t)staging.data % getpagesize())), mib * MIB, is_resident));
    size_t resident = 0;
    for (size_t i = 0; i < page_count; i++)
        resident += is_resident[i] & 1;
    printf("%zu resident\n", resident);
    free(is_resident);
    destroy_buffer(staging);
}

const Case UNREPORTED_CASES[] = {
    {"unreported_upload", unreported_upload, DEVICE_AND_RESULT, 3},
    {"unreported_node", unreported_node, DEVICE_AND_RESULT, 3},
    {"locked_result", locked_result, DEVICE_ONLY, 6 * 1024},
    {"direct_read", direct_read, DEVICE_AND_RESULT, 4},
    {"barely_touched", barely_touched, DEVICE_AND_RESULT, 256},
    {0},
};
