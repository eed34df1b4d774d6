// The recorder's end of the channel: the few steps that need atomics, futexes or the shared lock.
#include <errno.h>
#include <sys/shm.h>

#include "channel.h"

EXPORT Channel *drain_attach(int id) { return channel_attach(id); }
EXPORT void drain_detach(Channel *channel) { shmdt(channel); }
EXPORT bool drain_is_deserted(int id) { return channel_is_deserted(id); }
EXPORT void drain_stop(Channel *channel) { channel->stopped = true; }
EXPORT void drain_wake(Channel *channel) { futex_bump(&channel->doorbell); }
EXPORT size_t drain_available(Channel *channel) { return smaller(channel->head - channel->tail, RING_SIZE); }

// Returns early for a question, or once `enough` bytes are there.
EXPORT void drain_wait(Channel *channel, size_t enough, int milliseconds) {
    uint32_t seen = channel->doorbell;
    bool is_needed =
        channel->letter_state == LETTER_QUESTION || channel->opaque_head - channel->opaque_tail > OPAQUE_CAPACITY / 2;
    if (!is_needed && drain_available(channel) < enough)
        futex_wait(&channel->doorbell, seen, milliseconds);
}

EXPORT void drain_records(Channel *channel, uint8_t *out, size_t size) {
    size_t at = channel->tail % RING_SIZE;
    size_t before_wrap = smaller(size, RING_SIZE - at);
    memcpy(out, channel->ring + at, before_wrap);
    memcpy(out + before_wrap, channel->ring, size - before_wrap);
    channel->tail += size;
    futex_bump(&channel->room_made);
}

EXPORT size_t drain_opaque(Channel *channel, OpaqueEntry *out, size_t capacity) {
    size_t count = smaller(channel->opaque_head - channel->opaque_tail, capacity);
    for (size_t i = 0; i < count; i++)
        out[i] = channel->opaque[(channel->opaque_tail + i) % OPAQUE_CAPACITY];
    channel->opaque_tail += count;
    return count;
}

EXPORT size_t drain_question(Channel *channel, const uint8_t **question) {
    *question = channel->letter;
    return channel->letter_state == LETTER_QUESTION ? smaller(channel->letter_size, LETTER_SIZE) : 0;
}

EXPORT void drain_answer(Channel *channel, const uint8_t *answer, size_t size) {
    size = smaller(size, LETTER_SIZE);
    channel->letter_size = size;
    memcpy(channel->letter, answer, size);
    futex_set(&channel->letter_state, LETTER_ANSWER);
}

// Moves what quiet threads hold into the ring.
EXPORT void drain_flush_slots(Channel *channel) {
    int status = channel->writer_died ? EBUSY : pthread_mutex_trylock(&channel->lock);
    if (status == EOWNERDEAD)
        channel->writer_died = true;
    for (size_t i = 0; !status && i < smaller(channel->slots_used, SLOT_COUNT); i++)
        flush_slot(channel, &channel->slots[i]);
    if (!status || status == EOWNERDEAD)
        pthread_mutex_unlock(&channel->lock);
}

// Moves what the slots hold into the ring after the process has gone, even if it died in the middle of a flush.
// Returns false if the ring must be emptied and this called again.
EXPORT bool drain_salvage_slots(Channel *channel) {
    channel->last_thread = 0;
    for (size_t i = 0; i < smaller(channel->slots_used, SLOT_COUNT); i++) {
        Slot *slot = &channel->slots[i];
        if (slot->flushing_head <= channel->head)
            slot->flushed = larger(slot->flushed, slot->flushing_to);
        slot->flushing_to = 0;
    }
    for (size_t i = 0; i < smaller(channel->slots_used, SLOT_COUNT); i++) {
        if (!flush_slot(channel, &channel->slots[i]))
            return false;
    }
    return true;
}
