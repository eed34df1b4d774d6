// Command buffers and pipelines that outlive the moment, and the objects, that they were made from.
#include "carry.h"

enum { PRIMARY_VALUE = 10, SECONDARY_VALUE = 20, OPENING_VALUE = 30, CLOSING_VALUE = 40 };

static void record_step(VkCommandBuffer commands, const Kernel *kernel, uint32_t value) {
    bind_kernel(commands, kernel);
    push_step(commands, kernel, value);
    vkCmdDispatch(commands, WORDS, 1, 1);
    barrier(commands);
}

// Neither the module nor the layout that it was made from is left.
static Kernel orphaned_kernel(void) {
    Kernel kernel = create_kernel(accumulate_shader);
    release(kernel.pipeline);
    VkComputePipelineCreateInfo info = compute_info(create_layout(kernel.set_layout), accumulate_shader);
    kernel.pipeline = compute_pipeline(info, NULL);
    release(info.stage.module);
    release(info.layout);
    return kernel;
}

// Neither the modules, the layout nor the render pass that it was made from is left.
static VkPipeline orphaned_graphics_pipeline(void) {
    GraphicsState state;
    default_graphics_state(&state, create_render_pass());
    VkPipeline pipeline = graphics_pipeline(&state.info);
    for (uint32_t i = 0; i < COUNT(state.stages); i++)
        release(state.stages[i].module);
    release(state.info.layout);
    release(state.info.renderPass);
    return pipeline;
}

static VkCommandBuffer record_reusable(const Kernel *kernel) {
    VkCommandBuffer secondary = begin_secondary();
    record_step(secondary, kernel, SECONDARY_VALUE);
    end_commands(secondary);
    VkCommandBuffer primary = begin_commands();
    vkCmdExecuteCommands(primary, 1, &secondary);
    record_step(primary, kernel, PRIMARY_VALUE);
    vkCmdExecuteCommands(primary, 1, &secondary);
    end_commands(primary);
    return primary;
}

static void predict_reusable(Kernel *kernel) {
    predict_step(kernel, SECONDARY_VALUE, 0, WORDS);
    predict_step(kernel, PRIMARY_VALUE, 0, WORDS);
    predict_step(kernel, SECONDARY_VALUE, 0, WORDS);
}

CASE(carry_command_buffers) {
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES), .maintenance4 = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    Kernel kernel = orphaned_kernel();
    VkPipeline pipeline = orphaned_graphics_pipeline();
    VkCommandBuffer reusable = record_reusable(&kernel);
    Canvas canvas = create_canvas();
    for (uint32_t round = 0; round < 5; round++) {
        wait_for(submit(reusable));
        predict_reusable(&kernel);
    }
    // The second-to-last submit comes in the middle of this recording, and of its render pass.
    VkCommandBuffer straddling = begin_commands();
    record_step(straddling, &kernel, OPENING_VALUE);
    begin_pass(straddling, create_render_pass(), &canvas);
    bind_graphics(straddling, pipeline, &canvas);
    draw_points(straddling, &canvas, 0, 20);
    wait_for(submit(reusable));
    predict_reusable(&kernel);

    draw_points(straddling, &canvas, 30, 20);
    vkCmdEndRenderPass(straddling);
    copy_from_image(straddling, canvas.image.handle, canvas.result);
    // Relies on the pipeline and the set that were bound before that submit.
    push_step(straddling, &kernel, CLOSING_VALUE);
    vkCmdDispatch(straddling, WORDS, 1, 1);
    end_commands(straddling);
    VkCommandBuffer both[] = {reusable, straddling};
    VkSubmitInfo info = {TYPE(SUBMIT_INFO), .commandBufferCount = COUNT(both), .pCommandBuffers = both};
    CHECK(vkQueueSubmit(queue, 1, &info, NULL));
    CHECK(vkQueueWaitIdle(queue));
    predict_reusable(&kernel);
    predict_step(&kernel, OPENING_VALUE, 0, WORDS);
    predict_step(&kernel, CLOSING_VALUE, 0, WORDS);
    expect_kernel(&kernel);
    expect_words(canvas.result.words, canvas.expected, WORDS);
}
