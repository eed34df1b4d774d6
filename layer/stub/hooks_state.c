// Objects of which the encoder needs to know more than the id, and objects that go with their owner.
#include "stub.h"

static void pass_and_record_within(Call *call, Object *owner) {
    pass_down(call, call->arguments);
    adopt_outputs(call, owner);
    record_call(call);
}

static void release_effects(Object *commands) { free(commands->commands.effects.listed.items); }

static void allocate_command_buffers(Call *call) {
    ARGUMENTS(vkAllocateCommandBuffers);
    pass_and_record_within(call, FIND(COMMAND_POOL, a->pAllocateInfo->commandPool));
    for (uint32_t i = 0; call->result == VK_SUCCESS && i < a->pAllocateInfo->commandBufferCount; i++) {
        Object *commands = FIND(COMMAND_BUFFER, a->pCommandBuffers[i]);
        commands->commands.is_secondary = a->pAllocateInfo->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
        commands->release = release_effects;
    }
}

static void begin_command_buffer(Call *call) {
    ARGUMENTS(vkBeginCommandBuffer);
    Object *commands = FIND(COMMAND_BUFFER, a->commandBuffer);
    if (commands) {
        commands->commands.thread = 0;
        commands->commands.effects.reach = 0;
        commands->commands.effects.listed.count = 0;
    }
    pass_and_record(call);
}

static void allocate_descriptor_sets(Call *call) {
    ARGUMENTS(vkAllocateDescriptorSets);
    pass_and_record_within(call, FIND(DESCRIPTOR_POOL, a->pAllocateInfo->descriptorPool));
}

static void reset_descriptor_pool(Call *call) {
    ARGUMENTS(vkResetDescriptorPool);
    forget_children(FIND(DESCRIPTOR_POOL, a->descriptorPool));
    pass_and_record(call);
}

static void get_swapchain_images(Call *call) {
    ARGUMENTS(vkGetSwapchainImagesKHR);
    pass_and_record_within(call, FIND(SWAPCHAIN_KHR, a->swapchain));
}

static void create_template(Call *call) {
    ARGUMENTS(vkCreateDescriptorUpdateTemplate);
    pass_and_record(call);
    if (call->result != VK_SUCCESS)
        return;
    uint32_t count = a->pCreateInfo->descriptorUpdateEntryCount;
    Template *template = zeroed(sizeof *template + count * sizeof *template->entries);
    for (; template->count < count; template->count++)
        template->entries[template->count] = a->pCreateInfo->pDescriptorUpdateEntries[template->count];
    attach_state(FIND(DESCRIPTOR_UPDATE_TEMPLATE, *a->pDescriptorUpdateTemplate), template);
}

// Both versions of the command use the same names.
#define CREATE_RENDER_PASS(function, command)                                                             \
    static void function(Call *call) {                                                                    \
        ARGUMENTS(command);                                                                               \
        pass_and_record(call);                                                                            \
        if (call->result != VK_SUCCESS)                                                                   \
            return;                                                                                       \
        RenderPass *pass = zeroed(sizeof *pass + a->pCreateInfo->subpassCount * sizeof *pass->subpasses); \
        for (; pass->count < a->pCreateInfo->subpassCount; pass->count++) {                               \
            __auto_type subpass = &a->pCreateInfo->pSubpasses[pass->count];                               \
            Ignored ignored = IGNORED_COLOR_BLEND | IGNORED_DEPTH_STENCIL;                                \
            for (uint32_t i = 0; i < subpass->colorAttachmentCount; i++) {                                \
                if (subpass->pColorAttachments[i].attachment != VK_ATTACHMENT_UNUSED)                     \
                    ignored &= ~IGNORED_COLOR_BLEND;                                                      \
            }                                                                                             \
            if (subpass->pDepthStencilAttachment &&                                                       \
                subpass->pDepthStencilAttachment->attachment != VK_ATTACHMENT_UNUSED)                     \
                ignored &= ~IGNORED_DEPTH_STENCIL;                                                        \
            pass->subpasses[pass->count] = ignored;                                                       \
        }                                                                                                 \
        attach_state(FIND(RENDER_PASS, *a->pRenderPass), pass);                                           \
    }

CREATE_RENDER_PASS(create_render_pass, vkCreateRenderPass)
CREATE_RENDER_PASS(create_render_pass2, vkCreateRenderPass2)

const HookEntry STATE_HOOKS[] = {
    {CMD_vkAllocateCommandBuffers, allocate_command_buffers},
    {CMD_vkBeginCommandBuffer, begin_command_buffer},
    {CMD_vkAllocateDescriptorSets, allocate_descriptor_sets},
    {CMD_vkResetDescriptorPool, reset_descriptor_pool},
    {CMD_vkGetSwapchainImagesKHR, get_swapchain_images},
    {CMD_vkCreateDescriptorUpdateTemplate, create_template},
    {CMD_vkCreateRenderPass, create_render_pass},
    {CMD_vkCreateRenderPass2, create_render_pass2},
    {0, NULL},
};
