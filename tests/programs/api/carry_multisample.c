// Multisampled attachments, which no command can copy to a buffer.
#include "carry.h"

#include "carry_samples_comp.h"

enum { SAMPLES = VK_SAMPLE_COUNT_4_BIT, ALL_SAMPLES = 0xf };

static VkPipeline masked_pipeline(VkRenderPass pass, VkSampleMask mask) {
    GraphicsState state;
    default_graphics_state(&state, pass);
    state.multisample.rasterizationSamples = VK_SAMPLE_COUNT_4_BIT;
    state.multisample.pSampleMask = &mask;
    return graphics_pipeline(&state.info);
}

static Image multisampled_image(VkImageUsageFlags usage) {
    return plain_image(TEXEL_FORMAT, VK_SAMPLE_COUNT_4_BIT, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | usage,
                       VK_IMAGE_ASPECT_COLOR_BIT);
}

// The samples are stored but never read again. What earlier passes resolved is.
CASE(carry_multisample_cleared) {
    open_device((Needs){0});
    Image image = multisampled_image(0);
    VkAttachmentDescription attachments[] = {
        stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_4_BIT, VK_IMAGE_LAYOUT_UNDEFINED,
                          VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL),
        stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_GENERAL)};
    VkRenderPass pass = pass_with(attachments, COUNT(attachments));
    VkPipeline pipeline = masked_pipeline(pass, ALL_SAMPLES);
    Canvas resolved[3];
    for (uint32_t i = 0; i < COUNT(resolved); i++)
        resolved[i] = create_canvas();
    for (uint32_t round = 0; round < COUNT(resolved); round++) {
        VkCommandBuffer commands = begin_commands();
        begin_pass_on(commands, pass, (VkImageView[]){image.view, resolved[round].image.view}, 2);
        bind_graphics(commands, pipeline, &resolved[round]);
        draw_instance(commands, &resolved[round], 15 * round, 25, round);
        vkCmdEndRenderPass(commands);
        if (round == COUNT(resolved) - 1) {
            for (uint32_t i = 0; i <= round; i++)
                copy_from_image(commands, resolved[i].image.handle, resolved[i].result);
        }
        run_commands(commands);
    }
    for (uint32_t i = 0; i < COUNT(resolved); i++)
        expect_words(resolved[i].result.words, resolved[i].expected, WORDS);
}

// Each submit draws to one sample, so a resolved copy cannot stand in for the image.
CASE(carry_multisample_loaded) {
    open_device((Needs){0});
    const VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT},
        {1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, VK_SHADER_STAGE_COMPUTE_BIT}};
    Image image = multisampled_image(VK_IMAGE_USAGE_SAMPLED_BIT);
    Kernel reader = kernel_with(SPIRV(carry_samples_comp), bindings, COUNT(bindings));
    write_image(reader.set, 1, bindings[1].descriptorType, image, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL);
    const Canvas blank = create_canvas();
    VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;
    for (uint32_t sample = 0; sample < SAMPLES; sample++) {
        bool is_last = sample == SAMPLES - 1;
        VkImageLayout next =
            is_last ? VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL : VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL;
        VkAttachmentDescription attachment = stored_attachment(TEXEL_FORMAT, VK_SAMPLE_COUNT_4_BIT, layout, next);
        layout = next;
        VkRenderPass pass = pass_with(&attachment, 1);
        Canvas plane = blank;
        VkCommandBuffer commands = begin_commands();
        begin_pass_on(commands, pass, &image.view, 1);
        bind_graphics(commands, masked_pipeline(pass, 1u << sample), &plane);
        draw_instance(commands, &plane, 7 * sample, 40, sample);
        vkCmdEndRenderPass(commands);
        if (is_last) {
            bind_kernel(commands, &reader);
            vkCmdDispatch(commands, SIDE, SIDE, 1);
        }
        run_commands(commands);
        for (uint32_t i = 0; i < WORDS; i++)
            reader.expected[i] = reader.expected[i] * 31 + plane.expected[i];
    }
    expect_kernel(&reader);
}
