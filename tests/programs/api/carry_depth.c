// Depth and stencil values that early submits leave, and that the last one tests for equality.
#include "carry.h"

enum { ROUNDS = 3, ROUND_POINTS = 18 };
#define ATTACHED VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL
#define RESTING VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL

typedef struct {
    Canvas canvas;
    VkFormat format;
    Image depth;
    VkImageLayout layout, resting_layout;
} Target;

static VkFormat depth_stencil_format(void) {
    VkFormatProperties properties;
    vkGetPhysicalDeviceFormatProperties(physical_device, VK_FORMAT_D24_UNORM_S8_UINT, &properties);
    bool is_offered = properties.optimalTilingFeatures & VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT;
    return is_offered ? VK_FORMAT_D24_UNORM_S8_UINT : VK_FORMAT_D32_SFLOAT_S8_UINT;
}

static Target create_target(VkFormat format, VkImageAspectFlags aspects, VkImageLayout resting_layout) {
    Image depth = plain_image(format, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, aspects);
    return (Target){create_canvas(), format, depth, VK_IMAGE_LAYOUT_UNDEFINED, resting_layout};
}

static VkPipeline comparing_pipeline(VkRenderPass pass, VkCompareOp comparison) {
    const VkDynamicState dynamic[] = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_STENCIL_REFERENCE};
    VkStencilOpState stencil = {
        .passOp = VK_STENCIL_OP_REPLACE, .compareOp = comparison, .compareMask = 0xff, .writeMask = 0xff};
    GraphicsState state;
    default_graphics_state(&state, pass);
    state.info.pDynamicState =
        &(VkPipelineDynamicStateCreateInfo){TYPE(PIPELINE_DYNAMIC_STATE_CREATE_INFO), NULL, 0, COUNT(dynamic), dynamic};
    state.info.pDepthStencilState =
        &(VkPipelineDepthStencilStateCreateInfo){TYPE(PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO),
                                                 .depthTestEnable = VK_TRUE,
                                                 .depthWriteEnable = VK_TRUE,
                                                 .depthCompareOp = comparison,
                                                 .stencilTestEnable = VK_TRUE,
                                                 .front = stencil,
                                                 .back = stencil};
    return graphics_pipeline(&state.info);
}

// The colour is cleared each time, so that only depth and stencil lead from one pass to the next.
static void begin_comparing(VkCommandBuffer commands, Target *target, VkCompareOp comparison) {
    VkAttachmentDescription attachments[] = {
        stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL),
        stored_attachment(target->format, VK_SAMPLE_COUNT_1_BIT, target->layout, target->resting_layout)};
    target->layout = target->resting_layout;
    VkRenderPass pass = pass_with(attachments, COUNT(attachments));
    begin_pass_on(commands, pass, (VkImageView[]){target->canvas.image.view, target->depth.view}, 2);
    bind_graphics(commands, comparing_pipeline(pass, comparison), &target->canvas);
}

// Each round has a depth and a stencil value of its own.
static void use_values_of(VkCommandBuffer commands, uint32_t round) {
    VkViewport viewport = whole_viewport;
    viewport.minDepth = (round + 1) / 4.0f;
    vkCmdSetViewport(commands, 0, 1, &viewport);
    vkCmdSetStencilReference(commands, VK_STENCIL_FACE_FRONT_AND_BACK, 0x51 + round);
}

CASE(carry_depth_stencil) {
    open_device((Needs){0});
    Target targets[] = {
        create_target(VK_FORMAT_D16_UNORM, VK_IMAGE_ASPECT_DEPTH_BIT, RESTING),
        create_target(VK_FORMAT_D32_SFLOAT, VK_IMAGE_ASPECT_DEPTH_BIT, ATTACHED),
        create_target(depth_stencil_format(), VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT, ATTACHED)};
    for (uint32_t round = 0; round < ROUNDS; round++) {
        VkCommandBuffer commands = begin_commands();
        for (uint32_t i = 0; i < COUNT(targets); i++) {
            begin_comparing(commands, &targets[i], VK_COMPARE_OP_ALWAYS);
            use_values_of(commands, round);
            vkCmdDraw(commands, ROUND_POINTS, 1, round * ROUND_POINTS + i, 0);
            vkCmdEndRenderPass(commands);
        }
        run_commands(commands);
    }

    VkCommandBuffer commands = begin_commands();
    for (uint32_t i = 0; i < COUNT(targets); i++) {
        begin_comparing(commands, &targets[i], VK_COMPARE_OP_EQUAL);
        for (uint32_t round = 0; round < ROUNDS; round++) {
            use_values_of(commands, round);
            vkCmdDraw(commands, WORDS, 1, 0, 1 + round);
            predict_points(&targets[i].canvas, round * ROUND_POINTS + i, ROUND_POINTS, 1 + round);
        }
        vkCmdEndRenderPass(commands);
        copy_from_image(commands, targets[i].canvas.image.handle, targets[i].canvas.result);
    }
    run_commands(commands);
    for (uint32_t i = 0; i < COUNT(targets); i++)
        expect_words(targets[i].canvas.result.words, targets[i].canvas.expected, WORDS);
}
