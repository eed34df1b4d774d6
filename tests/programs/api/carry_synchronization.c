// Semaphores, fences and events whose state the last submit needs. If any of it is lost, the case hangs or fails.
#include "carry.h"

// Needs more than 32 bits.
#define HIGH (1ull << 40)

// A binary semaphore ignores its value.
typedef struct {
    uint32_t count;
    VkSemaphore semaphores[3];
    uint64_t values[3];
} Points;

static Kernel open_kernel(void) {
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .timelineSemaphore = VK_TRUE};
    open_device((Needs){.features = &features});
    return create_kernel(accumulate_shader);
}

static VkSemaphore create_timeline(uint64_t value) {
    VkSemaphoreTypeCreateInfo type = {TYPE(SEMAPHORE_TYPE_CREATE_INFO), NULL, VK_SEMAPHORE_TYPE_TIMELINE, value};
    return CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO), &type);
}

static void signal_timeline(VkSemaphore timeline, uint64_t value) {
    CHECK(vkSignalSemaphore(device, &(VkSemaphoreSignalInfo){TYPE(SEMAPHORE_SIGNAL_INFO), NULL, timeline, value}));
}

static void expect_timeline(VkSemaphore timeline, uint64_t expected) {
    // Lavapipe may signal a submit's fence before its timelines.
    VkSemaphoreWaitInfo wait = {TYPE(SEMAPHORE_WAIT_INFO), NULL, 0, 1, &timeline, &expected};
    CHECK(vkWaitSemaphores(device, &wait, TIMEOUT_NS));
    uint64_t value;
    CHECK(vkGetSemaphoreCounterValue(device, timeline, &value));
    expect_word(value >> 32, expected >> 32);
    expect_word(value, expected);
}

// Adds a step of the kernel to the commands, and submits them.
static void submit_step(VkCommandBuffer commands, Kernel *kernel, Points waits, Points signals, VkFence fence) {
    static uint32_t next_value = 1;
    accumulate(commands, kernel, next_value++);
    end_commands(commands);
    VkPipelineStageFlags stages[COUNT(waits.semaphores)];
    for (uint32_t i = 0; i < COUNT(stages); i++)
        stages[i] = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkTimelineSemaphoreSubmitInfo values = {
        TYPE(TIMELINE_SEMAPHORE_SUBMIT_INFO), NULL, waits.count, waits.values, signals.count, signals.values};
    VkSubmitInfo info = {TYPE(SUBMIT_INFO), &values,       waits.count,       waits.semaphores, stages, 1,
                         &commands,         signals.count, signals.semaphores};
    CHECK(vkQueueSubmit(queue, 1, &info, fence));
}

static void wait_for_event(VkCommandBuffer commands, VkEvent event, VkPipelineStageFlags set_by) {
    vkCmdWaitEvents(commands, 1, &event, set_by, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, 0, NULL, 0, NULL, 0, NULL);
}

CASE(carry_synchronization) {
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
    Kernel kernel = open_kernel();
    VkSemaphore signalled = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    VkSemaphore consumed = CREATE(Semaphore, TYPE(SEMAPHORE_CREATE_INFO));
    VkSemaphore device_timeline = create_timeline(HIGH);
    VkSemaphore host_timeline = create_timeline(0);
    VkFence signalled_fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    VkFence reset_fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO), NULL, VK_FENCE_CREATE_SIGNALED_BIT);
    VkEvent host_event = CREATE(Event, TYPE(EVENT_CREATE_INFO));
    VkEvent device_event = CREATE(Event, TYPE(EVENT_CREATE_INFO));
    VkEvent reset_event = CREATE(Event, TYPE(EVENT_CREATE_INFO));
    CHECK(vkSetEvent(device, host_event));
    CHECK(vkSetEvent(device, reset_event));
    VkCommandBuffer commands = begin_commands();
    vkCmdSetEvent(commands, device_event, stage);
    submit_step(commands, &kernel, (Points){0}, (Points){3, {signalled, consumed, device_timeline}, {0, 0, HIGH + 5}},
                signalled_fence);
    wait_for(signalled_fence);
    signal_timeline(host_timeline, 1000000);
    CHECK(vkResetFences(device, 1, &reset_fence));
    commands = begin_commands();
    vkCmdResetEvent(commands, reset_event, stage);
    submit_step(commands, &kernel, (Points){1, {consumed}}, (Points){1, {device_timeline}, {HIGH + 9}}, reset_fence);
    wait_for(reset_fence);
    CHECK(vkResetFences(device, 1, &reset_fence));
    submit_step(begin_commands(), &kernel, (Points){0}, (Points){0}, NULL);
    CHECK(vkQueueWaitIdle(queue));

    expect_word(vkGetFenceStatus(device, reset_fence), VK_NOT_READY);
    wait_for(signalled_fence);
    commands = begin_commands();
    wait_for_event(commands, host_event, VK_PIPELINE_STAGE_HOST_BIT);
    wait_for_event(commands, device_event, stage);
    Points waits = {3, {signalled, device_timeline, host_timeline}, {0, HIGH + 9, 1000000}};
    submit_step(commands, &kernel, waits, (Points){2, {consumed, device_timeline}, {0, HIGH + 10}}, reset_fence);
    wait_for(reset_fence);
    expect_word(vkGetEventStatus(device, reset_event), VK_EVENT_RESET);
    expect_timeline(device_timeline, HIGH + 10);
    expect_timeline(host_timeline, 1000000);
    expect_kernel(&kernel);
}

// The second-to-last submit cannot have run when the last is made, so nothing may wait for an idle queue between them.
CASE(carry_pending_submit) {
    Kernel kernel = open_kernel();
    VkSemaphore gate = create_timeline(0);
    VkSemaphore progress = create_timeline(0);
    VkFence fence = CREATE(Fence, TYPE(FENCE_CREATE_INFO));
    submit_step(begin_commands(), &kernel, (Points){0}, (Points){1, {progress}, {1}}, NULL);
    CHECK(vkQueueWaitIdle(queue));
    submit_step(begin_commands(), &kernel, (Points){1, {gate}, {7}}, (Points){1, {progress}, {2}}, NULL);

    submit_step(begin_commands(), &kernel, (Points){1, {progress}, {2}}, (Points){0}, fence);
    signal_timeline(gate, 7);
    wait_for(fence);
    expect_kernel(&kernel);
}
