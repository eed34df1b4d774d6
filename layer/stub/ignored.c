// Works out which pointers the specification says are ignored, and so may be junk.
#include "edit.h"
#include "encoder.h"

#define VERTEX_INPUT VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT
#define PRE_RASTERIZATION VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT
#define FRAGMENT_SHADER VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT
#define FRAGMENT_OUTPUT VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT

static bool is_dynamic(const VkGraphicsPipelineCreateInfo *info, VkDynamicState state) {
    for (uint32_t i = 0; info->pDynamicState && i < info->pDynamicState->dynamicStateCount; i++) {
        if (info->pDynamicState->pDynamicStates[i] == state)
            return true;
    }
    return false;
}

#define DYNAMIC(name) is_dynamic(info, VK_DYNAMIC_STATE_##name)

static VkGraphicsPipelineLibraryFlagsEXT defined_parts(const VkGraphicsPipelineCreateInfo *info) {
    const VkGraphicsPipelineLibraryCreateInfoEXT *parts =
        chain_find(info, STRUCTURE(GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT));
    const VkPipelineLibraryCreateInfoKHR *linked = chain_find(info, STRUCTURE(PIPELINE_LIBRARY_CREATE_INFO_KHR));
    const VkPipelineCreateFlags2CreateInfo *flags2 = chain_find(info, STRUCTURE(PIPELINE_CREATE_FLAGS_2_CREATE_INFO));
    if (parts)
        return parts->flags;
    if ((flags2 ? flags2->flags : info->flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR || (linked && linked->libraryCount))
        return 0;
    return VERTEX_INPUT | PRE_RASTERIZATION | FRAGMENT_SHADER | FRAGMENT_OUTPUT;
}

static Ignored ignored_by_attachments(const VkGraphicsPipelineCreateInfo *info,
                                      VkGraphicsPipelineLibraryFlagsEXT parts) {
    if (info->renderPass) {
        const RenderPass *pass = state_of(FIND(RENDER_PASS, info->renderPass));
        return IGNORED_ATTACHMENT_FORMATS | (pass && info->subpass < pass->count ? pass->subpasses[info->subpass] : 0);
    }
    // A fragment shader library does not know its formats, so it has to give its depth state.
    if (!(parts & FRAGMENT_OUTPUT))
        return IGNORED_ATTACHMENT_FORMATS;
    const VkPipelineRenderingCreateInfo *formats = chain_find(info, STRUCTURE(PIPELINE_RENDERING_CREATE_INFO));
    return (formats && formats->colorAttachmentCount ? 0 : IGNORED_COLOR_BLEND) |
           (formats && (formats->depthAttachmentFormat || formats->stencilAttachmentFormat) ? 0
                                                                                            : IGNORED_DEPTH_STENCIL);
}

static Ignored ignored_as_dynamic(const VkGraphicsPipelineCreateInfo *info) {
    bool blends = DYNAMIC(COLOR_BLEND_ENABLE_EXT) && DYNAMIC(COLOR_WRITE_MASK_EXT) && DYNAMIC(COLOR_BLEND_EQUATION_EXT);
    return (DYNAMIC(VERTEX_INPUT_EXT) ? IGNORED_VERTEX_INPUT : 0) |
           (DYNAMIC(VIEWPORT) || DYNAMIC(VIEWPORT_WITH_COUNT) ? IGNORED_VIEWPORTS : 0) |
           (DYNAMIC(SCISSOR) || DYNAMIC(SCISSOR_WITH_COUNT) ? IGNORED_SCISSORS : 0) |
           (DYNAMIC(SAMPLE_MASK_EXT) ? IGNORED_SAMPLE_MASK : 0) | (blends ? IGNORED_BLEND_ATTACHMENTS : 0) |
           (DYNAMIC(COLOR_WRITE_ENABLE_EXT) ? IGNORED_COLOR_WRITE_ENABLES : 0) |
           (DYNAMIC(DISCARD_RECTANGLE_EXT) ? IGNORED_DISCARD_RECTANGLES : 0);
}

Ignored ignored_pipeline_state(const VkGraphicsPipelineCreateInfo *info) {
    VkGraphicsPipelineLibraryFlagsEXT parts = defined_parts(info);
    Ignored ignored = ignored_as_dynamic(info);
    VkShaderStageFlags stages = 0;
    if (!(parts & (PRE_RASTERIZATION | FRAGMENT_SHADER))) {
        ignored |= IGNORED_STAGES;
    } else {
        for (uint32_t i = 0; info->pStages && i < info->stageCount; i++)
            stages |= info->pStages[i].stage;
    }

    if (!(parts & PRE_RASTERIZATION)) {
        ignored |= IGNORED_RASTERIZATION | IGNORED_VIEWPORT_STATE;
    } else if (info->pRasterizationState && info->pRasterizationState->rasterizerDiscardEnable &&
               !DYNAMIC(RASTERIZER_DISCARD_ENABLE)) {
        ignored |= IGNORED_VIEWPORT_STATE;
        parts &= ~(FRAGMENT_SHADER | FRAGMENT_OUTPUT);
    }
    if (!(parts & VERTEX_INPUT) || stages & VK_SHADER_STAGE_MESH_BIT_EXT)
        ignored |= IGNORED_VERTEX_INPUT | IGNORED_INPUT_ASSEMBLY;
    if (!(stages & VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT))
        ignored |= IGNORED_TESSELLATION;
    if (!(parts & (FRAGMENT_SHADER | FRAGMENT_OUTPUT)))
        ignored |= IGNORED_MULTISAMPLE;
    if (!(parts & FRAGMENT_SHADER))
        ignored |= IGNORED_DEPTH_STENCIL;
    if (!(parts & FRAGMENT_OUTPUT))
        ignored |= IGNORED_COLOR_BLEND;
    return ignored | ignored_by_attachments(info, parts);
}

Ignored ignored_inheritance(VkCommandBuffer handle, const VkCommandBufferBeginInfo *info) {
    const Object *commands = FIND(COMMAND_BUFFER, handle);
    if (!commands || !commands->commands.is_secondary || !info->pInheritanceInfo)
        return IGNORED_INHERITANCE;
    bool continues_rendering =
        info->flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT && !info->pInheritanceInfo->renderPass;
    return continues_rendering ? 0 : IGNORED_ATTACHMENT_FORMATS;
}
