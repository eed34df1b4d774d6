// Two queues on the driver's one. A batch is held back until the driver has been given every signal that it waits for,
// so a semaphore never blocks the driver's queue. An event or a spinning shader still blocks both.
#include "batch.h"

typedef struct {
    VkSemaphore semaphore;
    uint64_t promised;  // the value that it will reach with no further call
} Timeline;

struct Queues {
    pthread_mutex_t lock;  // also for the use of the driver's queue
    pthread_cond_t batch_released;
    VkQueue first;          // the driver's
    void *second_dispatch;  // all that the loader needs of a queue, so its address is the second one's handle
    Batch *held;            // of both queues, oldest first
    LIST_OF(Timeline) timelines;
};

Queues *queues_open(Device *device) {
    Queues *queues = zeroed(sizeof *queues);
    pthread_mutex_init(&queues->lock, NULL);
    pthread_cond_init(&queues->batch_released, NULL);
    device->GetDeviceQueue(device->handle, 0, 0, &queues->first);
    // The loader does this only for the queues that the application asks for.
    queues->second_dispatch = *(void **)device->handle;
    *(void **)queues->first = queues->second_dispatch;
    return queues;
}

void queues_close(Queues *queues) {
    free(queues->timelines.items);
    free(queues);
}

static void get_queue(VkDevice handle, uint32_t family, uint32_t index, VkQueue *queue) {
    (void)family;
    Queues *queues = device_of(handle)->queues;
    *queue = index ? (VkQueue)&queues->second_dispatch : queues->first;
}

static void get_queue2(VkDevice handle, const VkDeviceQueueInfo2 *info, VkQueue *queue) {
    get_queue(handle, info->queueFamilyIndex, info->queueIndex, queue);
}

// NULL for a binary semaphore.
static Timeline *find_timeline(Queues *queues, VkSemaphore semaphore) {
    for (size_t i = 0; i < queues->timelines.count; i++) {
        if (queues->timelines.items[i].semaphore == semaphore)
            return &queues->timelines.items[i];
    }
    return NULL;
}

static void promise(Queues *queues, VkSemaphore semaphore, uint64_t value) {
    Timeline *timeline = find_timeline(queues, semaphore);
    if (timeline)
        timeline->promised = larger(timeline->promised, value);
}

static bool is_signal_held(const Queues *queues, const Batch *waiter, VkSemaphore binary) {
    for (const Batch *earlier = queues->held; earlier && earlier != waiter; earlier = earlier->next) {
        for (size_t i = 0; i < earlier->signals.count; i++) {
            if (earlier->signals.items[i].semaphore == binary)
                return true;
        }
    }
    return false;
}

// The oldest held batch of a queue, or of either if `queue` is null.
static const Batch *first_held(const Queues *queues, VkQueue queue) {
    const Batch *batch = queues->held;
    while (batch && queue && batch->queue != queue)
        batch = batch->next;
    return batch;
}

static bool is_ready(Queues *queues, const Batch *batch) {
    const Batch *first = first_held(queues, batch->queue);
    if (first && first != batch)
        return false;
    for (size_t i = 0; i < batch->waits.count; i++) {
        const VkSemaphoreSubmitInfo *wait = &batch->waits.items[i];
        const Timeline *timeline = find_timeline(queues, wait->semaphore);
        if (timeline ? timeline->promised < wait->value : is_signal_held(queues, batch, wait->semaphore))
            return false;
    }
    return true;
}

// Returns the driver's last error, if there was one.
static VkResult release_ready_batches(Device *device) {
    Queues *queues = device->queues;
    VkResult outcome = VK_SUCCESS;
    for (Batch **link = &queues->held; *link;) {
        Batch *batch = *link;
        if (!is_ready(queues, batch)) {
            link = &batch->next;
            continue;
        }
        VkResult result = batch_pass_down(batch, device, queues->first);
        if (result < 0)
            outcome = result;
        for (size_t i = 0; i < batch->signals.count; i++)
            promise(queues, batch->signals.items[i].semaphore, batch->signals.items[i].value);
        *link = batch->next;
        batch_free(batch);
        // An older batch may have waited for this one.
        link = &queues->held;
    }
    pthread_cond_broadcast(&queues->batch_released);
    return outcome;
}

static void hold(Queues *queues, Batch *batch) {
    Batch **link = &queues->held;
    while (*link)
        link = &(*link)->next;
    *link = batch;
}

static VkResult enqueue(VkQueue queue, Batch *batch, VkFence fence) {
    Device *device = device_of(queue);
    batch->queue = queue;
    batch->fence = fence;
    pthread_mutex_lock(&device->queues->lock);
    hold(device->queues, batch);
    VkResult result = release_ready_batches(device);
    pthread_mutex_unlock(&device->queues->lock);
    return result;
}

static VkResult enqueue_fence(VkQueue queue, VkFence fence) {
    return enqueue(queue, batch_of_submit(&(VkSubmitInfo){.sType = STRUCTURE(SUBMIT_INFO)}), fence);
}

static VkResult queue_submit(VkQueue queue, uint32_t count, const VkSubmitInfo *infos, VkFence fence) {
    VkResult result = count ? VK_SUCCESS : enqueue_fence(queue, fence);
    for (uint32_t i = 0; i < count && result == VK_SUCCESS; i++)
        result = enqueue(queue, batch_of_submit(&infos[i]), i == count - 1 ? fence : VK_NULL_HANDLE);
    return result;
}

static VkResult queue_submit2(VkQueue queue, uint32_t count, const VkSubmitInfo2 *infos, VkFence fence) {
    VkResult result = count ? VK_SUCCESS : enqueue_fence(queue, fence);
    for (uint32_t i = 0; i < count && result == VK_SUCCESS; i++)
        result = enqueue(queue, batch_of_submit2(&infos[i]), i == count - 1 ? fence : VK_NULL_HANDLE);
    return result;
}

// A present that is held back is taken to succeed.
static VkResult queue_present(VkQueue queue, const VkPresentInfoKHR *info) {
    Device *device = device_of(queue);
    Queues *queues = device->queues;
    Batch *batch = batch_of_present(info);
    batch->queue = queue;
    VkResult result = VK_SUCCESS;
    pthread_mutex_lock(&queues->lock);
    if (is_ready(queues, batch)) {
        result = device->QueuePresentKHR(queues->first, info);
        batch_free(batch);
    } else {
        hold(queues, batch);
        for (uint32_t i = 0; info->pResults && i < info->swapchainCount; i++)
            info->pResults[i] = VK_SUCCESS;
    }
    pthread_mutex_unlock(&queues->lock);
    return result;
}

// Waits for a fence, because the driver's own wait would keep the other queue from submitting.
VkResult queues_wait_idle(Device *device, VkQueue queue) {
    Queues *queues = device->queues;
    VkFence fence;
    VkFenceCreateInfo info = {.sType = STRUCTURE(FENCE_CREATE_INFO)};
    VkResult result = device->CreateFence(device->handle, &info, NULL, &fence);
    if (result != VK_SUCCESS)
        return result;
    pthread_mutex_lock(&queues->lock);
    while (first_held(queues, queue))
        pthread_cond_wait(&queues->batch_released, &queues->lock);
    result = device->QueueSubmit(queues->first, 0, NULL, fence);
    pthread_mutex_unlock(&queues->lock);
    if (result == VK_SUCCESS)
        result = device->WaitForFences(device->handle, 1, &fence, VK_TRUE, UINT64_MAX);
    device->DestroyFence(device->handle, fence, NULL);
    return result;
}

VkResult signal_semaphore(VkDevice handle, const VkSemaphoreSignalInfo *info) {
    Device *device = device_of(handle);
    VkResult result = device->SignalSemaphore(handle, info);
    if (result != VK_SUCCESS || !device->queues)
        return result;
    pthread_mutex_lock(&device->queues->lock);
    promise(device->queues, info->semaphore, info->value);
    result = release_ready_batches(device);
    pthread_mutex_unlock(&device->queues->lock);
    return result;
}

static VkResult create_semaphore(VkDevice handle, const VkSemaphoreCreateInfo *info,
                                 const VkAllocationCallbacks *allocator, VkSemaphore *semaphore) {
    Device *device = device_of(handle);
    const VkSemaphoreTypeCreateInfo *type = chain_find(info, STRUCTURE(SEMAPHORE_TYPE_CREATE_INFO));
    VkResult result = device->CreateSemaphore(handle, info, allocator, semaphore);
    if (result != VK_SUCCESS || !type || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE)
        return result;
    pthread_mutex_lock(&device->queues->lock);
    LIST_APPEND(device->queues->timelines, (Timeline){*semaphore, type->initialValue});
    pthread_mutex_unlock(&device->queues->lock);
    return VK_SUCCESS;
}

static void destroy_semaphore(VkDevice handle, VkSemaphore semaphore, const VkAllocationCallbacks *allocator) {
    Device *device = device_of(handle);
    Queues *queues = device->queues;
    pthread_mutex_lock(&queues->lock);
    Timeline *timeline = find_timeline(queues, semaphore);
    if (timeline)
        *timeline = queues->timelines.items[--queues->timelines.count];
    pthread_mutex_unlock(&queues->lock);
    device->DestroySemaphore(handle, semaphore, allocator);
}

const Hook QUEUE_HOOKS[] = {
    HOOK(GetDeviceQueue, get_queue, &traits.queues),
    HOOK(GetDeviceQueue2, get_queue2, &traits.queues),
    HOOK(QueueSubmit, queue_submit, &traits.queues),
    HOOK(QueueSubmit2, queue_submit2, &traits.queues),
    HOOK(QueuePresentKHR, queue_present, &traits.queues),
    HOOK(SignalSemaphore, signal_semaphore, &traits.queues),
    HOOK(CreateSemaphore, create_semaphore, &traits.queues),
    HOOK(DestroySemaphore, destroy_semaphore, &traits.queues),
    {0},
};
