// A semaphore or a fence, and a twin that imports it in the same process. The host never waits for the exporter's work
// itself: it learns only through the twin that the result is there.
#include "external_support.h"

#define OPAQUE_FENCE VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT
#define SYNC_FENCE VK_EXTERNAL_FENCE_HANDLE_TYPE_SYNC_FD_BIT

typedef enum { ONE_DEVICE, TWO_DEVICES } Devices;

typedef struct {
    VkDevice device;
    VkQueue queue;
    VkCommandPool pool;
    Kernel kernel;
} Side;

static Side exporter, importer;

// Makes the side's device the one that the support code works on.
static void turn_to(const Side *side) {
    device = side->device;
    queue = side->queue;
    command_pool = side->pool;
}

static void open_sides(Needs needs, Devices devices) {
    open_device(needs);
    exporter = (Side){device, queue, command_pool, create_kernel(accumulate_shader)};
    if (devices == TWO_DEVICES)
        open_device(needs);
    importer = (Side){device, queue, command_pool, create_kernel(accumulate_shader)};
    turn_to(&exporter);
}

static void close_importer(void) {
    turn_to(&exporter);
    if (importer.device == exporter.device)
        return;
    CHECK(vkDeviceWaitIdle(exporter.device));
    CHECK(vkDeviceWaitIdle(importer.device));
    release_all();
    vkDestroyDevice(importer.device, allocator);
}

static void share_binary(VkExternalSemaphoreHandleTypeFlagBits handle_type, Devices devices) {
    const SemaphoreKind kind = {handle_type, VK_SEMAPHORE_TYPE_BINARY};
    open_instance((Needs){0});
    open_sides(semaphore_needs(kind), devices);
    VkSemaphore original = create_semaphore(kind, true);
    turn_to(&importer);
    VkSemaphore twin = create_semaphore(kind, false);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        // A sync fd stands for one signal, which has to be submitted first.
        bool is_passed = handle_type == SYNC_SEMAPHORE || round == 0;
        turn_to(&exporter);
        submit_step(&exporter.kernel, 100 + round, (Point){0}, (Point){original}, NULL);
        int fd = is_passed ? export_semaphore(original, kind) : -1;
        turn_to(&importer);
        if (is_passed)
            import_semaphore(twin, kind, fd);
        wait_for(submit_fenced_step(&importer.kernel, 200 + round, (Point){twin}, (Point){0}));
        expect_kernel(&exporter.kernel);
        expect_kernel(&importer.kernel);
    }
    close_importer();
}

CASE(external_semaphore_opaque) { share_binary(OPAQUE_SEMAPHORE, ONE_DEVICE); }

CASE(external_semaphore_opaque_two_devices) { share_binary(OPAQUE_SEMAPHORE, TWO_DEVICES); }

CASE(external_semaphore_sync) { share_binary(SYNC_SEMAPHORE, ONE_DEVICE); }

CASE(external_semaphore_sync_two_devices) { share_binary(SYNC_SEMAPHORE, TWO_DEVICES); }

static void pass_fence(VkFence original, VkFence twin, VkExternalFenceHandleTypeFlagBits handle_type) {
    turn_to(&exporter);
    VkFenceGetFdInfoKHR export = {TYPE(FENCE_GET_FD_INFO_KHR), NULL, original, handle_type};
    VkFenceImportFlags flags = handle_type == SYNC_FENCE ? VK_FENCE_IMPORT_TEMPORARY_BIT : 0;
    VkImportFenceFdInfoKHR import = {TYPE(IMPORT_FENCE_FD_INFO_KHR), NULL, twin, flags, handle_type};
    CHECK(DEVICE_FN(vkGetFenceFdKHR)(device, &export, &import.fd));
    turn_to(&importer);
    CHECK(DEVICE_FN(vkImportFenceFdKHR)(device, &import));
}

// The original is never reset by name: exporting a sync fd does it, or else resetting the twin.
static void share_fence(VkExternalFenceHandleTypeFlagBits handle_type, Devices devices) {
    open_instance((Needs){0});
    open_sides(fence_needs(handle_type), devices);
    VkExportFenceCreateInfo export = {TYPE(EXPORT_FENCE_CREATE_INFO), NULL, handle_type};
    VkFence original = CREATE(Fence, TYPE(FENCE_CREATE_INFO), &export);
    turn_to(&importer);
    VkFence twin = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    if (handle_type == OPAQUE_FENCE)
        pass_fence(original, twin, handle_type);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        turn_to(&exporter);
        submit_step(&exporter.kernel, 100 + round, (Point){0}, (Point){0}, original);
        if (handle_type == SYNC_FENCE)
            pass_fence(original, twin, handle_type);
        turn_to(&importer);
        wait_for(twin);
        expect_kernel(&exporter.kernel);
        CHECK(vkResetFences(device, 1, &twin));
    }
    close_importer();
}

CASE(external_fence_opaque) { share_fence(OPAQUE_FENCE, ONE_DEVICE); }

CASE(external_fence_opaque_two_devices) { share_fence(OPAQUE_FENCE, TWO_DEVICES); }

CASE(external_fence_sync) { share_fence(SYNC_FENCE, ONE_DEVICE); }

CASE(external_fence_sync_two_devices) { share_fence(SYNC_FENCE, TWO_DEVICES); }

static void share_timeline(Devices devices) {
    const SemaphoreKind kind = {OPAQUE_SEMAPHORE, VK_SEMAPHORE_TYPE_TIMELINE};
    open_instance((Needs){0});
    open_sides(semaphore_needs(kind), devices);
    VkSemaphore original = create_semaphore(kind, true);
    int fd = export_semaphore(original, kind);
    turn_to(&importer);
    VkSemaphore twin = create_semaphore(kind, false);
    import_semaphore(twin, kind, fd);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        uint64_t early = 2 * round + 1;
        uint64_t late = early + 1;
        // The host waits on the twin.
        turn_to(&exporter);
        submit_step(&exporter.kernel, 100 + round, (Point){0}, (Point){original, early}, NULL);
        turn_to(&importer);
        wait_until((Point){twin, early});
        expect_kernel(&exporter.kernel);
        // A queue waits on the twin before the signal is submitted. Behind it on the same queue that would never come.
        VkFence done = submit_fenced_step(&importer.kernel, 200 + round, (Point){twin, late}, (Point){0});
        if (!nothing_executes())
            REQUIRE(vkGetFenceStatus(device, done) == VK_NOT_READY);
        turn_to(&exporter);
        // Long since reached, but the validation layer does not know that the twin is the same timeline.
        if (devices == ONE_DEVICE)
            wait_until((Point){original, early});
        VkSemaphoreSignalInfo signal = {TYPE(SEMAPHORE_SIGNAL_INFO), NULL, original, late};
        if (devices == TWO_DEVICES)
            submit_step(&exporter.kernel, 300 + round, (Point){0}, (Point){original, late}, NULL);
        else
            CHECK(vkSignalSemaphore(device, &signal));
        turn_to(&importer);
        wait_for(done);
        expect_kernel(&exporter.kernel);
        expect_kernel(&importer.kernel);
    }
    close_importer();
}

CASE(external_timeline) { share_timeline(ONE_DEVICE); }

CASE(external_timeline_two_devices) { share_timeline(TWO_DEVICES); }
