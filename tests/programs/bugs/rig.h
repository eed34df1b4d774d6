// One device, one command buffer and a few shaders, for cases that misuse device addresses or only seem to.
// In cases.c the shaders are given a count of zero, so they could follow a bad pointer but do not, and nothing crashes.
#pragma once
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vulkan_api.h"

#define MUST(call) exit_unless_done(call, #call)
#define ADDRESSABLE VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT

typedef enum { WALK, TABLE, LINK, CAST, GUARDED, INTEGERS, HALVES, SHADER_COUNT } Shader;
typedef struct {
    uint64_t head, second, spare, end;
    uint32_t count;
} Arguments;
typedef struct {
    VkBuffer handle;
    VkDeviceMemory memory;
    uint64_t address, *words;
} Buffer;

extern VkDevice device;
extern VkQueue queue;
extern VkCommandBuffer commands;
extern VkPipelineLayout layout;
extern VkDescriptorSetLayout set_layout;
extern uint64_t specialization;  // For the pipelines that are made from now on.
extern bool wants_rays;          // Set it before open_rig().

static inline void exit_unless_done(VkResult result, const char *call) {
    if (result == VK_SUCCESS)
        return;
    fprintf(stderr, "failed: %s\n", call);
    exit(70);
}

void open_rig(bool enables_addresses);
void close_rig(void);

VkBuffer bare_buffer(const char *name, VkDeviceSize size, VkBufferUsageFlags usage);
VkDeviceMemory bare_memory(VkDeviceSize size, VkMemoryAllocateFlags flags);
uint64_t address_of(VkBuffer buffer);
// Mapped and zeroed. close_rig() destroys those that are left.
Buffer new_buffer(const char *name, VkDeviceSize size);
void drop(Buffer buffer);
// Its memory stays, so a shader that goes on using it does not crash.
void destroy_buffer_only(Buffer buffer);
// The address of a buffer named "gone", which no longer exists.
uint64_t dangling(void);

// Binding 1 is the table, and binding 0 another dynamic buffer before it.
VkDescriptorSet new_set(void);
void write_set(VkDescriptorSet set, Buffer table);
void bind_set(VkDescriptorSet set, uint32_t dynamic_offset);

// Makes it the current one.
VkCommandBuffer begin_commands(VkCommandBufferLevel level);
VkPipelineShaderStageCreateInfo new_stage(VkShaderStageFlagBits stage, const uint32_t *code, size_t size);
void begin_label(const char *text);
void end_label(void);
void dispatch(Shader shader, Arguments arguments);
// Submits the current command buffer and begins another. With a value, it signals the timeline.
void submit(const uint64_t *value, VkSemaphore timeline, VkFence fence);
// Submits the current command buffer, waits for it and begins another.
void run(void);
