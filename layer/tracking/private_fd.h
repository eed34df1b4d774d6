// A file descriptor of ours in the program's process. The program may close it at any time, and be given its number
// for a file of its own.
#pragma once
#include <stdbool.h>
#include <sys/stat.h>

typedef struct {
    int number;  // negative if there is none
    dev_t device;
    ino_t inode;
} PrivateFd;

// Takes the result of a call such as open(), which may have failed.
PrivateFd private_fd_adopt(int number);
// False if the number no longer stands for our file.
bool private_fd_status(const PrivateFd *fd, struct stat *status);
static inline bool private_fd_is_open(const PrivateFd *fd) { return private_fd_status(fd, &(struct stat){0}); }
void private_fd_close(PrivateFd *fd);
