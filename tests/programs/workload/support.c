// Checks, failures, sleeping and threads.
#include "support.h"

#include <errno.h>
#include <stdarg.h>
#include <time.h>

_Thread_local uint64_t random_state = RANDOM_SEED;

void quit(int status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    exit(status);
}

void check_result(VkResult result, const char *call) {
    if (result != VK_SUCCESS)
        quit(EXIT_CALL_FAILED, "%.*s: VkResult %d", (int)strcspn(call, "("), call, result);
}

void expect(Result got, Result wanted) {
    if (got.sum == wanted.sum && got.count == wanted.count)
        return;
    quit(EXIT_WRONG, "wrong result: sum %u count %u, wanted %u %u", got.sum, got.count, wanted.sum, wanted.count);
}

void expect_sequence(const void *data, VkDeviceSize size, uint32_t seed) {
    const uint32_t *words = data;
    for (uint32_t i = 0; i < size / sizeof *words; i++) {
        if (words[i] != seed + i)
            quit(EXIT_WRONG, "word %u is %u, wanted %u", i, words[i], seed + i);
    }
}

void sleep_ms(long milliseconds) {
    struct timespec left = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    while (nanosleep(&left, &left) && errno == EINTR) {
    }
}

void die_if_stuck(void) { alarm(30); }

void run_threads(long count, void *(*work)(void *index)) {
    pthread_t threads[count];
    for (long i = 0; i < count; i++)
        REQUIRE(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}
