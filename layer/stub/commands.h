// What the generated entry points call.
#pragma once
#include "encoder.h"

int64_t intercept(uint32_t command, void *arguments);

// The quick path, for commands that go into a command buffer. It gives the next layer's function.
typedef struct {
    Encoder encoder;
    PFN_vkVoidFunction next;
    struct Slot *slot;
    uint8_t room[256];
} CommandRecord;

bool open_command(CommandRecord *record, uint32_t command, VkCommandBuffer commands, size_t field_count,
                  bool writes_memory);
void close_command(CommandRecord *record);
// Notes the memory that the command will fill with bytes that no replay repeats.
void exclude_from_proof(uint32_t canonical, const void *arguments);
extern _Atomic bool has_copied_queries;

static inline __attribute__((always_inline)) PFN_vkVoidFunction record_command(uint32_t command, uint32_t canonical,
                                                                               const void *arguments,
                                                                               size_t field_count, Encode encode,
                                                                               bool writes_memory) {
    CommandRecord record;
    if (!open_command(&record, command, *(const VkCommandBuffer *)arguments, field_count, writes_memory))
        return record.next;
    encode(&record.encoder, arguments);
    close_command(&record);
    if (canonical == CMD_vkCmdCopyQueryPoolResults || canonical == CMD_vkCmdBuildAccelerationStructuresKHR ||
        canonical == CMD_vkCmdBuildAccelerationStructuresIndirectKHR ||
        canonical == CMD_vkCmdCopyAccelerationStructureToMemoryKHR ||
        ((canonical == CMD_vkCmdCopyBuffer || canonical == CMD_vkCmdCopyBuffer2) && has_copied_queries))
        exclude_from_proof(canonical, arguments);
    return record.next;
}
