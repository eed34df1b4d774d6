// The export and import of semaphores and fences, and what the host does with those that are shared.
#include <fcntl.h>
#include <sys/mman.h>
#include <time.h>

#include "external.h"

typedef struct {
    Counter *counter;  // NULL if there is no payload
    int fd;
} Payload;

typedef struct {
    const void *handle;
    bool is_timeline;
    Payload permanent, temporary;
} Object;

// Lavapipe's handles are pointers, so one list serves every device.
static LIST_OF(Object) objects;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

// Takes the file descriptor over.
static Payload map_payload(int fd) {
    void *counter = mmap(NULL, sizeof(Counter), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    return (Payload){counter == MAP_FAILED ? NULL : counter, fd};
}

static Payload new_payload(uint64_t value) {
    int fd = memfd_create("external-sync", MFD_CLOEXEC);
    if (write(fd, &value, sizeof value) != sizeof value)
        abort();
    return map_payload(fd);
}

static void drop(Payload *payload) {
    if (payload->counter)
        close(payload->fd);
    payload->counter = NULL;
}

// Call it with the lock held. NULL for a null handle.
static Object *find(const void *handle) {
    for (size_t i = 0; i < objects.count; i++) {
        if (objects.items[i].handle == handle)
            return &objects.items[i];
    }
    return NULL;
}

static Payload *current(Object *object) { return object->temporary.counter ? &object->temporary : &object->permanent; }

static void add(const void *handle, bool is_timeline, bool is_exportable, uint64_t value) {
    Object object = {.handle = handle, .is_timeline = is_timeline};
    if (is_exportable)
        object.permanent = new_payload(value);
    pthread_mutex_lock(&lock);
    LIST_APPEND(objects, object);
    pthread_mutex_unlock(&lock);
}

static void forget(const void *handle) {
    pthread_mutex_lock(&lock);
    Object *object = find(handle);
    if (object) {
        drop(&object->permanent);
        drop(&object->temporary);
        *object = objects.items[--objects.count];
    }
    pthread_mutex_unlock(&lock);
}

static Shared look_up(const void *handle, bool ends_temporary) {
    pthread_mutex_lock(&lock);
    Object *object = find(handle);
    Shared shared = object ? (Shared){current(object)->counter, object->is_timeline} : (Shared){0};
    if (object && ends_temporary)
        drop(&object->temporary);
    pthread_mutex_unlock(&lock);
    return shared;
}

Shared shared_state(const void *semaphore_or_fence) { return look_up(semaphore_or_fence, false); }

Shared shared_state_for_wait(VkSemaphore semaphore) { return look_up(semaphore, true); }

// A sync fd takes the counter away, with the signal that is on its way there, and leaves the object unsignalled.
static VkResult export_fd(const void *handle, bool is_sync_fd, int *fd) {
    pthread_mutex_lock(&lock);
    Object *object = find(handle);
    Payload *payload = current(object);
    *fd = payload->counter ? fcntl(payload->fd, F_DUPFD_CLOEXEC, 0) : -1;
    if (*fd >= 0 && is_sync_fd) {
        drop(payload);
        if (payload == &object->permanent)
            *payload = new_payload(0);
    }
    pthread_mutex_unlock(&lock);
    return *fd >= 0 ? VK_SUCCESS : VK_ERROR_TOO_MANY_OBJECTS;
}

// The sync fd -1 stands for a signal that has already come.
static VkResult import_fd(const void *handle, bool is_sync_fd, bool is_temporary, int fd) {
    Payload imported = is_sync_fd && fd == -1 ? new_payload(1) : map_payload(fd);
    if (!imported.counter)
        return VK_ERROR_INVALID_EXTERNAL_HANDLE;
    pthread_mutex_lock(&lock);
    Object *object = find(handle);
    Payload *payload = is_temporary ? &object->temporary : &object->permanent;
    drop(payload);
    *payload = imported;
    pthread_mutex_unlock(&lock);
    return VK_SUCCESS;
}

static VkResult get_semaphore_fd(VkDevice handle, const VkSemaphoreGetFdInfoKHR *info, int *fd) {
    (void)handle;
    return export_fd(info->semaphore, info->handleType == VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT, fd);
}

static VkResult get_fence_fd(VkDevice handle, const VkFenceGetFdInfoKHR *info, int *fd) {
    (void)handle;
    return export_fd(info->fence, info->handleType == VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT, fd);
}

static VkResult import_semaphore_fd(VkDevice handle, const VkImportSemaphoreFdInfoKHR *info) {
    (void)handle;
    return import_fd(info->semaphore, info->handleType == VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_SYNC_FD_BIT,
                     info->flags & VK_SEMAPHORE_IMPORT_TEMPORARY_BIT, info->fd);
}

static VkResult import_fence_fd(VkDevice handle, const VkImportFenceFdInfoKHR *info) {
    (void)handle;
    return import_fd(info->fence, info->handleType == VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT,
                     info->flags & VK_FENCE_IMPORT_TEMPORARY_BIT, info->fd);
}

// The driver would refuse the struct that asks for export, so it is given a chain without it.
static VkResult create_semaphore(VkDevice handle, const VkSemaphoreCreateInfo *info,
                                 const VkAllocationCallbacks *allocator, VkSemaphore *semaphore) {
    const VkExportSemaphoreCreateInfo *export = chain_find(info, STRUCTURE(EXPORT_SEMAPHORE_CREATE_INFO));
    const VkSemaphoreTypeCreateInfo *given = chain_find(info, STRUCTURE(SEMAPHORE_TYPE_CREATE_INFO));
    VkSemaphoreTypeCreateInfo type = given ? *given : (VkSemaphoreTypeCreateInfo){0};
    type.pNext = NULL;
    VkSemaphoreCreateInfo plain = {info->sType, given ? &type : NULL, info->flags};
    VkResult result = device_of(handle)->CreateSemaphore(handle, &plain, allocator, semaphore);
    if (result == VK_SUCCESS) {
        add(*semaphore, type.semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE, export && export->handleTypes,
            type.initialValue);
    }
    return result;
}

static VkResult create_fence(VkDevice handle, const VkFenceCreateInfo *info, const VkAllocationCallbacks *allocator,
                             VkFence *fence) {
    const VkExportFenceCreateInfo *export = chain_find(info, STRUCTURE(EXPORT_FENCE_CREATE_INFO));
    VkFenceCreateInfo plain = {info->sType, NULL, info->flags};
    VkResult result = device_of(handle)->CreateFence(handle, &plain, allocator, fence);
    if (result == VK_SUCCESS)
        add(*fence, false, export && export->handleTypes, info->flags & VK_FENCE_CREATE_SIGNALED_BIT);
    return result;
}

static void destroy_semaphore(VkDevice handle, VkSemaphore semaphore, const VkAllocationCallbacks *allocator) {
    forget(semaphore);
    device_of(handle)->DestroySemaphore(handle, semaphore, allocator);
}

static void destroy_fence(VkDevice handle, VkFence fence, const VkAllocationCallbacks *allocator) {
    forget(fence);
    device_of(handle)->DestroyFence(handle, fence, allocator);
}

static VkResult reset_fences(VkDevice handle, uint32_t count, const VkFence *fences) {
    for (uint32_t i = 0; i < count; i++) {
        look_up(fences[i], true);
        Counter *permanent = shared_state(fences[i]).counter;
        if (permanent)
            *permanent = 0;
    }
    return device_of(handle)->ResetFences(handle, count, fences);
}

static VkResult get_fence_status(VkDevice handle, VkFence fence) {
    Device *device = device_of(handle);
    Counter *counter = shared_state(fence).counter;
    VkResult result = !counter ? device->GetFenceStatus(handle, fence) : *counter ? VK_SUCCESS : VK_NOT_READY;
    caches_spoil_stale_bytes(device);
    return result;
}

static VkResult get_semaphore_value(VkDevice handle, VkSemaphore semaphore, uint64_t *value) {
    Device *device = device_of(handle);
    Counter *counter = shared_state(semaphore).counter;
    if (counter)
        *value = *counter;
    VkResult result = counter ? VK_SUCCESS : device->GetSemaphoreCounterValue(handle, semaphore, value);
    caches_spoil_stale_bytes(device);
    return result;
}

static VkResult signal_timeline(VkDevice handle, const VkSemaphoreSignalInfo *info) {
    Counter *counter = shared_state(info->semaphore).counter;
    if (!counter)
        return device_of(handle)->SignalSemaphore(handle, info);
    *counter = info->value;
    return VK_SUCCESS;
}

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static VkResult wait_for_fences(VkDevice handle, uint32_t count, const VkFence *fences, VkBool32 all,
                                uint64_t timeout) {
    for (uint64_t start = now();; pause_briefly()) {
        uint32_t signalled = 0;
        for (uint32_t i = 0; i < count; i++) {
            VkResult result = get_fence_status(handle, fences[i]);
            if (result < 0)
                return result;
            signalled += result == VK_SUCCESS;
        }
        if (signalled >= (all ? count : 1))
            return VK_SUCCESS;
        if (now() - start >= timeout)
            return VK_TIMEOUT;
    }
}

static VkResult wait_semaphores(VkDevice handle, const VkSemaphoreWaitInfo *info, uint64_t timeout) {
    for (uint64_t start = now();; pause_briefly()) {
        uint32_t reached = 0;
        for (uint32_t i = 0; i < info->semaphoreCount; i++) {
            uint64_t value;
            VkResult result = get_semaphore_value(handle, info->pSemaphores[i], &value);
            if (result < 0)
                return result;
            reached += value >= info->pValues[i];
        }
        if (reached >= (info->flags & VK_SEMAPHORE_WAIT_ANY_BIT ? 1 : info->semaphoreCount))
            return VK_SUCCESS;
        if (now() - start >= timeout)
            return VK_TIMEOUT;
    }
}

// The driver has none of these.
const Hook EXTERNAL_FD_HOOKS[] = {
    HOOK(GetSemaphoreFdKHR, get_semaphore_fd, &traits.external_sync),
    HOOK(GetFenceFdKHR, get_fence_fd, &traits.external_sync),
    HOOK(ImportSemaphoreFdKHR, import_semaphore_fd, &traits.external_sync),
    HOOK(ImportFenceFdKHR, import_fence_fd, &traits.external_sync),
    {0},
};

const Hook EXTERNAL_HOOKS[] = {
    HOOK(CreateSemaphore, create_semaphore, &traits.external_sync),
    HOOK(CreateFence, create_fence, &traits.external_sync),
    HOOK(DestroySemaphore, destroy_semaphore, &traits.external_sync),
    HOOK(DestroyFence, destroy_fence, &traits.external_sync),
    HOOK(ResetFences, reset_fences, &traits.external_sync),
    HOOK(GetFenceStatus, get_fence_status, &traits.external_sync),
    HOOK(GetSemaphoreCounterValue, get_semaphore_value, &traits.external_sync),
    HOOK(SignalSemaphore, signal_timeline, &traits.external_sync),
    HOOK(WaitForFences, wait_for_fences, &traits.external_sync),
    HOOK(WaitSemaphores, wait_semaphores, &traits.external_sync),
    {0},
};
