// The memory that a traced process shares with the recorder. What is in it outlives either of them.
//
// The ring holds the trace's records in their final order. Commands for a command buffer go first to their
// thread's slot, without a lock. Every other record is put in the ring after all slots have been emptied into it,
// so nothing in the ring can come ahead of a call that had returned before it.
#pragma once
#include <pthread.h>
#include <stdatomic.h>

#include "basics.h"

#define RING_SIZE (8 * MIB)
#define SLOT_SIZE (64 * KIB)
#define SLOT_COUNT 128
#define OPAQUE_CAPACITY 65536
#define LETTER_SIZE (256 * KIB)

typedef struct Slot {
    _Alignas(64) _Atomic uint32_t committed;  // moved by the owner alone
    uint32_t flushed, thread;
    // A flush notes where it will end before it publishes, so that a death in between neither loses nor repeats.
    uint32_t flushing_to;
    uint64_t flushing_head;
    _Alignas(64) uint8_t bytes[SLOT_SIZE];
} Slot;

typedef struct {
    uint64_t id, token, answer;
} OpaqueEntry;

typedef enum { LETTER_NONE, LETTER_QUESTION, LETTER_ANSWER } LetterState;

typedef struct {
    pthread_mutex_t lock;  // robust
    _Atomic uint64_t head, opaque_head;
    uint32_t last_thread, slots_used;
    _Alignas(64) _Atomic uint64_t tail, opaque_tail;
    _Atomic uint32_t doorbell, room_made, letter_state;  // futexes
    uint32_t letter_size;
    _Alignas(64) _Atomic bool stopped;  // the recorder takes no more records
    bool writer_died;
    uint8_t letter[LETTER_SIZE];
    OpaqueEntry opaque[OPAQUE_CAPACITY];
    Slot slots[SLOT_COUNT];
    uint8_t ring[RING_SIZE];
} Channel;

Channel *channel_attach(int id);
// Whether the other side has exited, been killed or replaced itself with another program.
bool channel_is_deserted(int id);
void futex_wait(_Atomic uint32_t *word, uint32_t seen, int milliseconds);
void futex_set(_Atomic uint32_t *word, uint32_t value);
static inline void futex_bump(_Atomic uint32_t *word) { futex_set(word, *word + 1); }

// The functions below need the channel's lock.
#define THREAD_MARK_SIZE 13
static inline size_t ring_room(const Channel *channel, uint64_t head) { return RING_SIZE - (head - channel->tail); }
// The two functions that write to the ring return the new head, which the caller publishes.
uint64_t ring_write(Channel *channel, uint64_t head, const void *bytes, size_t size);
uint64_t ring_mark_thread(Channel *channel, uint64_t head, uint32_t thread);
// Moves what a slot holds into the ring. Returns false if the ring has no room for it yet.
bool flush_slot(Channel *channel, Slot *slot);
