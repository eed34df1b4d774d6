// What the generated entry points call.
#pragma once
#include "effects.h"
#include "encoder.h"

int64_t intercept(uint32_t command, void *arguments);

// The quick path, for commands that go into a command buffer. It gives the next layer's function.
typedef struct {
    Encoder encoder;
    PFN_vkVoidFunction next;
    Object *commands;  // NULL if the command buffer is not known
    struct Slot *slot;
    uint8_t room[256];
} CommandRecord;

// False if the command is not to be recorded. Its effects count even then, since the program still has our pages.
bool open_command(CommandRecord *record, uint32_t command, VkCommandBuffer commands, size_t field_count);
void close_command(CommandRecord *record);

static inline __attribute__((always_inline)) PFN_vkVoidFunction record_command(uint32_t command, uint32_t canonical,
                                                                               const void *arguments,
                                                                               size_t field_count, Encode encode,
                                                                               Reach reach) {
    CommandRecord record;
    if (open_command(&record, command, *(const VkCommandBuffer *)arguments, field_count)) {
        encode(&record.encoder, arguments);
        close_command(&record);
    }
    if (reach && record.commands) {
        record.commands->commands.effects.reach |= reach;
        if (reach & REACHES_LISTED)
            list_effects(&record.commands->commands.effects, canonical, arguments);
    }
    return record.next;
}
