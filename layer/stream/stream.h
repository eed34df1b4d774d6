// The stub's end of the channel.
#pragma once
#include "channel.h"
#include "pack.h"
#include "unpack.h"

typedef struct {
    uint32_t number;  // from 1; 0 until the thread's first record
    Slot *slot;       // NULL when more threads are alive than there are slots
    struct Object *command_buffer;
} Thread;

extern _Thread_local Thread this_thread;
extern _Atomic bool is_recording;
// Goes up in a forked child, whose trace does not hold its parent's objects.
extern uint32_t process_generation;

// Connects this process to the recorder, once.
void stream_open(void);
// Stops recording, with a warning, if the recorder has gone.
void stream_check_recorder(void);
Thread *current_thread(void);

// Appends a record, whose last bytes may lie apart, after all that every thread holds. Releases the writer.
void stream_append(Writer *record, const void *rest, size_t rest_size);
// Appends a record that belongs to none of the program's threads, so a thread of our own may call this. Its last bytes
// may lie apart. Releases the writer.
void stream_append_unowned(Writer *record, const void *rest, size_t rest_size);
// Empties every thread's slot into the ring, and starts this thread's own afresh.
void stream_flush(void);
void stream_add_opaque(OpaqueEntry entry);
// Hands the question to Python. The caller frees the answer, which is empty if the recorder has gone.
Bytes stream_ask(Writer *question);

// A record other than a call, on the stack unless it is large.
typedef struct {
    Writer writer;
    uint8_t room[512];
} Record;

Writer *record_open(Record *record, const char *tag, size_t values);
// Something that the user should know about the trace. Each text is recorded once.
void record_note(const char *kind, const char *format, ...) __attribute__((format(printf, 2, 3)));
