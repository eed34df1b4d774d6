// The calls that give the device work, or let held work go on. Each first carries the host's writes across.
#include "batches.h"
#include "effects.h"
#include "fresh.h"
#include "tenants.h"
#include "work.h"

static void note_queue(Call *call, VkQueue handle, uint32_t family, VkDeviceQueueCreateFlags flags) {
    Object *queue = FIND(QUEUE, handle);
    LOCK();
    if (queue)
        queue->state = order_add_queue(&TRACKER->order, handle, family, flags);
    UNLOCK();
}

static void get_queue(Call *call) {
    ARGUMENTS(vkGetDeviceQueue);
    pass_and_record(call);
    note_queue(call, *a->pQueue, a->queueFamilyIndex, 0);
}

static void get_queue2(Call *call) {
    ARGUMENTS(vkGetDeviceQueue2);
    pass_and_record(call);
    note_queue(call, *a->pQueue, a->pQueueInfo->queueFamilyIndex, a->pQueueInfo->flags);
}

static void release_semaphore(Object *object) { semaphore_release(object->state); }

static void attach_semaphore(Object *object, Semaphore *semaphore) {
    object->state = semaphore;
    object->release = release_semaphore;
}

static void create_semaphore(Call *call) {
    ARGUMENTS(vkCreateSemaphore);
    pass_and_record(call);
    if (call->result == VK_SUCCESS)
        attach_semaphore(FIND(SEMAPHORE, *a->pSemaphore), semaphore_from(a->pCreateInfo));
}

static void create_event(Call *call) {
    ARGUMENTS(vkCreateEvent);
    pass_and_record(call);
    if (call->result == VK_SUCCESS)
        attach_semaphore(FIND(EVENT, *a->pEvent), semaphore_create(true, 0));
}

static Semaphore *find_semaphore(const VkSemaphore *handle) { return state_of(FIND(SEMAPHORE, *handle)); }

static void add_commands(Batch *batch, const VkCommandBuffer *handle) {
    const Object *commands = FIND(COMMAND_BUFFER, *handle);
    if (commands)
        add_effects(&((Dispatcher *)dispatch_state(*handle))->tracker, batch, &commands->commands.effects);
}

static void note_fence(VkFence handle, Point point) {
    Object *fence = FIND(FENCE, handle);
    if (fence)
        fence->fence = point;
}

static void note_fences(const Call *call, Point point) {
    if (COMMANDS[call->command].canonical != CMD_vkQueuePresentKHR) {
        // vkQueueSubmit, vkQueueSubmit2 and vkQueueBindSparse all have their fence last.
        note_fence(((const Args_vkQueueSubmit *)call->arguments)->fence, point);
        return;
    }
    const VkSwapchainPresentFenceInfoKHR *info = chain_find(
        ((const Args_vkQueuePresentKHR *)call->arguments)->pPresentInfo, STRUCTURE(SWAPCHAIN_PRESENT_FENCE_INFO_KHR));
    for (uint32_t i = 0; info && i < info->swapchainCount; i++)
        note_fence(info->pFences[i], point);
}

// The lock is held from the carrying until the order has the batches, so that no digest is taken in between.
static void give_to_queue(Call *call, Queue *queue) {
    static const HandleReader READER = {find_semaphore, add_commands};
    uint32_t command = COMMANDS[call->command].canonical;
    LOCK();
    if (runs_commands(command, call->arguments))
        before_commands(TRACKER, queue);
    Batch *batches = read_batches(command, call->arguments, &READER);
    for (Batch *batch = batches; batch; batch = batch->next) {
        if (batch->work)
            work_count(batch->work);
    }
    // Presenting reads no memory of the host's.
    if (command != CMD_vkQueuePresentKHR)
        before_release(TRACKER);
    record_call(call);
    uint64_t last_serial = queue->submitted;
    order_append(&TRACKER->order, queue, batches);
    mark_before_held_work(&TRACKER->driver, queue, last_serial);
    note_fences(call, fence_point(command, queue));
    after_release(TRACKER);
    bool can_copy = !queue->first_held[WILL_FINISH] && call->dispatcher->copying_families >> queue->family % 64 & 1;
    // A marker must not get in between the order's batches and the driver's.
    pthread_rwlock_rdlock(&TRACKER->queues_in_use);
    UNLOCK();
    if (command == CMD_vkQueuePresentKHR) {
        take_frames(&call->dispatcher->frames, can_copy ? queue : NULL,
                    ((const Args_vkQueuePresentKHR *)call->arguments)->pPresentInfo);
    }
    call->result = COMMANDS[call->command].invoke(call->dispatcher->next[call->command], call->arguments);
    pthread_rwlock_unlock(&TRACKER->queues_in_use);
    record_result(call);
    if (call->result != VK_ERROR_DEVICE_LOST)
        return;
    // The program may go on to read its breadcrumbs.
    LOCK();
    after_wait(TRACKER, true);
    UNLOCK();
}

static void submit(Call *call) {
    const Object *object = FIND(QUEUE, *(VkQueue *)call->arguments);
    Queue *queue = state_of(object);
    if (!queue) {
        pass_and_record(call);
        return;
    }
    // Threads that share a queue have to reach the driver in the recorded order.
    pthread_mutex_lock(&queue->submitting);
    if (runs_commands(COMMANDS[call->command].canonical, call->arguments))
        clear_fresh_memory(call->dispatcher, object);
    give_to_queue(call, queue);
    pthread_mutex_unlock(&queue->submitting);
}

static void submit_commands(Call *call) {
    stream_check_recorder();
    submit(call);
}

static void note_sparse_binds(const VkSparseMemoryBind *binds, uint32_t count, bool is_image) {
    for (const VkSparseMemoryBind *bind = binds; bind < binds + count; bind++) {
        Memory *memory = find_memory(bind->memory);
        Range bytes = {bind->memoryOffset, bind->memoryOffset + bind->size};
        if (memory && is_image)
            make_opaque(memory, bytes);
        else if (memory)
            open_to_shaders(memory, bytes);
    }
}

static void bind_sparse(Call *call) {
    ARGUMENTS(vkQueueBindSparse);
    LOCK();
    for (const VkBindSparseInfo *info = a->pBindInfo; info < a->pBindInfo + a->bindInfoCount; info++) {
        for (uint32_t i = 0; i < info->bufferBindCount; i++)
            note_sparse_binds(info->pBufferBinds[i].pBinds, info->pBufferBinds[i].bindCount, false);
        for (uint32_t i = 0; i < info->imageOpaqueBindCount; i++)
            note_sparse_binds(info->pImageOpaqueBinds[i].pBinds, info->pImageOpaqueBinds[i].bindCount, true);
    }
    UNLOCK();
    submit(call);
}

// Carries the host's writes across, records the call, and then lets the driver signal. A null semaphore is one that is
// not known.
static void signal_from_host(Call *call, Semaphore *semaphore, uint64_t value) {
    LOCK();
    before_release(TRACKER);
    record_call(call);
    order_signal_from_host(&TRACKER->order, semaphore, value);
    after_release(TRACKER);
    UNLOCK();
    pass_down(call, call->arguments);
    record_result(call);
}

static void signal_semaphore(Call *call) {
    ARGUMENTS(vkSignalSemaphore);
    signal_from_host(call, find_semaphore(&a->pSignalInfo->semaphore), a->pSignalInfo->value);
}

static void set_event(Call *call) {
    Semaphore *event = state_of(FIND(EVENT, ((Args_vkSetEvent *)call->arguments)->event));
    signal_from_host(call, event, event ? event->highest + 1 : 0);
}

static void reset_event(Call *call) {
    LOCK();
    order_reset_event(state_of(FIND(EVENT, ((Args_vkResetEvent *)call->arguments)->event)));
    UNLOCK();
    pass_and_record(call);
}

// The driver signals this semaphore when it sees fit.
static void sleep_for_latency(Call *call) {
    ARGUMENTS(vkLatencySleepNV);
    LOCK();
    order_signal_from_host(&TRACKER->order, find_semaphore(&a->pSleepInfo->signalSemaphore), a->pSleepInfo->value);
    UNLOCK();
    pass_and_record(call);
}

// Each of the four structs that say what is exported or imported has its handle first.
static void share_semaphore(Call *call) {
    pass_and_record(call);
    LOCK();
    order_share(&TRACKER->order, find_semaphore(&((Args_vkGetSemaphoreFdKHR *)call->arguments)->pGetFdInfo->semaphore));
    after_release(TRACKER);
    UNLOCK();
}

static void share_fence(Call *call) {
    pass_and_record(call);
    Object *fence = FIND(FENCE, ((Args_vkGetFenceFdKHR *)call->arguments)->pGetFdInfo->fence);
    LOCK();
    if (fence)
        fence->is_fence_shared = true;
    if (fence && call->command == CMD_vkImportFenceFdKHR)
        fence->fence = (Point){0};
    UNLOCK();
}

static void read_image_on_host(Call *call) {
    LOCK();
    before_release(TRACKER);
    UNLOCK();
    pass_and_record(call);
}

static void write_image_on_host(Call *call) {
    read_image_on_host(call);
    LOCK();
    after_host_image_write(TRACKER);
    UNLOCK();
}

const HookEntry QUEUE_HOOKS[] = {
    {CMD_vkGetDeviceQueue, get_queue},
    {CMD_vkGetDeviceQueue2, get_queue2},
    {CMD_vkCreateSemaphore, create_semaphore},
    {CMD_vkDestroySemaphore, destroy_with_lock},
    {CMD_vkCreateEvent, create_event},
    {CMD_vkDestroyEvent, destroy_with_lock},
    {CMD_vkQueueSubmit, submit_commands},
    {CMD_vkQueueSubmit2, submit_commands},
    {CMD_vkQueueBindSparse, bind_sparse},
    {CMD_vkQueuePresentKHR, submit},
    {CMD_vkSignalSemaphore, signal_semaphore},
    {CMD_vkSetEvent, set_event},
    {CMD_vkResetEvent, reset_event},
    {CMD_vkGetSemaphoreFdKHR, share_semaphore},
    {CMD_vkImportSemaphoreFdKHR, share_semaphore},
    {CMD_vkGetFenceFdKHR, share_fence},
    {CMD_vkImportFenceFdKHR, share_fence},
    {CMD_vkLatencySleepNV, sleep_for_latency},
    {CMD_vkCopyImageToMemory, read_image_on_host},
    {CMD_vkCopyMemoryToImage, write_image_on_host},
    {CMD_vkCopyImageToImage, write_image_on_host},
    {0, NULL},
};
