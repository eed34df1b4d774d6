#include "marking.h"

#define MOST_PUSH_CONSTANTS 256

static const uint32_t NAMING_PUSH_CONSTANTS[] = {STRUCT_VkPipelineLayoutCreateInfo, STRUCT_VkShaderCreateInfoEXT,
                                                 STRUCT_VkPushConstantsInfo,
                                                 STRUCT_VkIndirectCommandsPushConstantTokenEXT};
static const char *const WORK_PREFIXES[] = {"vkCmdDraw", "vkCmdDispatch", "vkCmdTraceRays", "vkCmdExecuteGenerated"};

static uint32_t marker_offset(const Portable *portable) { return portable->push_range.size - sizeof(uint32_t); }

void open_marking(Portable *portable) {
    VkPhysicalDeviceProperties properties;
    ((PFN_vkGetPhysicalDeviceProperties)executor.get_instance_proc(
        portable->device->instance, "vkGetPhysicalDeviceProperties"))(portable->fit.physical, &properties);
    uint32_t size = smaller(properties.limits.maxPushConstantsSize, MOST_PUSH_CONSTANTS);
    portable->push_range = (VkPushConstantRange){VK_SHADER_STAGE_ALL, 0, size};
    VkPipelineLayoutCreateInfo info = {.sType = STRUCTURE(PIPELINE_LAYOUT_CREATE_INFO),
                                       .pushConstantRangeCount = 1,
                                       .pPushConstantRanges = &portable->push_range};
    portable->marks_work =
        executor.push_constants_read <= marker_offset(portable) &&
        CALL(portable, vkCreatePipelineLayout)(portable->device->device, &info, NULL, &portable->marker_layout) >= 0;
    for (size_t i = 0; i < COUNT_OF(NAMING_PUSH_CONSTANTS); i++)
        executor.decoder.is_watched[NAMING_PUSH_CONSTANTS[i]] = true;
    executor.is_command_watched[CMD_vkCmdPushConstants] = true;
}

#define GIVE_WHOLE_RANGE(Struct)                                        \
    do {                                                                \
        ((Struct *)value)->pushConstantRangeCount = 1;                  \
        ((Struct *)value)->pPushConstantRanges = &portable->push_range; \
    } while (0)

void widen_push_constants(Portable *portable, const Type *type, void *value) {
    if (type == &STRUCTS[STRUCT_VkPipelineLayoutCreateInfo])
        GIVE_WHOLE_RANGE(VkPipelineLayoutCreateInfo);
    if (type == &STRUCTS[STRUCT_VkShaderCreateInfoEXT])
        GIVE_WHOLE_RANGE(VkShaderCreateInfoEXT);
    if (type == &STRUCTS[STRUCT_VkPushConstantsInfo])
        ((VkPushConstantsInfo *)value)->stageFlags = VK_SHADER_STAGE_ALL;
    if (type == &STRUCTS[STRUCT_VkIndirectCommandsPushConstantTokenEXT])
        ((VkIndirectCommandsPushConstantTokenEXT *)value)->updateRange.stageFlags = VK_SHADER_STAGE_ALL;
    if (type == &COMMANDS[CMD_vkCmdPushConstants].arguments)
        ((Args_vkCmdPushConstants *)value)->stageFlags = VK_SHADER_STAGE_ALL;
}

static bool is_work(const Command *command) {
    for (size_t i = 0; i < COUNT_OF(WORK_PREFIXES); i++) {
        if (!strncmp(command->arguments.name, WORK_PREFIXES[i], strlen(WORK_PREFIXES[i])))
            return true;
    }
    return false;
}

void mark_if_work(const Call *call) {
    const Portable *portable = call->dispatcher->portable;
    if (!portable->marks_work || !is_work(call->command))
        return;
    uint32_t number = executor.status->call;
    CALL(portable, vkCmdPushConstants)((VkCommandBuffer)call->parent->handle, portable->marker_layout,
                                       VK_SHADER_STAGE_ALL, marker_offset(portable), sizeof number, &number);
}

void close_marking(Portable *portable) {
    if (portable->marker_layout)
        CALL(portable, vkDestroyPipelineLayout)(portable->device->device, portable->marker_layout, NULL);
}

EXPORT uint32_t executor_marker_offset(void) { return marker_offset(executor.call.dispatcher->portable); }

EXPORT bool executor_marks_work(void) { return executor.call.dispatcher->portable->marks_work; }
