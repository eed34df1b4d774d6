// A semaphore shared with another process. That is this program running the same case, with INHERITED_FDS set.
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "external_support.h"

typedef struct {
    pid_t child;  // 0 in the child
    int socket;   // to the other process
    VkSemaphore semaphore;
    Kernel kernel;
} Party;

static void start_child(Party *party, const char *name, int semaphore_fd) {
    int sockets[2];
    REQUIRE(!socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
    char numbers[32];
    snprintf(numbers, sizeof numbers, "%d %d", semaphore_fd, sockets[1]);
    REQUIRE(!setenv("INHERITED_FDS", numbers, 1));
    party->child = fork();
    REQUIRE(party->child >= 0);
    if (!party->child) {
        close(sockets[0]);
        fcntl(semaphore_fd, F_SETFD, 0);
        // The verdict that is printed is the parent's.
        dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
        execl("/proc/self/exe", "features", name, NULL);
        _exit(127);
    }
    close(semaphore_fd);
    close(sockets[1]);
    party->socket = sockets[0];
}

static Party join(const char *name, VkSemaphoreType type) {
    const SemaphoreKind kind = {OPAQUE_SEMAPHORE, type};
    const char *inherited = getenv("INHERITED_FDS");
    open_instance((Needs){0});
    open_device(semaphore_needs(kind));
    Party party = {.semaphore = create_semaphore(kind, !inherited)};
    party.kernel = create_kernel(accumulate_shader);
    if (inherited) {
        int fd;
        REQUIRE(sscanf(inherited, "%d %d", &fd, &party.socket) == 2);
        import_semaphore(party.semaphore, kind, fd);
    } else {
        start_child(&party, name, export_semaphore(party.semaphore, kind));
    }
    return party;
}

static void tell(const Party *party) { REQUIRE(send(party->socket, "", 1, MSG_NOSIGNAL) == 1); }

static void hear(const Party *party) { REQUIRE(recv(party->socket, &(char){0}, 1, 0) == 1); }

static void leave(const Party *party) {
    int status = 0;
    if (party->child)
        REQUIRE(waitpid(party->child, &status, 0) == party->child);
    REQUIRE(status == 0);
}

// A binary semaphore's signal has to be submitted before its wait, and the wait has to end before the next signal.
CASE(external_child_semaphore) {
    Party party = join("external_child_semaphore", VK_SEMAPHORE_TYPE_BINARY);
    const Point shared = {party.semaphore};
    for (uint32_t round = 0; round < ROUNDS; round++) {
        if (party.child) {
            hear(&party);
            wait_for(submit_fenced_step(&party.kernel, 100 + round, shared, (Point){0}));
            tell(&party);
        } else {
            VkFence done = submit_fenced_step(&party.kernel, 200 + round, (Point){0}, shared);
            tell(&party);
            wait_for(done);
            hear(&party);
        }
        expect_kernel(&party.kernel);
    }
    leave(&party);
}

// The child signals the odd values and the parent the even ones, so each waits for what it never signals.
CASE(external_child_timeline) {
    Party party = join("external_child_timeline", VK_SEMAPHORE_TYPE_TIMELINE);
    // So that the parent does not wait for a child that failed to start.
    (party.child ? hear : tell)(&party);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        Point theirs = {party.semaphore, 2 * round + (party.child ? 1 : 0)};
        Point ours = {party.semaphore, theirs.value + 1};
        // In odd rounds the host waits too.
        if (round % 2)
            wait_until(theirs);
        submit_step(&party.kernel, 100 + round, theirs, ours, NULL);
        wait_until(ours);
        expect_kernel(&party.kernel);
    }
    leave(&party);
}
