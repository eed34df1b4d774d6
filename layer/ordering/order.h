// The order of a device's work: what may have started, what will finish by itself, and what is known to have finished.
// A batch is finished when anything that waited on it is. The stub and the executor both keep one, from the same calls.
#pragma once
#include <pthread.h>

#include "types.h"

typedef struct Queue Queue;

// A place in a queue, which a fence or a semaphore reports.
typedef struct {
    Queue *queue;  // NULL for none
    uint64_t serial;
    bool is_partial;  // it vouches for the batch's waits, but not for the work up to it
} Point;

// How far the host has let a batch come.
typedef enum {
    MAY_START,    // every semaphore that it waits for may be signalled
    WILL_FINISH,  // it needs nothing more from the host
    LEVEL_COUNT,
} Level;

typedef struct {
    uint64_t value;
    Point point;
} PendingSignal;

// A binary semaphore counts its signals, and so behaves as a timeline. So does an event, for the host's signals.
typedef struct {
    uint32_t references;
    bool is_timeline;
    bool is_shared;                  // it was exported or imported, so signals may come that the order does not see
    uint64_t highest;                // of all signals so far, submitted or done
    uint64_t promised[LEVEL_COUNT];  // by the host, or by batches at that level
    uint64_t reached;                // the highest value that is certain to have been reached
    uint64_t consumed;               // of an event: the last of the host's signals that work has waited for
    LIST_OF(PendingSignal) pending;
} Semaphore;

typedef struct {
    Semaphore *semaphore;
    uint64_t value;
    bool is_partial;
} SemaphoreUse;

typedef LIST_OF(SemaphoreUse) SemaphoreUses;

typedef struct Batch {
    struct Batch *next;
    uint64_t serial;
    SemaphoreUses waits, signals;
    SemaphoreUses host_events;  // which its commands wait for
    void *work;                 // the owner's own description of what it does
} Batch;

typedef struct {
    uint64_t serial;
    VkFence fence;
} Marker;

struct Queue {
    Queue *next;
    VkQueue handle;
    uint32_t family;
    bool is_internally_synchronized;  // the program's threads may use it at the same time
    pthread_mutex_t submitting;       // the stub holds this from recording a submission until the driver has it
    bool runs_commands;               // commands were submitted to it, so its family can make copies
    uint64_t submitted, finished;     // serial numbers of batches, from 1
    Batch *oldest, *newest;           // of those that are not finished
    Batch *first_held[LEVEL_COUNT];   // the first that has not reached the level
    LIST_OF(Marker) markers;          // see markers.h
};

typedef struct {
    Queue *queues;
    // If set, these are told of each batch that has `work`, in an order in which the device could have run them.
    void (*on_start)(void *work);
    void (*on_finish)(void *work);
    bool has_seen_part;    // a partial point was reached; the owner resets this
    bool has_seen_shared;  // a value of a shared semaphore was reached; the owner resets this
} Order;

Queue *order_add_queue(Order *order, VkQueue handle, uint32_t family, VkDeviceQueueCreateFlags flags);
void order_close(Order *order);

Semaphore *semaphore_create(bool is_timeline, uint64_t value);
void semaphore_release(Semaphore *semaphore);
// Adds a wait or a signal to a batch. The value counts only for a timeline. A null semaphore is left out.
void add_use(SemaphoreUses *uses, Semaphore *semaphore, uint64_t value, bool is_partial);

// Frees a batch that was never appended to the order.
void batch_destroy(Batch *batch);
// Takes over a list of new batches.
void order_append(Order *order, Queue *queue, Batch *batches);
void order_signal_from_host(Order *order, Semaphore *semaphore, uint64_t value);
// Notes that the semaphore was exported or imported. It may be NULL.
void order_share(Order *order, Semaphore *semaphore);
// Notes that the host has reset an event. Setting one is a signal of one more than its `highest`.
void order_reset_event(Semaphore *event);

// Call these when a wait has shown that the point, or the value, is reached.
void order_reach_point(Order *order, Point point);
void order_reach_value(Order *order, Semaphore *semaphore, uint64_t value);
void order_reach_idle(Order *order);

// A queue that runs commands and is not held up, or NULL.
const Queue *queue_for_errands(const Order *order);

// The serial of the last batch that has reached the level.
static inline uint64_t last_at_level(const Queue *queue, Level level) {
    return queue->first_held[level] ? queue->first_held[level]->serial - 1 : queue->submitted;
}

static inline Point end_of(Queue *queue) { return (Point){queue, queue->submitted, false}; }
