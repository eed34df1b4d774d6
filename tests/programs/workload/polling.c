// The host and the device signal each other through coherent memory alone, with no call that a tool could see.
#include "gate.h"

static void poll_until(const void *word, uint32_t value) {
    while (__atomic_load_n((const uint32_t *)word, __ATOMIC_ACQUIRE) != value)
        sleep_ms(1);
}

// The flag's buffer is the older one, so a tool that goes through mappings in order brings it before the data.
static void poll_then_read(long kib) {
    enum { ROUNDS = 2 };
    Buffer flag = create_buffer(sizeof(uint32_t));
    *(uint32_t *)flag.data = 0;
    create_result(kib * KIB);
    for (uint32_t round = 1; round <= ROUNDS; round++) {
        Commands commands = begin();
        record_sequence(commands, gpu.result, kib * KIB, round);
        record_fill(commands, flag, 0, sizeof(uint32_t), round);
        submit(commands, VK_NULL_HANDLE);
        // The queue stays busy, so that no tool can go by its being idle.
        Gate gate = close_gate();
        poll_until(flag.data, round);
        expect_sequence(gpu.result.data, kib * KIB, round);
        open_gate(gate);
        discard(commands);
    }
    destroy_buffer(flag);
}

// The host makes no call between its write and the shader's answer.
static void shader_awaits_host(UNUSED long size) {
    enum { STARTED = 0, ANSWER = 4, GROUPS = 65535, VALUE = 1234 };
    die_if_stuck();
    Buffer word = create_buffer(sizeof(uint32_t));
    *(uint32_t *)word.data = 0;
    memset(gpu.result.data, 0, sizeof(Result));
    Commands commands = begin();
    bind_shader(commands, AWAIT_HOST, (Arguments){word.address, gpu.result.address});
    vkCmdDispatch(commands.buffer, GROUPS, 1, 1);
    record_full_barrier(commands);
    submit(commands, gpu.fence);

    poll_until(at(gpu.result, STARTED), 1);
    __atomic_store_n((uint32_t *)word.data, VALUE, __ATOMIC_RELEASE);
    poll_until(at(gpu.result, ANSWER), VALUE);
    wait_and_reset(gpu.fence);
    discard(commands);
    destroy_buffer(word);
}

// Only the flag tells the host that the slow work has read its input.
static void poll_then_overwrite(UNUSED long size) {
    enum { FLAG = 32 };
    Buffer input = create_buffer(sizeof(Node));
    write_node(input, 0, (Node){0, 1});
    Commands slow = begin();
    for (int i = 0; i < 3; i++)
        record_delay(slow);
    record_shader(slow, CHASE, (Arguments){input.address, gpu.result.address + sizeof(Result)});
    record_fill(slow, gpu.result, FLAG, sizeof(uint32_t), 1);
    for (int i = 0; i < 3; i++)
        record_delay(slow);
    submit(slow, VK_NULL_HANDLE);
    poll_until(at(gpu.result, FLAG), 1);
    write_node(input, 0, (Node){0, 2});
    expect(walk(input.address, 0), (Result){2, 1});
    expect(read_result(gpu.result, sizeof(Result)), (Result){1, 1});
    discard(slow);
    destroy_buffer(input);
}

const Case POLLING_CASES[] = {
    {"poll_then_read", poll_then_read, DEVICE_ONLY, 16},
    {"shader_awaits_host", shader_awaits_host, DEVICE_AND_RESULT},
    {"poll_then_overwrite", poll_then_overwrite, DEVICE_AND_RESULT},
    {0},
};
