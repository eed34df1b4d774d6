// The instructions that submit work, release it and wait for it.
#include "model.h"

#include <unistd.h>

enum { MAX_SEMAPHORES = 4, POLL_MICROSECONDS = 200 };

typedef struct {
    uint32_t count;
    VkSemaphore semaphores[MAX_SEMAPHORES];
    uint64_t values[MAX_SEMAPHORES];
    VkPipelineStageFlags stages[MAX_SEMAPHORES];
} SemaphoreList;

// What the `with_` instructions gather for the next submit.
typedef struct {
    SemaphoreList waits, signals;
    VkFence fence;
} Submission;

static Submission gathered;

static void append_semaphore(SemaphoreList *list) {
    if (list->count == MAX_SEMAPHORES)
        fail("too many semaphores");
    list->semaphores[list->count] = gpu.semaphores[next_index()];
    list->values[list->count] = next_number();
    list->stages[list->count] = next_stages();
    list->count++;
}

// with_wait SEMAPHORE VALUE STAGES
static void with_wait(void) { append_semaphore(&gathered.waits); }

// with_signal SEMAPHORE VALUE STAGES, of which only `submit2` heeds the stages
static void with_signal(void) { append_semaphore(&gathered.signals); }

// with_fence FENCE
static void with_fence(void) { gathered.fence = gpu.fences[next_index()]; }

// submit QUEUE COMMANDS
static void submit(void) {
    VkQueue queue = next_queue();
    VkTimelineSemaphoreSubmitInfo values = {
        VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,  .waitSemaphoreValueCount = gathered.waits.count,
        .pWaitSemaphoreValues = gathered.waits.values,     .signalSemaphoreValueCount = gathered.signals.count,
        .pSignalSemaphoreValues = gathered.signals.values,
    };
    VkSubmitInfo info = {
        VK_STRUCTURE_TYPE_SUBMIT_INFO,
        &values,
        .waitSemaphoreCount = gathered.waits.count,
        .pWaitSemaphores = gathered.waits.semaphores,
        .pWaitDstStageMask = gathered.waits.stages,
        .commandBufferCount = 1,
        .pCommandBuffers = &gpu.command_buffers[next_index()],
        .signalSemaphoreCount = gathered.signals.count,
        .pSignalSemaphores = gathered.signals.semaphores,
    };
    CHECK(vkQueueSubmit(queue, 1, &info, gathered.fence));
    gathered = (Submission){0};
}

static void describe_semaphores(const SemaphoreList *list, VkSemaphoreSubmitInfo *infos) {
    for (uint32_t i = 0; i < list->count; i++) {
        infos[i] = (VkSemaphoreSubmitInfo){VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, .semaphore = list->semaphores[i],
                                           .value = list->values[i], .stageMask = list->stages[i]};
    }
}

// submit2 QUEUE COMMANDS
static void submit2(void) {
    VkQueue queue = next_queue();
    VkCommandBufferSubmitInfo commands = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO,
                                          .commandBuffer = gpu.command_buffers[next_index()]};
    VkSemaphoreSubmitInfo waits[MAX_SEMAPHORES];
    VkSemaphoreSubmitInfo signals[MAX_SEMAPHORES];
    describe_semaphores(&gathered.waits, waits);
    describe_semaphores(&gathered.signals, signals);
    VkSubmitInfo2 info = {
        VK_STRUCTURE_TYPE_SUBMIT_INFO_2,  .waitSemaphoreInfoCount = gathered.waits.count,
        .pWaitSemaphoreInfos = waits,     .commandBufferInfoCount = 1,
        .pCommandBufferInfos = &commands, .signalSemaphoreInfoCount = gathered.signals.count,
        .pSignalSemaphoreInfos = signals,
    };
    CHECK(vkQueueSubmit2(queue, 1, &info, gathered.fence));
    gathered = (Submission){0};
}

// wait_idle QUEUE
static void wait_idle(void) { CHECK(vkQueueWaitIdle(next_queue())); }

// wait_fence FENCE
static void wait_fence(void) { CHECK(vkWaitForFences(gpu.device, 1, &gpu.fences[next_index()], VK_TRUE, UINT64_MAX)); }

// poll_fence FENCE
static void poll_fence(void) {
    VkFence fence = gpu.fences[next_index()];
    VkResult status;
    while ((status = vkGetFenceStatus(gpu.device, fence)) == VK_NOT_READY)
        usleep(POLL_MICROSECONDS);
    check_result(status, "vkGetFenceStatus");
}

// reset_fence FENCE
static void reset_fence(void) { CHECK(vkResetFences(gpu.device, 1, &gpu.fences[next_index()])); }

// wait_timeline SEMAPHORE VALUE
static void wait_timeline(void) {
    VkSemaphore semaphore = gpu.semaphores[next_index()];
    uint64_t value = next_number();
    VkSemaphoreWaitInfo info = {VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, .semaphoreCount = 1, .pSemaphores = &semaphore,
                                .pValues = &value};
    CHECK(vkWaitSemaphores(gpu.device, &info, UINT64_MAX));
}

// poll_timeline SEMAPHORE VALUE
static void poll_timeline(void) {
    VkSemaphore semaphore = gpu.semaphores[next_index()];
    uint64_t wanted = next_number();
    for (;;) {
        uint64_t value;
        CHECK(vkGetSemaphoreCounterValue(gpu.device, semaphore, &value));
        if (value >= wanted)
            return;
        usleep(POLL_MICROSECONDS);
    }
}

// signal_timeline SEMAPHORE VALUE
static void signal_timeline(void) {
    VkSemaphoreSignalInfo info = {VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, .semaphore = gpu.semaphores[next_index()]};
    info.value = next_number();
    CHECK(vkSignalSemaphore(gpu.device, &info));
}

// poll_event EVENT
static void poll_event(void) {
    VkEvent event = gpu.events[next_index()];
    VkResult status;
    while ((status = vkGetEventStatus(gpu.device, event)) == VK_EVENT_RESET)
        usleep(POLL_MICROSECONDS);
    if (status != VK_EVENT_SET)
        check_result(status, "vkGetEventStatus");
}

// set_event EVENT
static void set_event(void) { CHECK(vkSetEvent(gpu.device, gpu.events[next_index()])); }

// reset_event EVENT
static void reset_event(void) { CHECK(vkResetEvent(gpu.device, gpu.events[next_index()])); }

const Instruction QUEUE_INSTRUCTIONS[] = {
    {"with_wait", with_wait},
    {"with_signal", with_signal},
    {"with_fence", with_fence},
    {"submit", submit},
    {"submit2", submit2},
    {"wait_idle", wait_idle},
    {"wait_fence", wait_fence},
    {"poll_fence", poll_fence},
    {"reset_fence", reset_fence},
    {"wait_timeline", wait_timeline},
    {"poll_timeline", poll_timeline},
    {"signal_timeline", signal_timeline},
    {"poll_event", poll_event},
    {"set_event", set_event},
    {"reset_event", reset_event},
    {0},
};
