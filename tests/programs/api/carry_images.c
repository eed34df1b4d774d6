// Images with no transfer usage, which only shaders and render passes can fill and read.
#include "carry.h"

#include "carry_images_comp.h"
#include "carry_store_comp.h"

#define ATTACHED VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL
#define SAMPLED VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL

typedef struct {
    Canvas canvas;
    VkImageLayout layout;
    uint32_t draws;
} Painting;

// Adds some points to what is there, and leaves the image in `layout`.
typedef void Paint(VkCommandBuffer commands, Painting *painting, uint32_t first, VkImageLayout layout);

static Painting create_painting(void) {
    Painting painting = {create_canvas()};
    painting.canvas.image =
        plain_image(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT,
                    VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_SAMPLED_BIT, VK_IMAGE_ASPECT_COLOR_BIT);
    return painting;
}

static void draw_some(VkCommandBuffer commands, Painting *painting, VkRenderPass pass, uint32_t first) {
    bind_graphics(commands, default_graphics_pipeline(pass), &painting->canvas);
    draw_instance(commands, &painting->canvas, first, 20, painting->draws++);
}

// No barrier names the image: the pass alone changes its layout.
static void paint_in_pass(VkCommandBuffer commands, Painting *painting, uint32_t first, VkImageLayout layout) {
    VkAttachmentDescription attachment =
        stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, painting->layout, layout);
    VkRenderPass pass = pass_with(&attachment, 1);
    begin_pass_on(commands, pass, &painting->canvas.image.view, 1);
    draw_some(commands, painting, pass, first);
    vkCmdEndRenderPass(commands);
    painting->layout = layout;
}

static void change_layout2(VkCommandBuffer commands, Painting *painting, VkImageLayout layout) {
    VkImageMemoryBarrier2 change = {
        TYPE(IMAGE_MEMORY_BARRIER_2),
        .srcStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
        .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT,
        .dstStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
        .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT,
        .oldLayout = painting->layout,
        .newLayout = layout,
        .image = painting->canvas.image.handle,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS}};
    VkDependencyInfo dependency = {TYPE(DEPENDENCY_INFO), .imageMemoryBarrierCount = 1,
                                   .pImageMemoryBarriers = &change};
    vkCmdPipelineBarrier2(commands, &dependency);
    painting->layout = layout;
}

static void paint_dynamically(VkCommandBuffer commands, Painting *painting, uint32_t first, VkImageLayout layout) {
    VkRenderingAttachmentInfo attachment = canvas_attachment(&painting->canvas);
    attachment.imageLayout = ATTACHED;
    if (painting->layout != VK_IMAGE_LAYOUT_UNDEFINED)
        attachment.loadOp = VK_ATTACHMENT_LOAD_OP_LOAD;
    if (painting->layout != ATTACHED)
        change_layout2(commands, painting, ATTACHED);
    begin_rendering(commands, attachment, 0);
    draw_some(commands, painting, NULL, first);
    vkCmdEndRendering(commands);
    VkCommandBuffer secondary = begin_secondary();
    change_layout2(secondary, painting, layout);
    end_commands(secondary);
    vkCmdExecuteCommands(commands, 1, &secondary);
}

static void carry_images(Paint *paint) {
    const VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {1, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {3, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    Kernel reader = kernel_with(SPIRV(carry_images_comp), bindings, COUNT(bindings));
    Kernel writer = reader;
    writer.pipeline = compute_pipeline(compute_info(writer.layout, SPIRV(carry_store_comp)), NULL);
    Image stored =
        plain_image(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_USAGE_STORAGE_BIT, VK_IMAGE_ASPECT_COLOR_BIT);
    Painting sampled = create_painting();
    Painting loaded = create_painting();
    write_image(reader.set, 1, bindings[1].descriptorType, stored, VK_IMAGE_LAYOUT_GENERAL);
    write_image(reader.set, 2, bindings[2].descriptorType, sampled.canvas.image, SAMPLED);
    write_image(reader.set, 3, bindings[3].descriptorType, loaded.canvas.image, SAMPLED);
    for (uint32_t round = 0; round < 3; round++) {
        VkCommandBuffer commands = begin_commands();
        if (round == 0)
            change_layout(commands, stored.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        bind_kernel(commands, &writer);
        uint32_t step[] = {100 + round, round == 0};
        vkCmdPushConstants(commands, writer.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof step, step);
        vkCmdDispatch(commands, SIDE, SIDE, 1);
        predict_step(&writer, step[0], 0, WORDS);
        paint(commands, &sampled, 15 * round, SAMPLED);
        paint(commands, &loaded, 11 * round, ATTACHED);
        run_commands(commands);
    }

    VkCommandBuffer commands = begin_commands();
    paint(commands, &loaded, 36, SAMPLED);
    bind_kernel(commands, &reader);
    vkCmdDispatch(commands, SIDE, SIDE, 1);
    run_commands(commands);
    for (uint32_t i = 0; i < WORDS; i++)
        reader.expected[i] = (writer.expected[i] * 31 + sampled.canvas.expected[i]) * 31 + loaded.canvas.expected[i];
    expect_kernel(&reader);
}

CASE(carry_images_without_transfer) {
    open_device((Needs){0});
    carry_images(paint_in_pass);
}

CASE(carry_dynamic_rendering) {
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), .synchronization2 = VK_TRUE,
                                                 .dynamicRendering = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    carry_images(paint_dynamically);
}
