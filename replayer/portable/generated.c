// Generated commands. Another driver may need more room to prepare them in, or another type of memory.
#include "hooks.h"
#include "storage.h"

// Commands that are preprocessed in one command buffer may be executed in another, so the device keeps these.
typedef struct PreprocessRoom {
    uint64_t given, commands;  // the addresses of the program's own room, and of its commands
    uint64_t size;
    Storage *storage;
} PreprocessRoom;

static const Storage *find_room(Portable *portable, const VkGeneratedCommandsInfoEXT *info,
                                const VkMemoryRequirements *needs) {
    FOR_EACH(room, portable->preprocess_rooms) {
        bool is_same = room->given == info->preprocessAddress && room->commands == info->indirectAddress;
        if (is_same && room->size == needs->size)
            return room->storage;
    }
    Storage *storage = create_storage_to_suit(portable, needs, VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT, ON_DEVICE);
    if (storage) {
        LIST_APPEND(portable->preprocess_rooms,
                    (PreprocessRoom){info->preprocessAddress, info->indirectAddress, needs->size, storage});
    }
    return storage;
}

static Stop run_with_own_room(Call *call, VkGeneratedCommandsInfoEXT *info) {
    if (!CALL(PORTABLE, vkGetGeneratedCommandsMemoryRequirementsEXT))
        return run_hooked(call);
    VkGeneratedCommandsMemoryRequirementsInfoEXT query = {STRUCTURE(GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT),
                                                          info->pNext,
                                                          info->indirectExecutionSet,
                                                          info->indirectCommandsLayout,
                                                          info->maxSequenceCount,
                                                          info->maxDrawCount};
    VkMemoryRequirements2 needs = {.sType = STRUCTURE(MEMORY_REQUIREMENTS_2)};
    CALL(PORTABLE, vkGetGeneratedCommandsMemoryRequirementsEXT)(call->dispatcher->device, &query, &needs);
    info->preprocessSize = needs.memoryRequirements.size;
    const Storage *room = info->preprocessSize ? find_room(PORTABLE, info, &needs.memoryRequirements) : NULL;
    if (info->preprocessSize && !room)
        return report_no_room();
    info->preprocessAddress = room ? room->address : 0;
    return run_hooked(call);
}

static Stop preprocess_commands(Call *call) {
    ARGUMENTS(vkCmdPreprocessGeneratedCommandsEXT);
    return run_with_own_room(call, (void *)a->pGeneratedCommandsInfo);
}

static Stop execute_commands(Call *call) {
    ARGUMENTS(vkCmdExecuteGeneratedCommandsEXT);
    return run_with_own_room(call, (void *)a->pGeneratedCommandsInfo);
}

void release_preprocess_rooms(Portable *portable) {
    FOR_EACH(room, portable->preprocess_rooms)
        destroy_storage(portable, room->storage);
    free(portable->preprocess_rooms.items);
}

const Hook GENERATED_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCmdPreprocessGeneratedCommandsEXT] = preprocess_commands,
    [CMD_vkCmdExecuteGeneratedCommandsEXT] = execute_commands,
};
