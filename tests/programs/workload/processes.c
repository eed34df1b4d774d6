// Programs that treat the process as their own: its devices, children, signals and descriptors.
#include "support.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/wait.h>

static void use_vulkan(long nodes) {
    open_gpu(DEVICE_AND_RESULT);
    walk_new_list(nodes, HIDING_KEY);
    close_gpu();
}

static void two_devices(long rounds) {
    Gpu gpus[2];
    List lists[2];
    Commands commands[2];
    for (int i = 0; i < 2; i++) {
        open_gpu(DEVICE_AND_RESULT);
        lists[i] = create_list(4 + i, HIDING_KEY);
        gpus[i] = gpu;
    }
    for (long round = 0; round < rounds; round++) {
        for (int i = 0; i < 2; i++) {
            gpu = gpus[i];
            refill_list(&lists[i]);
            commands[i] = begin();
            record_walk(commands[i], lists[i], 0);
            submit(commands[i], gpu.fence);
        }
        for (int i = 0; i < 2; i++) {
            gpu = gpus[i];
            wait_and_reset(gpu.fence);
            discard(commands[i]);
            expect(read_result(gpu.result, 0), lists[i].wanted);
        }
    }
    // The second device is used once more after the first is gone.
    for (int i = 0; i < 2; i++) {
        gpu = gpus[i];
        check_list(lists[i]);
        destroy_list(lists[i]);
        close_gpu();
    }
}

// The loader unloads layers and drivers in between.
static void again(long times) {
    for (long i = 0; i < times; i++)
        use_vulkan(4 + i);
}

static pid_t fork_or_quit(void) {
    pid_t child = fork();
    REQUIRE(child >= 0);
    return child;
}

static void expect_success(pid_t child) {
    int status;
    REQUIRE(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 0);
}

static void fork_child(UNUSED long size) {
    List list = create_list(4, HIDING_KEY);
    check_list(list);
    // One write is pending across the fork, and one comes after it.
    refill_list(&list);
    pid_t child = fork_or_quit();
    // Not _exit(): a tool's exit handlers must run here and leave the parent's recording alone.
    if (!child)
        exit(0);
    expect_success(child);
    check_list(list);
    refill_list(&list);
    check_list(list);
    destroy_list(list);
    walk_new_list(4, HIDING_KEY);
}

static pid_t use_vulkan_in_child(long nodes) {
    pid_t child = fork_or_quit();
    if (child)
        return child;
    use_vulkan(nodes);
    exit(0);
}

// Three processes, told apart by their lists: the parent has 4 nodes, the early child 5, the late child 6.
static void fork_vulkan(UNUSED long size) {
    pid_t early_child = use_vulkan_in_child(5);
    use_vulkan(4);
    expect_success(early_child);
    expect_success(use_vulkan_in_child(6));
}

// The device is still alive at the exec. The last line printed is that of `list`.
static void exec_self(UNUSED long size) {
    walk_new_list(4, HIDING_KEY);
    execl("/proc/self/exe", program_invocation_name, "list", (char *)NULL);
    quit(EXIT_CALL_FAILED, "exec: %s", strerror(errno));
}

static volatile char *guard_page;
static volatile sig_atomic_t guard_faults;

static void open_guard_page(UNUSED int number, siginfo_t *fault, UNUSED void *context) {
    if (fault->si_addr != guard_page)
        _exit(EXIT_WRONG);
    mprotect((void *)guard_page, PAGE, PROT_READ | PROT_WRITE);
    guard_faults++;
}

static void own_segv_handler(long rounds) {
    List list = create_list(4, 0);
    guard_page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(guard_page != MAP_FAILED);
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = open_guard_page, .sa_flags = SA_SIGINFO}, NULL);
    for (long round = 0; round < rounds; round++) {
        mprotect((void *)guard_page, PAGE, PROT_NONE);
        refill_list(&list);
        *guard_page = 1;
        check_list(list);
        walk_new_list(2, 0);
    }
    REQUIRE(guard_faults == rounds);
    destroy_list(list);
}

// Newer lavapipe takes all its memory from one memfd, and would carry on with whatever got that number.
static bool belongs_to_driver(int descriptor) {
    char path[32];
    char target[64] = "";
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    return readlink(path, target, sizeof target - 1) > 0 && strstr(target, "/memfd:allocation fd");
}

static void closes_fds(UNUSED long size) {
    enum { FIRST = STDERR_FILENO + 1, LIMIT = 1024 };
    static const char TEXT[] = "only this";
    List list = create_list(4, 0);
    check_list(list);

    bool was_open[LIMIT];
    for (int number = FIRST; number < LIMIT; number++)
        was_open[number] = !belongs_to_driver(number) && close(number) == 0;
    closefrom(LIMIT);
    FILE *file = tmpfile();
    REQUIRE(file && write(fileno(file), TEXT, sizeof TEXT) == sizeof TEXT);
    // Whoever still uses one of the old numbers now reaches the file.
    for (int number = FIRST; number < LIMIT; number++) {
        if (was_open[number])
            dup2(fileno(file), number);
    }

    refill_list(&list);
    check_list(list);
    walk_new_list(4, 0);
    destroy_list(list);

    char contents[2 * sizeof TEXT];
    REQUIRE(pread(fileno(file), contents, sizeof contents, 0) == sizeof TEXT);
    REQUIRE(!memcmp(contents, TEXT, sizeof TEXT));
}

static void create_unread_result(VkDeviceSize size, uint32_t seed) {
    create_result(size);
    Commands commands = begin();
    record_sequence(commands, gpu.result, size, seed);
    submit_and_wait(commands);
    invalidate(gpu.result, 0, VK_WHOLE_SIZE);
}

// The child is the first to touch the result.
static void child_reads_result(long kib) {
    die_if_stuck();
    create_unread_result(kib * KIB, 5);
    pid_t child = fork_or_quit();
    if (!child) {
        die_if_stuck();
        expect_sequence(gpu.result.data, kib * KIB, 5);
        _exit(0);
    }
    expect_success(child);
    expect_sequence(gpu.result.data, kib * KIB, 5);
}

// A GPU's mapping is shared with the child. A CPU driver's is not, so this case is for capture alone.
static void child_writes_node(long rounds) {
    Buffer node = create_node(0);
    for (uint32_t round = 1; round <= rounds; round++) {
        pid_t child = fork_or_quit();
        if (!child) {
            ((Node *)node.data)->value = round;
            _exit(0);
        }
        expect_success(child);
        expect(walk(node.address, 0), (Result){round, 1});
    }
    destroy_buffer(node);
}

// Pages that a tool fetches on touch must not depend on a descriptor that the program can close.
static void closes_fds_then_reads(long kib) {
    enum { LIMIT = 1024 };
    die_if_stuck();
    create_unread_result(kib * KIB, 5);
    for (int number = STDERR_FILENO + 1; number < LIMIT; number++) {
        if (!belongs_to_driver(number))
            close(number);
    }
    closefrom(LIMIT);
    expect_sequence(gpu.result.data, kib * KIB, 5);
    walk_new_list(4, 0);
}

const Case PROCESS_CASES[] = {
    {"two_devices", two_devices, NO_DEVICE, 3},
    {"again", again, NO_DEVICE, 2},
    {"fork_child", fork_child, DEVICE_AND_RESULT},
    {"fork_vulkan", fork_vulkan, NO_DEVICE},
    {"exec_self", exec_self, DEVICE_AND_RESULT},
    {"own_segv_handler", own_segv_handler, DEVICE_AND_RESULT, 5},
    {"closes_fds", closes_fds, DEVICE_AND_RESULT},
    {"child_reads_result", child_reads_result, DEVICE_ONLY, 32 * 1024},
    {"child_writes_node", child_writes_node, DEVICE_AND_RESULT, 3},
    {"closes_fds_then_reads", closes_fds_then_reads, DEVICE_ONLY, 32 * 1024},
    {0},
};
