#include "connection.h"

#include <errno.h>
#include <poll.h>
#include <sys/shm.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define REFUSAL_PATIENCE_MS 5000

// Returns a connected socket, or -1.
static int connect_to(const char *name, bool is_abstract) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    // An abstract name follows a zero byte, and a path is followed by one.
    size_t length = strnlen(name, sizeof address.sun_path - 1);
    memcpy(address.sun_path + is_abstract, name, length);
    socklen_t size = offsetof(struct sockaddr_un, sun_path) + length + 1;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || !TEMP_FAILURE_RETRY(connect(fd, (struct sockaddr *)&address, size)))
        return fd;
    close(fd);
    return -1;
}

// Anyone can connect to an abstract name, and take it once the recorder has gone.
static bool is_same_user(int fd) {
    struct ucred peer;
    socklen_t size = sizeof peer;
    return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) && peer.uid == geteuid();
}

// The socket serves only to name the shared memory, so the application is free to close any descriptor later.
static bool send_memory_id(const char *path, int id) {
    int fd = connect_to(path, false);
    // A process with fewer capabilities than the recorder may not follow the path.
    const char *name = getenv("BDATRACE_RECORDER_NAME");
    if (fd < 0 && name)
        fd = connect_to(name, true);
    if (fd < 0)
        return false;
    char accepted = 0;
    if (!is_same_user(fd)) {
        // The recorder hangs up once it has seen whose child we are.
        poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, REFUSAL_PATIENCE_MS);
        errno = EACCES;
    } else if (TEMP_FAILURE_RETRY(send(fd, &id, sizeof id, MSG_NOSIGNAL)) == sizeof id &&
               TEMP_FAILURE_RETRY(recv(fd, &accepted, 1, 0)) == 0) {
        errno = ECONNREFUSED;
    }
    close(fd);
    return accepted;
}

Channel *connect_to_recorder(const char *path, int *id) {
    // System V memory has no name and no file size limit, and goes when its last user does.
    *id = shmget(IPC_PRIVATE, sizeof(Channel), 0600 | SHM_NORESERVE);
    Channel *channel = *id < 0 ? NULL : channel_attach(*id);
    if (*id >= 0)
        shmctl(*id, IPC_RMID, NULL);
    if (!channel)
        return NULL;
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&channel->lock, &attributes);
    if (send_memory_id(path, *id))
        return channel;
    shmdt(channel);
    return NULL;
}
