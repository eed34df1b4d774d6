// Programs whose calls are ordered by something that a tool cannot see: a mutex, a poll, another thread.
#include "support.h"

static long round_count;
static pthread_barrier_t barrier;
static List shared_list;

// Each thread frees what another made, so the allocator's per-thread caches cannot keep handles apart.
static List swap_with_shared(List list) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    List taken = shared_list;
    shared_list = list;
    pthread_mutex_unlock(&lock);
    return taken;
}

static void *churn_and_walk(void *index) {
    random_state += 1 + (long)index;
    for (long round = 0; round < round_count; round++) {
        List list = create_list(3, HIDING_KEY);
        if (round % 8 == 0)
            check_list(list);
        destroy_list(swap_with_shared(list));
        sched_yield();
    }
    return NULL;
}

static void reissue(long rounds) {
    round_count = rounds;
    run_threads(4, churn_and_walk);
    destroy_list(shared_list);
    // Leaves a result that does not depend on which thread came last.
    walk_new_list(4, 0);
}

// Runs slow walks whose end only `submit_and_poll` learns of, and then ruins their input at once.
// An event or a query is done before its command buffer is, so those are all kept until the end.
static void poll_rounds(long rounds, void (*submit_and_poll)(Commands commands, uint32_t round)) {
    Commands *submitted = calloc(rounds, sizeof *submitted);
    List list = create_list(4, 0);
    for (long round = 0; round < rounds; round++) {
        Commands commands = submitted[round] = begin();
        record_delay(commands);
        record_walk(commands, list, 0);
        record_full_barrier(commands);
        submit_and_poll(commands, round);

        expect(read_result(gpu.result, 0), list.wanted);
        refill_list(&list);
        if (round % 2) {
            destroy_list(list);
            list = create_list(4, 0);
        }
    }
    check_list(list);
    destroy_list(list);
    for (long round = 0; round < rounds; round++)
        discard(submitted[round]);
    free(submitted);
}

static bool keep_polling(VkResult status, VkResult pending, VkResult done) {
    REQUIRE(status == pending || status == done);
    if (status == pending)
        usleep(200);
    return status == pending;
}

static VkEvent event;
static VkQueryPool queries;
static VkSemaphore timeline;

static void submit_and_poll_fence(Commands commands, UNUSED uint32_t round) {
    submit(commands, gpu.fence);
    while (keep_polling(vkGetFenceStatus(gpu.device, gpu.fence), VK_NOT_READY, VK_SUCCESS)) {
    }
    CHECK(vkResetFences(gpu.device, 1, &gpu.fence));
    CHECK(vkResetCommandPool(gpu.device, commands.pool, 0));
}

static void poll_fence(long rounds) { poll_rounds(rounds, submit_and_poll_fence); }

static void submit_and_poll_event(Commands commands, UNUSED uint32_t round) {
    vkCmdSetEvent(commands.buffer, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    submit(commands, VK_NULL_HANDLE);
    while (keep_polling(vkGetEventStatus(gpu.device, event), VK_EVENT_RESET, VK_EVENT_SET)) {
    }
    CHECK(vkResetEvent(gpu.device, event));
}

static void poll_event(long rounds) {
    event = create_event();
    poll_rounds(rounds, submit_and_poll_event);
    vkDestroyEvent(gpu.device, event, NULL);
}

static void submit_and_poll_query(Commands commands, uint32_t round) {
    vkCmdWriteTimestamp(commands.buffer, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, round);
    submit(commands, VK_NULL_HANDLE);
    uint64_t stamp;
    while (keep_polling(vkGetQueryPoolResults(gpu.device, queries, round, 1, sizeof stamp, &stamp, sizeof stamp,
                                              VK_QUERY_RESULT_64_BIT),
                        VK_NOT_READY, VK_SUCCESS)) {
    }
}

static void poll_query(long rounds) {
    queries = create_timestamp_pool(rounds);
    poll_rounds(rounds, submit_and_poll_query);
    vkDestroyQueryPool(gpu.device, queries, NULL);
}

static void submit_and_poll_semaphore(Commands commands, uint32_t round) {
    submit_on_timeline(commands, timeline, 0, round + 1, VK_NULL_HANDLE);
    for (uint64_t reached = 0; reached <= round; usleep(200))
        CHECK(vkGetSemaphoreCounterValue(gpu.device, timeline, &reached));
}

static void poll_semaphore(long rounds) {
    timeline = create_timeline();
    poll_rounds(rounds, submit_and_poll_semaphore);
    vkDestroySemaphore(gpu.device, timeline, NULL);
}

static void wait_for_timeline(uint64_t value) {
    CHECK(vkWaitSemaphores(gpu.device,
                           &(VkSemaphoreWaitInfo){VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, .semaphoreCount = 1,
                                                  .pSemaphores = &timeline, .pValues = &value},
                           UINT64_MAX));
}

// Waits for a signal from the host, for one from work not yet submitted, and for the fence of work that is held back.
static void wait_early(void) {
    pthread_barrier_wait(&barrier);
    wait_for_timeline(1);
    check_list(shared_list);

    pthread_barrier_wait(&barrier);
    wait_for_timeline(2);
    expect(read_result(gpu.result, 0), shared_list.wanted);

    Commands commands = begin();
    record_full_barrier(commands);
    record_walk(commands, shared_list, 0);
    // The other thread may still be inside its submit.
    pthread_barrier_wait(&barrier);
    submit_on_timeline(commands, timeline, 3, 0, gpu.fence);
    pthread_barrier_wait(&barrier);
    wait_and_reset(gpu.fence);
    expect(read_result(gpu.result, 0), shared_list.wanted);
    discard(commands);
    pthread_barrier_wait(&barrier);
}

static void let_waiter_block_then_refill(void) {
    pthread_barrier_wait(&barrier);
    sleep_ms(20);
    refill_list(&shared_list);
}

static void signal_late(void) {
    let_waiter_block_then_refill();
    signal_timeline(timeline, 1);

    let_waiter_block_then_refill();
    Commands commands = begin();
    record_walk(commands, shared_list, 0);
    submit_on_timeline(commands, timeline, 0, 2, VK_NULL_HANDLE);
    pthread_barrier_wait(&barrier);

    let_waiter_block_then_refill();
    signal_timeline(timeline, 3);
    pthread_barrier_wait(&barrier);
    discard(commands);
}

static void *wait_or_signal(void *index) {
    random_state += 1;
    if (index)
        signal_late();
    else
        wait_early();
    return NULL;
}

static void late_signal(UNUSED long size) {
    timeline = create_timeline();
    shared_list = create_list(4, 0);
    pthread_barrier_init(&barrier, NULL, 2);
    run_threads(2, wait_or_signal);
    destroy_list(shared_list);
    vkDestroySemaphore(gpu.device, timeline, NULL);
}

enum { BEGIN_STEP, CONTINUE_STEP, SUBMIT_STEP, STEP_COUNT };

static void take_step(int step) {
    static Commands commands;
    if (step == BEGIN_STEP) {
        refill_list(&shared_list);
        commands = begin();
        bind_shader(commands, CHASE, (Arguments){shared_list.head, gpu.result.address});
    } else if (step == CONTINUE_STEP) {
        vkCmdDispatch(commands.buffer, 1, 1, 1);
    } else {
        record_full_barrier(commands);
        submit_and_wait(commands);
        expect(read_result(gpu.result, 0), shared_list.wanted);
    }
}

// All three threads stay alive and trade roles, so neither their exits nor their numbers give the order away.
static void *take_turns(void *index) {
    random_state += 1 + (long)index;
    for (long round = 0; round < round_count; round++) {
        for (int step = 0; step < STEP_COUNT; step++) {
            if ((round + STEP_COUNT - step) % STEP_COUNT == (long)index)
                take_step(step);
            pthread_barrier_wait(&barrier);
        }
    }
    return NULL;
}

static void handover(long rounds) {
    round_count = rounds;
    shared_list = create_list(4, 0);
    pthread_barrier_init(&barrier, NULL, STEP_COUNT);
    run_threads(STEP_COUNT, take_turns);
    destroy_list(shared_list);
}

static void *record_among_many(void *index) {
    VkDeviceSize offset = (long)index * sizeof(Result);
    Commands commands = begin();
    // No thread records before all are alive, or leaves before all have recorded.
    pthread_barrier_wait(&barrier);
    record_walk(commands, shared_list, offset);
    pthread_barrier_wait(&barrier);
    submit_and_wait(commands);
    return NULL;
}

static void many_threads(long count) {
    create_result(count * sizeof(Result));
    shared_list = create_list(4, 0);
    pthread_barrier_init(&barrier, NULL, count);
    run_threads(count, record_among_many);
    for (long i = 0; i < count; i++)
        expect(read_result(gpu.result, i * sizeof(Result)), shared_list.wanted);
    destroy_list(shared_list);
}

const Case THREAD_CASES[] = {
    {"reissue", reissue, DEVICE_AND_RESULT, 400},
    {"poll_fence", poll_fence, DEVICE_AND_RESULT, 4},
    {"poll_event", poll_event, DEVICE_AND_RESULT, 4},
    {"poll_query", poll_query, DEVICE_AND_RESULT, 4},
    {"poll_semaphore", poll_semaphore, DEVICE_AND_RESULT, 4},
    {"late_signal", late_signal, DEVICE_AND_RESULT},
    {"handover", handover, DEVICE_AND_RESULT, 6},
    {"many_threads", many_threads, DEVICE_ONLY, 300},
    {0},
};
