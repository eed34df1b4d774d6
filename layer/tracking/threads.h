// Starts threads of our own in the program's process.
#pragma once
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

// The thread takes no signals, which are the program's.
static inline bool start_thread(pthread_t *thread, void *(*run)(void *), void *argument) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool has_started = !pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return has_started;
}
