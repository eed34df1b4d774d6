// Wraps the C library's functions that hand a buffer to the kernel. An ordinary user's system call fails on a page that
// is still to be fetched, and direct I/O writes pages without the kernel reporting it. The hooks mend both.
#include <aio.h>
#include <dlfcn.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "basics.h"
#include "io_hooks.h"

const IoHooks *_Atomic bdatrace_io_hooks;

typedef enum { FROM_BUFFERS, INTO_BUFFERS } Direction;

typedef struct {
    const struct iovec *items;
    size_t count;
    size_t unit;  // the bytes that each one in the call's result stands for
} Buffers;

#define ITEMS(buffer, size, count) ((Buffers){&(struct iovec){(void *)(buffer), (size) * (count)}, 1, size})
#define BYTES(buffer, size) ITEMS(buffer, 1, size)
// The kernel refuses a longer vector without reading it.
#define VECTOR(items, count) ((Buffers){items, (items) && (size_t)(count) <= UIO_MAXIOV ? (size_t)(count) : 0, 1})
#define MESSAGE(header) ((header) ? VECTOR((header)->msg_iov, (header)->msg_iovlen) : (Buffers){0})

static void begin(const IoHooks *hooks, Buffers buffers) {
    for (size_t i = 0; i < buffers.count; i++)
        hooks->begin(buffers.items[i].iov_base, buffers.items[i].iov_len);
}

static void end(const IoHooks *hooks, Buffers buffers, Direction direction, ssize_t result) {
    // fread() does not count an item that it has read a part of.
    size_t left = direction == INTO_BUFFERS && result >= 0 ? (result + 1) * buffers.unit - 1 : 0;
    for (size_t i = 0; i < buffers.count; i++) {
        size_t filled = smaller(left, buffers.items[i].iov_len);
        hooks->end(buffers.items[i].iov_base, buffers.items[i].iov_len, filled);
        left -= filled;
    }
}

// The wrapper has another name in C, because the library's headers may define the real one inline. The next function is
// looked up at start-up, since a signal handler may not do that, or else for an earlier constructor that calls it.
#define DECLARE(Result, name, parameters)                                            \
    EXPORT Result wrap_##name parameters __asm__(#name);                             \
    static __typeof__(wrap_##name) *next_##name(void) {                              \
        static void *_Atomic found;                                                  \
        if (!found)                                                                  \
            found = dlsym(RTLD_NEXT, #name);                                         \
        return found;                                                                \
    }                                                                                \
    __attribute__((constructor)) static void look_up_##name(void) { next_##name(); } \
    Result wrap_##name parameters

#define WRAP(Result, name, direction, buffers, parameters, arguments) \
    DECLARE(Result, name, parameters) {                               \
        const IoHooks *hooks = bdatrace_io_hooks;                     \
        if (!hooks)                                                   \
            return next_##name() arguments;                           \
        Buffers given = buffers;                                      \
        begin(hooks, given);                                          \
        Result result = next_##name() arguments;                      \
        end(hooks, given, direction, (ssize_t)result);                \
        return result;                                                \
    }

// The arguments after the buffer and its size are integers or pointers, which are passed on as they came.
#define WRAP_BYTES(name, direction)                                                                                   \
    WRAP(ssize_t, name, direction, BYTES(buffer, size), (int fd, void *buffer, size_t size, long a, long b, void *c), \
         (fd, buffer, size, a, b, c))
#define WRAP_VECTOR(name, direction)                                                                               \
    WRAP(ssize_t, name, direction, VECTOR(items, count), (int fd, struct iovec *items, int count, long a, long b), \
         (fd, items, count, a, b))
#define WRAP_MESSAGE(name, direction) \
    WRAP(ssize_t, name, direction, MESSAGE(header), (int fd, struct msghdr *header, int flags), (fd, header, flags))
#define WRAP_STREAM(name, direction)                                                                                 \
    WRAP(size_t, name, direction, ITEMS(buffer, size, count), (void *buffer, size_t size, size_t count, FILE *file), \
         (buffer, size, count, file))
#define WRAP_CHECKED_STREAM(name)                                \
    WRAP(size_t, name, INTO_BUFFERS, ITEMS(buffer, size, count), \
         (void *buffer, size_t room, size_t size, size_t count, FILE *file), (buffer, room, size, count, file))
#define WRAP_QUEUED(name)                                                      \
    DECLARE(int, name, (struct aiocb * request)) {                             \
        const IoHooks *hooks = bdatrace_io_hooks;                              \
        if (hooks)                                                             \
            hooks->queue((const void *)request->aio_buf, request->aio_nbytes); \
        return next_##name()(request);                                         \
    }

// clang-format off
WRAP_BYTES(read, INTO_BUFFERS) WRAP_BYTES(__read_chk, INTO_BUFFERS)
WRAP_BYTES(pread, INTO_BUFFERS) WRAP_BYTES(__pread_chk, INTO_BUFFERS)
WRAP_BYTES(pread64, INTO_BUFFERS) WRAP_BYTES(__pread64_chk, INTO_BUFFERS)
WRAP_BYTES(recv, INTO_BUFFERS) WRAP_BYTES(__recv_chk, INTO_BUFFERS) WRAP_BYTES(recvfrom, INTO_BUFFERS)
WRAP_BYTES(write, FROM_BUFFERS) WRAP_BYTES(pwrite, FROM_BUFFERS) WRAP_BYTES(pwrite64, FROM_BUFFERS)
WRAP_BYTES(send, FROM_BUFFERS) WRAP_BYTES(sendto, FROM_BUFFERS)

WRAP_VECTOR(readv, INTO_BUFFERS) WRAP_VECTOR(preadv, INTO_BUFFERS) WRAP_VECTOR(preadv64, INTO_BUFFERS)
WRAP_VECTOR(preadv2, INTO_BUFFERS) WRAP_VECTOR(preadv64v2, INTO_BUFFERS)
WRAP_VECTOR(writev, FROM_BUFFERS) WRAP_VECTOR(pwritev, FROM_BUFFERS) WRAP_VECTOR(pwritev64, FROM_BUFFERS)
WRAP_VECTOR(pwritev2, FROM_BUFFERS) WRAP_VECTOR(pwritev64v2, FROM_BUFFERS) WRAP_VECTOR(vmsplice, FROM_BUFFERS)

WRAP_MESSAGE(recvmsg, INTO_BUFFERS) WRAP_MESSAGE(sendmsg, FROM_BUFFERS)

WRAP_STREAM(fread, INTO_BUFFERS) WRAP_STREAM(fread_unlocked, INTO_BUFFERS)
WRAP_STREAM(fwrite, FROM_BUFFERS) WRAP_STREAM(fwrite_unlocked, FROM_BUFFERS)
WRAP_CHECKED_STREAM(__fread_chk) WRAP_CHECKED_STREAM(__fread_unlocked_chk)

WRAP_QUEUED(aio_read) WRAP_QUEUED(aio_read64) WRAP_QUEUED(aio_write) WRAP_QUEUED(aio_write64)

WRAP(ssize_t, getrandom, INTO_BUFFERS, BYTES(buffer, size), (void *buffer, size_t size, unsigned flags),
     (buffer, size, flags))
    // clang-format on
