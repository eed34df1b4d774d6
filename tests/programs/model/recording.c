// The instructions that record into a command buffer, from `begin` to `end`.
#include "model.h"

// llvmpipe ends a loop after 65,535 rounds, so a longer delay takes more workgroups.
enum { WORKGROUP_SIZE = 64, DELAY_ROUNDS = 60000 };

static VkCommandBuffer recording;

// begin COMMANDS
static void begin(void) {
    recording = gpu.command_buffers[next_index()];
    VkCommandBufferBeginInfo info = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    CHECK(vkBeginCommandBuffer(recording, &info));
}

static void end(void) { CHECK(vkEndCommandBuffer(recording)); }

// fill BUFFER OFFSET SIZE WORD
static void fill(void) {
    VkBuffer buffer = gpu.buffers[next_index()].handle;
    VkDeviceSize offset = next_number();
    VkDeviceSize size = next_number();
    vkCmdFillBuffer(recording, buffer, offset, size, next_number());
}

// update BUFFER OFFSET SIZE PATTERN
static void update(void) {
    VkBuffer buffer = gpu.buffers[next_index()].handle;
    VkDeviceSize offset = next_number();
    VkDeviceSize size = next_number();
    uint8_t *bytes = next_bytes(size);
    vkCmdUpdateBuffer(recording, buffer, offset, size, bytes);
    free(bytes);
}

// copy BUFFER OFFSET SIZE SOURCE_BUFFER SOURCE_OFFSET
static void copy(void) {
    VkBufferCopy region;
    VkBuffer target = gpu.buffers[next_index()].handle;
    region.dstOffset = next_number();
    region.size = next_number();
    VkBuffer source = gpu.buffers[next_index()].handle;
    region.srcOffset = next_number();
    vkCmdCopyBuffer(recording, source, target, 1, &region);
}

static void dispatch(MixArguments arguments, uint32_t workgroups) {
    vkCmdBindPipeline(recording, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.pipeline);
    vkCmdPushConstants(recording, gpu.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof arguments, &arguments);
    vkCmdDispatch(recording, workgroups, 1, 1);
}

static VkDeviceAddress next_address(void) {
    VkDeviceAddress base = gpu.buffers[next_index()].address;
    return base + next_number();
}

// mix BUFFER OFFSET SIZE SOURCE_BUFFER SOURCE_OFFSET FACTOR SALT
static void mix(void) {
    MixArguments arguments = {0};
    arguments.target = next_address();
    arguments.count = next_number() / sizeof(uint32_t);
    arguments.source = next_address();
    arguments.factor = next_number();
    arguments.salt = next_number();
    dispatch(arguments, (arguments.count + WORKGROUP_SIZE - 1) / WORKGROUP_SIZE);
}

// delay WORKGROUPS
static void delay(void) { dispatch((MixArguments){.rounds = DELAY_ROUNDS}, next_number()); }

static VkAccessFlags writes_of(VkPipelineStageFlags stages) {
    return (stages & VK_PIPELINE_STAGE_TRANSFER_BIT ? VK_ACCESS_TRANSFER_WRITE_BIT : 0) |
           (stages & VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT ? VK_ACCESS_SHADER_WRITE_BIT : 0) |
           (stages & VK_PIPELINE_STAGE_HOST_BIT ? VK_ACCESS_HOST_WRITE_BIT : 0);
}

static VkAccessFlags reads_of(VkPipelineStageFlags stages) {
    return (stages & VK_PIPELINE_STAGE_TRANSFER_BIT ? VK_ACCESS_TRANSFER_READ_BIT : 0) |
           (stages & VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT ? VK_ACCESS_SHADER_READ_BIT : 0) |
           (stages & VK_PIPELINE_STAGE_HOST_BIT ? VK_ACCESS_HOST_READ_BIT : 0);
}

static VkMemoryBarrier barrier_between(VkPipelineStageFlags before, VkPipelineStageFlags after) {
    return (VkMemoryBarrier){VK_STRUCTURE_TYPE_MEMORY_BARRIER, .srcAccessMask = writes_of(before),
                             .dstAccessMask = reads_of(after) | writes_of(after)};
}

// barrier STAGES_BEFORE STAGES_AFTER
static void barrier(void) {
    VkPipelineStageFlags before = next_stages();
    VkPipelineStageFlags after = next_stages();
    VkMemoryBarrier memory = barrier_between(before, after);
    vkCmdPipelineBarrier(recording, before, after, 0, 1, &memory, 0, NULL, 0, NULL);
}

// device_sets EVENT
static void set_event(void) { vkCmdSetEvent(recording, gpu.events[next_index()], VK_PIPELINE_STAGE_ALL_COMMANDS_BIT); }

// device_awaits EVENT, which the host sets
static void await_event(void) {
    VkPipelineStageFlags before = VK_PIPELINE_STAGE_HOST_BIT;
    VkPipelineStageFlags after = VK_PIPELINE_STAGE_TRANSFER_BIT | VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT;
    VkMemoryBarrier memory = barrier_between(before, after);
    vkCmdWaitEvents(recording, 1, &gpu.events[next_index()], before, after, 1, &memory, 0, NULL, 0, NULL);
}

const Instruction RECORDING_INSTRUCTIONS[] = {
    {"begin", begin},
    {"end", end},
    {"fill", fill},
    {"update", update},
    {"copy", copy},
    {"mix", mix},
    {"delay", delay},
    {"barrier", barrier},
    {"device_sets", set_event},
    {"device_awaits", await_event},
    {0},
};
