#include "private_fd.h"

#include <fcntl.h>
#include <unistd.h>

// Keeps the low numbers, which the program may expect, free.
#define LOWEST_NUMBER 512

PrivateFd private_fd_adopt(int number) {
    if (number < 0)
        return (PrivateFd){.number = -1};
    int moved = fcntl(number, F_DUPFD_CLOEXEC, LOWEST_NUMBER);
    if (moved >= 0) {
        close(number);
        number = moved;
    }
    struct stat status;
    if (!fstat(number, &status))
        return (PrivateFd){number, status.st_dev, status.st_ino};
    close(number);
    return (PrivateFd){.number = -1};
}

bool private_fd_status(const PrivateFd *fd, struct stat *status) {
    return fd->number >= 0 && !fstat(fd->number, status) && status->st_dev == fd->device && status->st_ino == fd->inode;
}

void private_fd_close(PrivateFd *fd) {
    if (private_fd_is_open(fd))
        close(fd->number);
    fd->number = -1;
}
