// Keeps what each unfinished batch may write, and so knows which bytes are contended.
#pragma once
#include "state.h"

Work *work_create(Tracker *tracker);
void work_add_write(Work *work, Write write);
void work_add_read(Work *work, Memory *memory, Range bytes);
// Call this once the work is described whole, ahead of before_release and of its batch going into the order.
void work_count(Work *work);
// The order calls these two when a batch's work may have started, and when it has finished.
void work_start(void *started);
void work_finish(void *finished);
// Takes an allocation out of all unfinished work. Call this before it is freed.
void work_forget_memory(Memory *memory);

typedef enum {
    STARTED_WORK,  // whatever the device may be running, or may have finished unseen
    HELD_WORK,     // the rest, which includes work that is about to be submitted
    ALL_WORK,
} WorkChoice;

// The bytes of one allocation that some unfinished work may write.
typedef struct {
    Ranges by_transfers;
    const Ranges *by_shaders;
} Contended;

Contended find_contended(const Memory *memory, WorkChoice choice);
void release_contended(Contended *contended);

static inline bool is_contended(const Contended *contended, Range bytes) {
    return ranges_touch(&contended->by_transfers, bytes) || ranges_touch(contended->by_shaders, bytes);
}

// The first part of `within` that is not contended, for FOR_EACH_PART.
Range first_uncontended(const Contended *contended, Range within);
