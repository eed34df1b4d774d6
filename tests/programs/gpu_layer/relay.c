// A thread that passes a device's batches to the driver, and does their waits and signals of what is shared.
// Presents and sparse binds only wait for their turn, so their semaphores cannot be shared ones.
#include "batch.h"
#include "external.h"

typedef struct {
    Shared shared;
    uint64_t value;
} Step;

typedef struct Job {
    struct Job *next;
    Batch *batch;  // with only what the driver knows of
    LIST_OF(Step) waits, signals;
} Job;

struct Relay {
    Device *device;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    Job *jobs;  // oldest first; one stays here until it is done
    bool is_closing;
};

static void must_succeed(VkResult result) {
    if (result == VK_SUCCESS)
        return;
    warn("the test layer could not pass a batch on: error %d", result);
    abort();
}

static void run_job(Device *device, Job *job) {
    for (size_t i = 0; i < job->waits.count; i++) {
        Step wait = job->waits.items[i];
        while (*wait.shared.counter < wait.value)
            pause_briefly();
        if (!wait.shared.is_timeline)
            *wait.shared.counter = 0;
    }
    Batch *batch = job->batch;
    VkFence fence = batch->fence;
    // The program's fence must not be seen before the shared signals are.
    if (job->signals.count)
        batch->fence = VK_NULL_HANDLE;
    must_succeed(batch_pass_down(batch, device, batch->queue));
    if (!job->signals.count)
        return;
    must_succeed(device->QueueWaitIdle(batch->queue));
    for (size_t i = 0; i < job->signals.count; i++)
        *job->signals.items[i].shared.counter = job->signals.items[i].value;
    if (fence)
        must_succeed(device->QueueSubmit(batch->queue, 0, NULL, fence));
}

static void *run_jobs(void *argument) {
    Relay *relay = argument;
    pthread_mutex_lock(&relay->lock);
    while (relay->jobs || !relay->is_closing) {
        Job *job = relay->jobs;
        if (!job) {
            pthread_cond_wait(&relay->changed, &relay->lock);
            continue;
        }
        pthread_mutex_unlock(&relay->lock);
        run_job(relay->device, job);
        pthread_mutex_lock(&relay->lock);
        relay->jobs = job->next;
        batch_free(job->batch);
        free(job->waits.items);
        free(job->signals.items);
        free(job);
        pthread_cond_broadcast(&relay->changed);
    }
    pthread_mutex_unlock(&relay->lock);
    return NULL;
}

Relay *relay_open(Device *device) {
    Relay *relay = zeroed(sizeof *relay);
    relay->device = device;
    pthread_mutex_init(&relay->lock, NULL);
    pthread_cond_init(&relay->changed, NULL);
    if (pthread_create(&relay->thread, NULL, run_jobs, relay))
        abort();
    return relay;
}

void relay_close(Relay *relay) {
    pthread_mutex_lock(&relay->lock);
    relay->is_closing = true;
    pthread_cond_broadcast(&relay->changed);
    pthread_mutex_unlock(&relay->lock);
    pthread_join(relay->thread, NULL);
    free(relay);
}

static Step step_of(Shared shared, uint64_t timeline_value) {
    return (Step){shared, shared.is_timeline ? timeline_value : 1};
}

// Counters are looked up now, because a later export or import may give the object another.
static Job *job_of(Batch *batch, VkFence fence) {
    Job *job = zeroed(sizeof *job);
    job->batch = batch;
    size_t kept = 0;
    for (size_t i = 0; i < batch->waits.count; i++) {
        VkSemaphoreSubmitInfo wait = batch->waits.items[i];
        Shared shared = shared_state_for_wait(wait.semaphore);
        if (shared.counter)
            LIST_APPEND(job->waits, step_of(shared, wait.value));
        else
            batch->waits.items[kept++] = wait;
    }
    batch->waits.count = kept;
    kept = 0;
    for (size_t i = 0; i < batch->signals.count; i++) {
        VkSemaphoreSubmitInfo signal = batch->signals.items[i];
        Shared shared = shared_state(signal.semaphore);
        if (shared.counter)
            LIST_APPEND(job->signals, step_of(shared, signal.value));
        else
            batch->signals.items[kept++] = signal;
    }
    batch->signals.count = kept;
    Shared shared = shared_state(fence);
    if (shared.counter)
        LIST_APPEND(job->signals, step_of(shared, 0));
    else
        batch->fence = fence;
    return job;
}

static void enqueue(VkQueue queue, Batch *batch, VkFence fence) {
    Relay *relay = device_of(queue)->relay;
    batch->queue = queue;
    Job *job = job_of(batch, fence);
    pthread_mutex_lock(&relay->lock);
    Job **link = &relay->jobs;
    while (*link)
        link = &(*link)->next;
    *link = job;
    pthread_cond_broadcast(&relay->changed);
    pthread_mutex_unlock(&relay->lock);
}

static VkResult queue_submit(VkQueue queue, uint32_t count, const VkSubmitInfo *infos, VkFence fence) {
    if (!count)
        enqueue(queue, batch_of_submit(&(VkSubmitInfo){.sType = STRUCTURE(SUBMIT_INFO)}), fence);
    for (uint32_t i = 0; i < count; i++)
        enqueue(queue, batch_of_submit(&infos[i]), i == count - 1 ? fence : VK_NULL_HANDLE);
    return VK_SUCCESS;
}

static VkResult queue_submit2(VkQueue queue, uint32_t count, const VkSubmitInfo2 *infos, VkFence fence) {
    if (!count)
        return queue_submit(queue, 0, NULL, fence);
    for (uint32_t i = 0; i < count; i++)
        enqueue(queue, batch_of_submit2(&infos[i]), i == count - 1 ? fence : VK_NULL_HANDLE);
    return VK_SUCCESS;
}

// Returns the device, once its thread has no more use for the queue.
static Device *drained(const void *handle) {
    Device *device = device_of(handle);
    Relay *relay = device->relay;
    pthread_mutex_lock(&relay->lock);
    while (relay->jobs)
        pthread_cond_wait(&relay->changed, &relay->lock);
    pthread_mutex_unlock(&relay->lock);
    return device;
}

static VkResult queue_present(VkQueue queue, const VkPresentInfoKHR *info) {
    return drained(queue)->QueuePresentKHR(queue, info);
}

static VkResult queue_bind_sparse(VkQueue queue, uint32_t count, const VkBindSparseInfo *infos, VkFence fence) {
    return drained(queue)->QueueBindSparse(queue, count, infos, fence);
}

static VkResult queue_wait_idle(VkQueue queue) {
    VkResult result = drained(queue)->QueueWaitIdle(queue);
    caches_spoil_stale_bytes(device_of(queue));
    return result;
}

static VkResult device_wait_idle(VkDevice handle) {
    VkResult result = drained(handle)->DeviceWaitIdle(handle);
    caches_spoil_stale_bytes(device_of(handle));
    return result;
}

const Hook RELAY_HOOKS[] = {
    HOOK(QueueSubmit, queue_submit, &traits.external_sync),
    HOOK(QueueSubmit2, queue_submit2, &traits.external_sync),
    HOOK(QueuePresentKHR, queue_present, &traits.external_sync),
    HOOK(QueueBindSparse, queue_bind_sparse, &traits.external_sync),
    HOOK(QueueWaitIdle, queue_wait_idle, &traits.external_sync),
    HOOK(DeviceWaitIdle, device_wait_idle, &traits.external_sync),
    {0},
};
