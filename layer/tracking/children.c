#include "children.h"

#include <sys/shm.h>
#include <unistd.h>

#include "channel.h"

// The kernel counts the processes that have a System V segment attached, and a child inherits the attachment.
static _Atomic int segment = -1;
static pid_t owner;

void watch_children(void) {
    if (owner == getpid())
        return;
    owner = getpid();
    int id = shmget(IPC_PRIVATE, 1, 0600);
    bool is_attached = id >= 0 && shmat(id, NULL, SHM_RDONLY) != (void *)-1;
    bool is_temporary = id >= 0 && !shmctl(id, IPC_RMID, NULL);
    segment = is_attached && is_temporary ? id : -1;
}

bool has_child_with_our_mappings(void) { return segment < 0 || !channel_is_deserted(segment); }
