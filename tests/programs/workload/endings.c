// Programs that die, and programs that last long enough for a test to do something to them.
#include "support.h"

#include <stdatomic.h>

// One submit each.
static void walk_times(long count) {
    for (long i = 0; i < count; i++)
        walk_new_list(4, HIDING_KEY);
}

static void killed(long walks) {
    walk_times(walks);
    raise(SIGKILL);
}

static void die_segv(long walks) {
    walk_times(walks);
    volatile int *volatile nowhere = NULL;
    *nowhere = 1;
}

static void die_abort(long walks) {
    walk_times(walks);
    abort();
}

static void die_exit(long walks) {
    walk_times(walks);
    _exit(9);
}

// The wild pointer is in the last upload, so the fault comes back only if that upload was kept.
static void die_in_submit(long walks) {
    walk_times(walks);
    Buffer node = create_buffer(sizeof(Node));
    write_node(node, 0, (Node){.next = 0x10, .value = 1});
    walk(node.address, 0);
    quit(EXIT_UNSUPPORTED, "the device survives a wild pointer");
}

static atomic_int last_signal, signal_count;

static void count_signal(int number) {
    last_signal = number;
    signal_count++;
}

// Prints, for example, "SIGINT 1".
static void until_signal(UNUSED long size) {
    struct sigaction action = {.sa_handler = count_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    puts("ready");
    do {
        walk_times(1);
        sleep_ms(10);
    } while (!signal_count);
    // Time for a second copy to arrive, if a launcher forwards what the terminal already sent.
    sleep_ms(150);
    printf("%s %d\n", last_signal == SIGINT ? "SIGINT" : "SIGTERM", signal_count);
}

// Prints each walk's number, from 1, once it is done. The uploads do not compress.
static void steady(long walks) {
    const VkDeviceSize size = 64 * KIB;
    const VkDeviceSize tail = size - sizeof(Node);
    for (long number = 1; number <= walks; number++) {
        Buffer upload = create_buffer(size);
        for (size_t i = 0; i < size / 8; i++)
            ((uint64_t *)upload.data)[i] = next_random(&random_state);
        Node first = {upload.address + tail, next_random(&random_state)};
        Node last = {0, next_random(&random_state)};
        memcpy(upload.data, &first, sizeof first);
        memcpy(at(upload, tail), &last, sizeof last);
        flush(upload, 0, VK_WHOLE_SIZE);
        expect(walk(upload.address, 0), folded((Result){first.value, 1}, last.value));
        destroy_buffer(upload);
        printf("%ld\n", number);
        sleep_ms(10);
    }
}

// No call follows the dispatches that would prompt a tool to write them out.
static void record_then_sleep(long seconds) {
    enum { DISPATCHES = 100 };
    create_result(DISPATCHES * sizeof(Result));
    List list = create_list(4, 0);
    Commands commands = begin();
    for (int i = 0; i < DISPATCHES; i++)
        record_walk(commands, list, i * sizeof(Result));
    puts("ready");
    sleep_ms(1000 * seconds);
    submit_and_wait(commands);
    for (int i = 0; i < DISPATCHES; i++)
        expect(read_result(gpu.result, i * sizeof(Result)), list.wanted);
    destroy_list(list);
}

enum { QUICK_SPIN = 0x0000BEE5 };

// SIZE is the input in mapped memory. Any value but QUICK_SPIN keeps the device busy for many minutes.
static void spin(long value) {
    Buffer input = create_buffer(sizeof(Node));
    Buffer grid =
        create_unmapped_buffer(sizeof(VkDispatchIndirectCommand), COMMON_USAGE | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    write_node(input, 0, (Node){0, value});

    Commands commands = begin();
    record_shader(commands, SIZE_GRID, (Arguments){input.address, grid.address, ~(uint32_t)QUICK_SPIN});
    record_full_barrier(commands);
    bind_shader(commands, DELAY, (Arguments){.output = gpu.result.address});
    vkCmdDispatchIndirect(commands.buffer, grid.buffer, 0);
    submit_and_wait(commands);
    walk_new_list(4, 0);
    destroy_buffer(grid);
    destroy_buffer(input);
}

const Case ENDING_CASES[] = {
    {"killed", killed, DEVICE_AND_RESULT, 50},
    {"die_segv", die_segv, DEVICE_AND_RESULT, 10},
    {"die_abort", die_abort, DEVICE_AND_RESULT, 10},
    {"die_exit", die_exit, DEVICE_AND_RESULT, 10},
    {"die_in_submit", die_in_submit, DEVICE_AND_RESULT, 3},
    {"until_signal", until_signal, DEVICE_AND_RESULT},
    {"steady", steady, DEVICE_AND_RESULT, 20},
    {"record_then_sleep", record_then_sleep, DEVICE_ONLY},
    {"spin", spin, DEVICE_AND_RESULT, QUICK_SPIN},
    {0},
};
