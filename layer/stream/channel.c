#include "channel.h"

#include <limits.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <unistd.h>

Channel *channel_attach(int id) {
    struct shmid_ds status;
    if (shmctl(id, IPC_STAT, &status) || status.shm_segsz != sizeof(Channel))
        return NULL;
    Channel *channel = shmat(id, NULL, 0);
    if (channel == (void *)-1)
        return NULL;
    // Each side counts the attachments to see whether the other is still there.
    madvise(channel, sizeof *channel, MADV_DONTFORK);
    return channel;
}

bool channel_is_deserted(int id) {
    struct shmid_ds status;
    return shmctl(id, IPC_STAT, &status) || status.shm_nattch < 2;
}

void futex_wait(_Atomic uint32_t *word, uint32_t seen, int milliseconds) {
    syscall(SYS_futex, word, FUTEX_WAIT, seen, &(struct timespec){0, milliseconds * 1000000L}, NULL, 0);
}

void futex_set(_Atomic uint32_t *word, uint32_t value) {
    *word = value;
    syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

uint64_t ring_write(Channel *channel, uint64_t head, const void *bytes, size_t size) {
    size_t before_wrap = smaller(size, RING_SIZE - head % RING_SIZE);
    memcpy(channel->ring + head % RING_SIZE, bytes, before_wrap);
    if (size > before_wrap)
        memcpy(channel->ring, (const uint8_t *)bytes + before_wrap, size - before_wrap);
    return head + size;
}

uint64_t ring_mark_thread(Channel *channel, uint64_t head, uint32_t thread) {
    if (channel->last_thread == thread)
        return head;
    uint8_t record[THREAD_MARK_SIZE] = "\x92\xa6thread\xce";
    channel->last_thread = thread;
    uint32_t number = __builtin_bswap32(thread);
    memcpy(record + sizeof record - sizeof number, &number, sizeof number);
    return ring_write(channel, head, record, sizeof record);
}

bool flush_slot(Channel *channel, Slot *slot) {
    uint32_t committed = atomic_load_explicit(&slot->committed, memory_order_acquire);
    if (committed <= slot->flushed || committed > SLOT_SIZE)
        return true;
    uint64_t head = channel->head;
    if (ring_room(channel, head) < THREAD_MARK_SIZE + committed - slot->flushed)
        return false;
    head = ring_mark_thread(channel, head, slot->thread);
    head = ring_write(channel, head, slot->bytes + slot->flushed, committed - slot->flushed);
    slot->flushing_head = head;
    atomic_signal_fence(memory_order_seq_cst);
    slot->flushing_to = committed;
    atomic_store_explicit(&channel->head, head, memory_order_release);
    atomic_signal_fence(memory_order_seq_cst);
    slot->flushed = committed;
    return true;
}
