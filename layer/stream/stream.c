#include "stream.h"

#include <errno.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>

#include "connection.h"
#include "loader.h"

#define WAKE_EVERY MIB
#define PATIENCE_MS 20

_Thread_local Thread this_thread;
_Atomic bool is_recording;
uint32_t process_generation;

static struct {
    Channel *channel;
    int id;
    bool was_opened;
    _Atomic bool recorder_is_gone;
    uint32_t threads;
    bool slot_is_taken[SLOT_COUNT];
    LIST_OF(char *) notes;
    pthread_mutex_t lock, letter_lock;
} process = {.lock = PTHREAD_MUTEX_INITIALIZER, .letter_lock = PTHREAD_MUTEX_INITIALIZER};

static pthread_key_t thread_end;

static void lose_recorder(void) {
    if (!atomic_exchange(&process.recorder_is_gone, true) && !process.channel->stopped)
        warn("the recorder has gone; the program goes on untraced");
    is_recording = false;
}

void stream_check_recorder(void) {
    if (!process.channel || process.recorder_is_gone)
        return;
    if (channel_is_deserted(process.id))
        lose_recorder();
    if (process.channel->stopped)
        is_recording = false;
}

static bool lock_ring(void) {
    if (!is_recording)
        return false;
    int status = pthread_mutex_lock(&process.channel->lock);
    if (status == EOWNERDEAD)
        pthread_mutex_unlock(&process.channel->lock);
    if (status)
        lose_recorder();
    return !status;
}

static void unlock_ring(uint64_t head_before) {
    bool is_worth_waking = process.channel->head / WAKE_EVERY != head_before / WAKE_EVERY;
    pthread_mutex_unlock(&process.channel->lock);
    if (!is_worth_waking)
        return;
    futex_bump(&process.channel->doorbell);
    stream_check_recorder();
}

// Wakes the recorder and gives it a moment to drain the ring. Returns false once recording has stopped.
static bool wait_for_room(void) {
    Channel *channel = process.channel;
    uint32_t seen = channel->room_made;
    futex_bump(&channel->doorbell);
    if (ring_room(channel, channel->head) < WAKE_EVERY)
        futex_wait(&channel->room_made, seen, PATIENCE_MS);
    else
        futex_wait(&channel->room_made, seen, 1);
    stream_check_recorder();
    return is_recording;
}

static void flush_slots(void) {
    for (Slot *slot = process.channel->slots; slot < process.channel->slots + process.channel->slots_used; slot++) {
        while (!flush_slot(process.channel, slot) && wait_for_room())
            continue;
    }
}

void stream_flush(void) {
    if (!lock_ring())
        return;
    uint64_t head = process.channel->head;
    flush_slots();
    Slot *own = this_thread.slot;
    if (own) {
        // In this order, a death at any point leaves the slot looking empty.
        own->committed = 0;
        own->flushed = 0;
        own->flushing_to = 0;
    }
    unlock_ring(head);
}

static uint64_t write_in_pieces(uint64_t head, const uint8_t *bytes, size_t size) {
    Channel *channel = process.channel;
    for (size_t room; (room = ring_room(channel, head)) < size; bytes += room, size -= room) {
        head = ring_write(channel, head, bytes, room);
        channel->head = head;
        if (!wait_for_room())
            return head;
    }
    return ring_write(channel, head, bytes, size);
}

static bool is_within_limits(const Writer *record) {
    Reader reader = {record->start, record->at, NULL};
    if (writer_size(record) > VALUE_LIMIT)
        skip_values(&reader, 1);
    return !record->too_large && !reader.error;
}

// A thread of 0 leaves the record under whichever thread came last.
static void append_as(uint32_t thread, Writer *record, const void *rest, size_t rest_size) {
    if (!is_within_limits(record)) {
        record_note("call-too-large", "a call is larger than a record may be, and is missing from the trace");
    } else if (lock_ring()) {
        Channel *channel = process.channel;
        uint64_t head_before = channel->head;
        flush_slots();
        while (ring_room(channel, channel->head) < THREAD_MARK_SIZE && wait_for_room())
            continue;
        uint64_t head = channel->head;
        if (is_recording && thread)
            head = ring_mark_thread(channel, head, thread);
        if (is_recording)
            head = write_in_pieces(head, record->start, writer_size(record));
        if (is_recording && rest_size)
            head = write_in_pieces(head, rest, rest_size);
        atomic_store_explicit(&channel->head, head, memory_order_release);
        unlock_ring(head_before);
    }
    writer_release(record);
}

void stream_append(Writer *record, const void *rest, size_t rest_size) {
    append_as(current_thread()->number, record, rest, rest_size);
}

void stream_append_unowned(Writer *record, const void *rest, size_t rest_size) {
    append_as(0, record, rest, rest_size);
}

void stream_add_opaque(OpaqueEntry entry) {
    if (!lock_ring())
        return;
    Channel *channel = process.channel;
    while (channel->opaque_head - channel->opaque_tail == OPAQUE_CAPACITY && wait_for_room())
        continue;
    if (is_recording) {
        channel->opaque[channel->opaque_head % OPAQUE_CAPACITY] = entry;
        atomic_store_explicit(&channel->opaque_head, channel->opaque_head + 1, memory_order_release);
    }
    pthread_mutex_unlock(&channel->lock);
}

Bytes stream_ask(Writer *question) {
    Channel *channel = process.channel;
    Bytes answer = {NULL, 0};
    pthread_mutex_lock(&process.letter_lock);
    if (channel && !process.recorder_is_gone && writer_size(question) <= LETTER_SIZE) {
        channel->letter_size = writer_size(question);
        memcpy(channel->letter, question->start, writer_size(question));
        channel->letter_state = LETTER_QUESTION;
        futex_bump(&channel->doorbell);
        while (channel->letter_state == LETTER_QUESTION && !process.recorder_is_gone) {
            futex_wait(&channel->letter_state, LETTER_QUESTION, PATIENCE_MS);
            stream_check_recorder();
        }
        if (channel->letter_state == LETTER_ANSWER) {
            answer = (Bytes){memcpy(zeroed(channel->letter_size), channel->letter, channel->letter_size),
                             channel->letter_size};
        }
    }
    pthread_mutex_unlock(&process.letter_lock);
    writer_release(question);
    return answer;
}

Writer *record_open(Record *record, const char *tag, size_t values) {
    writer_open(&record->writer, record->room, sizeof record->room);
    put_array(&record->writer, 1 + values);
    put_string(&record->writer, tag);
    return &record->writer;
}

void record_note(const char *kind, const char *format, ...) {
    char text[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    pthread_mutex_lock(&process.lock);
    bool is_new = !names_include((const char *const *)process.notes.items, process.notes.count, text);
    if (is_new)
        LIST_APPEND(process.notes, must(strdup(text)));
    pthread_mutex_unlock(&process.lock);
    if (!is_new)
        return;
    Record record;
    Writer *w = record_open(&record, "note", 2);
    put_string(w, kind);
    put_string(w, text);
    stream_append_unowned(w, NULL, 0);
}

static void end_thread(void *unused __attribute__((unused))) {
    if (!this_thread.slot)
        return;
    stream_flush();
    pthread_mutex_lock(&process.lock);
    process.slot_is_taken[this_thread.slot - process.channel->slots] = false;
    pthread_mutex_unlock(&process.lock);
    this_thread.slot = NULL;
}

Thread *current_thread(void) {
    Thread *thread = &this_thread;
    if (thread->number)
        return thread;
    pthread_mutex_lock(&process.lock);
    thread->number = ++process.threads;
    bool *free_slot = memchr(process.slot_is_taken, false, sizeof process.slot_is_taken);
    if (free_slot && lock_ring()) {
        *free_slot = true;
        thread->slot = &process.channel->slots[free_slot - process.slot_is_taken];
        thread->slot->thread = thread->number;
        process.channel->slots_used = larger(process.channel->slots_used, free_slot - process.slot_is_taken + 1);
        pthread_mutex_unlock(&process.channel->lock);
        pthread_setspecific(thread_end, thread);
    }
    pthread_mutex_unlock(&process.lock);
    return thread;
}

static void forget_parent(void) {
    process = (typeof(process)){.lock = PTHREAD_MUTEX_INITIALIZER, .letter_lock = PTHREAD_MUTEX_INITIALIZER};
    this_thread = (Thread){0};
    is_recording = false;
    process_generation++;
}

__attribute__((constructor)) static void prepare_process(void) {
    pthread_key_create(&thread_end, end_thread);
    pthread_atfork(NULL, NULL, forget_parent);
}

void stream_open(void) {
    pthread_mutex_lock(&process.lock);
    if (!process.was_opened) {
        const char *path = getenv("BDATRACE_RECORDER");
        process.channel = path ? connect_to_recorder(path, &process.id) : NULL;
        if (!path)
            warn("the capture layer records only under `bdatrace capture`; the program goes on untraced");
        else if (!process.channel)
            warn("cannot reach the recorder (%m); the program goes on untraced");
        is_recording = process.channel;
        process.was_opened = true;
    }
    pthread_mutex_unlock(&process.lock);
}
