// Where several recorded queues share a real one, a batch that waits for a later signal would block the batch that is
// to give it. So such a batch is held back here, with all that follows it on its recorded queue, until it can start.
#pragma once
#include "portable.h"

// Runs a command that gives a queue batches, and holds back those that cannot start. `submit` passes on those that are
// left in the call's arguments.
Stop submit_or_hold(Call *call, Hook submit);
// The record of a held call that can go on now. The caller decodes it and runs it again. False if there is none.
bool resume_held_call(Bytes *record, uint64_t *call_number);
uint64_t count_held_batches(const Dispatcher *device);
void drop_held_calls(const Dispatcher *device);
