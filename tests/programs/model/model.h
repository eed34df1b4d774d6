// An interpreter for the scripts that tests/model generates. A line is an instruction's name and its operands.
#pragma once
#define _GNU_SOURCE
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vulkan_api.h"

#define CHECK(call) check_result(call, #call)

enum { MAX_QUEUES = 2, MAX_OBJECTS = 512 };

// An instruction takes its operands from the current line.
typedef struct {
    const char *name;
    void (*run)(void);
} Instruction;

// Each table ends with an empty entry.
extern const Instruction OBJECT_INSTRUCTIONS[], HOST_INSTRUCTIONS[], RECORDING_INSTRUCTIONS[], QUEUE_INSTRUCTIONS[];

typedef struct {
    VkDeviceMemory handle;
    uint8_t *window;
    VkDeviceSize window_offset;
} Memory;

typedef struct {
    VkBuffer handle;
    VkDeviceAddress address;
} Buffer;

// Laid out as the shader expects.
typedef struct {
    VkDeviceAddress target, source;
    uint32_t count, factor, salt, rounds;
} MixArguments;

// A script knows each object by its index here. Binary and timeline semaphores are numbered together.
typedef struct {
    VkInstance instance;
    VkPhysicalDevice physical_device;
    VkDevice device;
    VkQueue queues[MAX_QUEUES];
    VkCommandPool pool;
    VkPipelineLayout layout;
    VkPipeline pipeline;
    Memory memories[MAX_OBJECTS];
    Buffer buffers[MAX_OBJECTS];
    VkCommandBuffer command_buffers[MAX_OBJECTS];
    VkFence fences[MAX_OBJECTS];
    VkSemaphore semaphores[MAX_OBJECTS];
    VkEvent events[MAX_OBJECTS];
} Gpu;

extern Gpu gpu;

// Ends the run, naming the script's current line.
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
void check_result(VkResult result, const char *call);

// Each of these takes the next operand. C does not order a call's arguments, so use at most one in a statement.
const char *next_word(void);
uint64_t next_number(void);
size_t next_index(void);
VkQueue next_queue(void);
// Letters for the transfer, compute and host stages, or `a` for all commands.
VkPipelineStageFlags next_stages(void);
// A pattern in hexadecimal, repeated to fill `size` bytes. The caller frees the result.
uint8_t *next_bytes(size_t size);
