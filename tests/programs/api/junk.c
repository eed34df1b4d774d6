// Fields that the specification says are ignored hold a pointer or handle that cannot be followed.
// The validation layer of 1.3.239 follows some of them and crashes, so run these cases without it.
#include "descriptors.h"

#include "store_vert.h"

#define JUNK ((void *)1)

static void junk_in_resources(void) {
    VkBuffer handle = CREATE(Buffer, TYPE(BUFFER_CREATE_INFO), NULL, 0, BYTES, COPY_USAGE | ADDRESS_USAGE,
                             VK_SHARING_MODE_EXCLUSIVE, 3, JUNK);
    Buffer target = bind_buffer(handle, allocate_addressable(buffer_requirements(handle), NULL));
    target.address = address_of(handle);
    VkImageFormatListCreateInfo formats = {TYPE(IMAGE_FORMAT_LIST_CREATE_INFO), NULL, 0, JUNK};
    VkImageCreateInfo info = image_info(0);
    info.pNext = &formats;
    info.queueFamilyIndexCount = 3;
    info.pQueueFamilyIndices = JUNK;
    VkImage image = bound_image(info);
    CREATE(PipelineCache, TYPE(PIPELINE_CACHE_CREATE_INFO), NULL, 0, 0, JUNK);
    CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 0, JUNK, 0, JUNK);

    VkCommandBuffer commands = allocate_commands(VK_COMMAND_BUFFER_LEVEL_PRIMARY);
    CHECK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){TYPE(COMMAND_BUFFER_BEGIN_INFO), NULL, 0, JUNK}));
    change_layout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    copy_to_image(commands, counting_buffer(60, COPY_USAGE), image);
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0, 0, JUNK, 0, JUNK,
                         0, JUNK);
    copy_from_image(commands, image, target);
    end_commands(commands);
    VkTimelineSemaphoreSubmitInfo values = {TYPE(TIMELINE_SEMAPHORE_SUBMIT_INFO), NULL, 0, JUNK, 0, JUNK};
    VkSubmitInfo submission = {TYPE(SUBMIT_INFO), &values, 0, JUNK, JUNK, 1, &commands, 0, JUNK};
    CHECK(vkQueueSubmit(queue, 1, &submission, NULL));
    CHECK(vkQueueWaitIdle(queue));
    expect_counting(target.words, 60);
    follow_pointers(&target, 1);
}

// The combined descriptors get immutable samplers, so the samplers in their writes are ignored as well.
static void create_junk_gather(Gather *gather, VkDescriptorSetLayoutCreateFlags flags) {
    VkSampler sampler = CREATE(Sampler, TYPE(SAMPLER_CREATE_INFO));
    VkDescriptorSetLayoutBinding bindings[GATHER_BINDINGS];
    for (uint32_t i = 0; i < GATHER_BINDINGS; i++) {
        bindings[i] = gather_bindings[i];
        bindings[i].pImmutableSamplers = JUNK;
    }
    bindings[2].pImmutableSamplers = (VkSampler[]){sampler, sampler};
    bindings[5].pImmutableSamplers = NULL;
    create_gather(gather, bindings, flags);
    for (uint32_t i = 0; i < 4; i++)
        gather->images[i].sampler = JUNK;
    gather->images[4].imageView = JUNK;
}

static void junk_in_writes(Gather *gather) {
    for (VkWriteDescriptorSet *write = gather->writes; write < gather->writes + GATHER_BINDINGS; write++) {
        if (!write->dstSet)
            write->dstSet = JUNK;
        if (!write->pImageInfo)
            write->pImageInfo = JUNK;
        if (!write->pBufferInfo)
            write->pBufferInfo = JUNK;
        if (!write->pTexelBufferView)
            write->pTexelBufferView = JUNK;
    }
}

static void junk_in_descriptors(void) {
    Gather gather;
    create_junk_gather(&gather, 0);
    junk_in_writes(&gather);
    vkUpdateDescriptorSets(device, GATHER_BINDINGS, gather.writes, 0, JUNK);
    run_gather(&gather);
}

static void junk_in_template(void) {
    Gather gather;
    TemplateData data;
    create_junk_gather(&gather, 0);
    VkDescriptorUpdateTemplateCreateInfo info = pack_template(&gather, &data, 8);
    info.pipelineLayout = JUNK;
    info.set = 99;
    vkUpdateDescriptorSetWithTemplate(device, gather.set, create_template(info), data.bytes);
    run_gather(&gather);
}

static void junk_in_compute(void) {
    Kernel kernel = create_kernel(accumulate_shader);
    VkComputePipelineCreateInfo info = compute_info(kernel.layout, accumulate_shader);
    info.stage.pSpecializationInfo = &(VkSpecializationInfo){0, JUNK, 0, JUNK};
    info.basePipelineHandle = JUNK;
    kernel.pipeline = compute_pipeline(info, NULL);

    // A secondary that does not continue a render pass inherits none.
    VkCommandBufferInheritanceInfo inheritance = {TYPE(COMMAND_BUFFER_INHERITANCE_INFO), NULL, JUNK, 99, JUNK};
    VkCommandBufferBeginInfo begin = {TYPE(COMMAND_BUFFER_BEGIN_INFO), NULL, 0, &inheritance};
    VkCommandBuffer secondary = allocate_commands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    CHECK(vkBeginCommandBuffer(secondary, &begin));
    vkCmdBindDescriptorSets(secondary, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.layout, 0, 1, &kernel.set, 0, JUNK);
    accumulate(secondary, &kernel, 4);
    end_commands(secondary);
    VkCommandBuffer commands = begin_commands();
    vkCmdExecuteCommands(commands, 1, &secondary);
    run_commands(commands);
    expect_kernel(&kernel);
}

static void junk_in_graphics(void) {
    VkAttachmentDescription attachment = {.format = TEXEL_FORMAT,
                                          .samples = VK_SAMPLE_COUNT_1_BIT,
                                          .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                          .initialLayout = VK_IMAGE_LAYOUT_GENERAL,
                                          .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
    VkSubpassDescription subpass = {.pInputAttachments = JUNK,
                                    .colorAttachmentCount = 1,
                                    .pColorAttachments = &(VkAttachmentReference){0, VK_IMAGE_LAYOUT_GENERAL},
                                    .pPreserveAttachments = JUNK};
    VkRenderPass pass =
        CREATE(RenderPass, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, 1, &attachment, 1, &subpass, 0, JUNK);
    GraphicsState state;
    default_graphics_state(&state, pass);
    VkDynamicState dynamic[] = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_SCISSOR};
    state.info.pDynamicState =
        &(VkPipelineDynamicStateCreateInfo){TYPE(PIPELINE_DYNAMIC_STATE_CREATE_INFO), NULL, 0, 2, dynamic};
    state.viewport.pViewports = JUNK;
    state.viewport.pScissors = JUNK;
    state.info.pTessellationState = JUNK;
    state.info.pDepthStencilState = JUNK;
    state.info.basePipelineHandle = JUNK;

    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_commands();
    begin_imageless_pass(commands, pass, create_imageless_framebuffer(pass, JUNK), &canvas);
    bind_graphics(commands, graphics_pipeline(&state.info), &canvas);
    vkCmdSetViewport(commands, 0, 1, &whole_viewport);
    vkCmdSetScissor(commands, 0, 1, &WHOLE_AREA);
    draw_points(commands, &canvas, 6, 33);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

// Draws with no fragment shader; the vertex shader stores the result.
static void store_vertices(VkRenderPass pass, VkFramebuffer framebuffer, GraphicsState *state, const Canvas *canvas) {
    VkDescriptorSetLayoutBinding binding = {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_VERTEX_BIT};
    VkDescriptorSetLayout set_layout = create_set_layout(&binding, 1, 0);
    VkDescriptorSet set = allocate_set(set_layout, &binding, 1);
    Buffer result = create_buffer(BYTES, STORAGE_USAGE);
    write_storage_buffer(set, 0, result);
    state->stages[0] = shader_stage(VK_SHADER_STAGE_VERTEX_BIT, SPIRV(store_vert));
    state->info.stageCount = 1;
    state->info.layout = create_layout(set_layout);

    VkRenderPassBeginInfo begin = pass_begin_info(pass, framebuffer);
    VkCommandBuffer commands = begin_commands();
    vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
    bind_graphics(commands, graphics_pipeline(&state->info), canvas);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, state->info.layout, 0, 1, &set, 0, NULL);
    vkCmdDraw(commands, WORDS, 1, 0, 0);
    vkCmdEndRenderPass(commands);
    run_commands(commands);
    expect_counting(result.words, FIRST_VERTEX_VALUE);
}

static void junk_with_rasterizer_discard(void) {
    Canvas canvas = create_canvas();
    VkRenderPass pass = create_render_pass();
    GraphicsState state;
    default_graphics_state(&state, pass);
    state.rasterization.rasterizerDiscardEnable = VK_TRUE;
    state.info.pViewportState = JUNK;
    state.info.pMultisampleState = JUNK;
    state.info.pDepthStencilState = JUNK;
    state.info.pColorBlendState = JUNK;
    store_vertices(pass, create_framebuffer(pass, &canvas), &state, &canvas);
}

static void junk_without_attachments(void) {
    Canvas canvas = create_canvas();
    VkSubpassDescription subpass = {.pColorAttachments = JUNK, .pResolveAttachments = JUNK};
    VkRenderPass pass = CREATE(RenderPass, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, 0, JUNK, 1, &subpass);
    VkFramebuffer framebuffer =
        CREATE(Framebuffer, TYPE(FRAMEBUFFER_CREATE_INFO), NULL, 0, pass, 0, JUNK, SIDE, SIDE, 1);
    GraphicsState state;
    default_graphics_state(&state, pass);
    state.info.pDepthStencilState = JUNK;
    state.info.pColorBlendState = JUNK;
    store_vertices(pass, framebuffer, &state, &canvas);
}

CASE(junk) {
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .imagelessFramebuffer = VK_TRUE, .timelineSemaphore = VK_TRUE,
                                                 .bufferDeviceAddress = VK_TRUE};
    VkPhysicalDeviceFeatures stores = {.vertexPipelineStoresAndAtomics = VK_TRUE};
    VkDeviceQueueCreateInfo queues = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, .pQueuePriorities = &(float){1}};
    open_instance((Needs){0});
    open_device_from(
        &(VkDeviceCreateInfo){TYPE(DEVICE_CREATE_INFO), &features, 0, 1, &queues, 0, JUNK, 0, JUNK, &stores});
    junk_in_resources();
    junk_in_descriptors();
    junk_in_template();
    junk_in_compute();
    junk_in_graphics();
    junk_with_rasterizer_discard();
    junk_without_attachments();
}

CASE(junk_inline_block) { write_inline_block(JUNK); }

CASE(junk_push_descriptors) {
    open_device((Needs){.extensions = {"VK_KHR_push_descriptor"}});
    Gather gather;
    create_junk_gather(&gather, PUSH_LAYOUT);
    junk_in_writes(&gather);
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdPushDescriptorSetKHR)(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gather.layout, 0, GATHER_BINDINGS,
                                         gather.writes);
    finish_gather(commands, &gather);

    TemplateData data;
    create_junk_gather(&gather, PUSH_LAYOUT);
    VkDescriptorUpdateTemplateCreateInfo info = pack_template(&gather, &data, 8);
    info.descriptorSetLayout = JUNK;
    commands = begin_commands();
    DEVICE_FN(vkCmdPushDescriptorSetWithTemplateKHR)(commands, create_template(info), gather.layout, 0, data.bytes);
    finish_gather(commands, &gather);
}

CASE(junk_dynamic_rendering) {
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES),
                                                 .dynamicRendering = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    Canvas canvas = create_canvas();
    GraphicsState state;
    default_graphics_state(&state, NULL);
    state.info.pDepthStencilState = JUNK;
    VkCommandBuffer commands = begin_commands();
    begin_rendering(commands, canvas_attachment(&canvas), 0);
    bind_graphics(commands, graphics_pipeline(&state.info), &canvas);
    draw_points(commands, &canvas, 4, 25);
    vkCmdEndRendering(commands);
    finish_canvas(commands, &canvas);

    // With a render pass, the struct for dynamic rendering is ignored.
    VkRenderPass pass = create_render_pass();
    state.info.renderPass = pass;
    state.rendering.pColorAttachmentFormats = JUNK;
    commands = begin_commands();
    begin_pass(commands, pass, &canvas);
    bind_graphics(commands, graphics_pipeline(&state.info), &canvas);
    draw_points(commands, &canvas, 4, 40);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

// Each library ignores the state that belongs to the other.
CASE(junk_pipeline_libraries) {
    open_library_device();
    VkRenderPass pass = create_render_pass();
    GraphicsState state;
    default_graphics_state(&state, pass);
    VkGraphicsPipelineCreateInfo input = {.pStages = JUNK,
                                          .pVertexInputState = &state.vertex_input,
                                          .pInputAssemblyState = &state.assembly,
                                          .pTessellationState = JUNK,
                                          .pViewportState = JUNK,
                                          .pRasterizationState = JUNK,
                                          .pMultisampleState = JUNK,
                                          .pDepthStencilState = JUNK,
                                          .pColorBlendState = JUNK};
    state.info.pVertexInputState = JUNK;
    state.info.pInputAssemblyState = JUNK;
    VkPipeline libraries[] = {
        pipeline_library(input, VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT),
        pipeline_library(state.info, VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT |
                                         VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT |
                                         VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT)};
    VkPipelineLibraryCreateInfoKHR link = {TYPE(PIPELINE_LIBRARY_CREATE_INFO_KHR), NULL, 2, libraries};
    VkGraphicsPipelineCreateInfo linked = {TYPE(GRAPHICS_PIPELINE_CREATE_INFO), &link, .layout = state.info.layout,
                                           .renderPass = pass};
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, pass, &canvas);
    bind_graphics(commands, graphics_pipeline(&linked), &canvas);
    draw_points(commands, &canvas, 11, 31);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}
