// Render passes, ways to make a graphics pipeline, and ways to draw.
#include "support.h"

#include "feedback_vert.h"
#include "points_mesh.h"

static void draw_in_pass(VkRenderPass pass, VkPipeline pipeline) {
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, pass, &canvas);
    bind_graphics(commands, pipeline, &canvas);
    draw_points(commands, &canvas, 3, 40);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

// Returns commands that are inside a render pass, with the default pipeline bound.
static VkCommandBuffer begin_drawing(const Canvas *canvas) {
    VkRenderPass pass = create_render_pass();
    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, pass, canvas);
    bind_graphics(commands, default_graphics_pipeline(pass), canvas);
    return commands;
}

CASE(render_pass) {
    open_device((Needs){0});
    VkRenderPass pass = create_render_pass();
    draw_in_pass(pass, default_graphics_pipeline(pass));
}

CASE(render_pass2) {
    open_device((Needs){0});
    VkAttachmentDescription2 attachment = {
        TYPE(ATTACHMENT_DESCRIPTION_2),           .format = TEXEL_FORMAT,
        .samples = VK_SAMPLE_COUNT_1_BIT,         .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
        .initialLayout = VK_IMAGE_LAYOUT_GENERAL, .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
    VkAttachmentReference2 colour = {TYPE(ATTACHMENT_REFERENCE_2), .layout = VK_IMAGE_LAYOUT_GENERAL};
    VkSubpassDescription2 subpass = {TYPE(SUBPASS_DESCRIPTION_2), .colorAttachmentCount = 1,
                                     .pColorAttachments = &colour};
    VkSubpassDependency2 order = {TYPE(SUBPASS_DEPENDENCY_2),
                                  NULL,
                                  0,
                                  1,
                                  VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
                                  VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
                                  VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
                                  VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT};
    VkRenderPassCreateInfo2 info = {TYPE(RENDER_PASS_CREATE_INFO_2),
                                    NULL,
                                    0,
                                    1,
                                    &attachment,
                                    2,
                                    (VkSubpassDescription2[]){subpass, subpass},
                                    1,
                                    &order};
    VkRenderPass pass = OWN(RenderPass, create_object("vkCreateRenderPass2", &info));
    Canvas canvas = create_canvas();
    VkRenderPassBeginInfo begin = pass_begin_info(pass, create_framebuffer(pass, &canvas));
    VkSubpassBeginInfo begin_subpass = {TYPE(SUBPASS_BEGIN_INFO)};
    VkSubpassEndInfo end_subpass = {TYPE(SUBPASS_END_INFO)};
    GraphicsState state;
    default_graphics_state(&state, pass);

    VkCommandBuffer commands = begin_commands();
    vkCmdBeginRenderPass2(commands, &begin, &begin_subpass);
    bind_graphics(commands, graphics_pipeline(&state.info), &canvas);
    draw_points(commands, &canvas, 1, 10);
    vkCmdNextSubpass2(commands, &begin_subpass, &end_subpass);
    state.info.subpass = 1;
    bind_graphics(commands, graphics_pipeline(&state.info), &canvas);
    draw_points(commands, &canvas, 30, 20);
    vkCmdEndRenderPass2(commands, &end_subpass);
    finish_canvas(commands, &canvas);
}

CASE(imageless_framebuffer) {
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .imagelessFramebuffer = VK_TRUE};
    open_device((Needs){.features = &features});
    VkRenderPass pass = create_render_pass();
    VkFramebuffer framebuffer = create_imageless_framebuffer(pass, NULL);
    VkPipeline pipeline = default_graphics_pipeline(pass);
    for (uint32_t i = 0; i < 2; i++) {
        Canvas canvas = create_canvas();
        VkCommandBuffer commands = begin_commands();
        begin_imageless_pass(commands, pass, framebuffer, &canvas);
        bind_graphics(commands, pipeline, &canvas);
        draw_points(commands, &canvas, 20 * i, 30);
        vkCmdEndRenderPass(commands);
        finish_canvas(commands, &canvas);
    }
}

static const VkPhysicalDeviceDynamicRenderingFeatures dynamic_rendering = {
    TYPE(PHYSICAL_DEVICE_DYNAMIC_RENDERING_FEATURES), NULL, VK_TRUE};

CASE(dynamic_rendering) {
    open_device((Needs){VK_API_VERSION_1_3, .features = &dynamic_rendering});
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_commands();
    begin_rendering(commands, canvas_attachment(&canvas), 0);
    bind_graphics(commands, default_graphics_pipeline(NULL), &canvas);
    draw_points(commands, &canvas, 5, 50);
    vkCmdEndRendering(commands);
    finish_canvas(commands, &canvas);
}

static VkCommandBuffer begin_secondary(VkCommandBufferUsageFlags usage, VkCommandBufferInheritanceInfo inheritance) {
    VkCommandBuffer secondary = allocate_commands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    inheritance.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO;
    VkCommandBufferBeginInfo info = {TYPE(COMMAND_BUFFER_BEGIN_INFO), NULL, usage, &inheritance};
    CHECK(vkBeginCommandBuffer(secondary, &info));
    return secondary;
}

static VkCommandBuffer secondary_drawing(Canvas *canvas, VkCommandBufferInheritanceInfo inheritance, uint32_t first) {
    VkCommandBuffer secondary = begin_secondary(VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, inheritance);
    bind_graphics(secondary, default_graphics_pipeline(inheritance.renderPass), canvas);
    draw_points(secondary, canvas, first, 12);
    CHECK(vkEndCommandBuffer(secondary));
    return secondary;
}

CASE(secondary_commands) {
    open_device((Needs){0});
    Kernel kernel = create_kernel(accumulate_shader);
    VkCommandBuffer step =
        begin_secondary(VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT, (VkCommandBufferInheritanceInfo){0});
    accumulate(step, &kernel, 3);
    end_commands(step);
    predict_step(&kernel, 3, 0, WORDS);

    Canvas canvas = create_canvas();
    VkRenderPass pass = create_render_pass();
    VkRenderPassBeginInfo begin = pass_begin_info(pass, create_framebuffer(pass, &canvas));
    VkCommandBuffer draws[2];
    for (uint32_t i = 0; i < 2; i++) {
        VkCommandBufferInheritanceInfo inheritance = {.renderPass = pass, .framebuffer = i ? begin.framebuffer : NULL};
        draws[i] = secondary_drawing(&canvas, inheritance, 30 * i);
    }
    VkCommandBuffer commands = begin_commands();
    vkCmdExecuteCommands(commands, 2, (VkCommandBuffer[]){step, step});
    vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
    vkCmdExecuteCommands(commands, 2, draws);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
    expect_kernel(&kernel);
    vkFreeCommandBuffers(device, command_pool, 4, (VkCommandBuffer[]){commands, NULL, step, draws[0]});
}

CASE(secondary_dynamic_rendering) {
    open_device((Needs){VK_API_VERSION_1_3, .features = &dynamic_rendering});
    Canvas canvas = create_canvas();
    VkCommandBufferInheritanceRenderingInfo rendering = {
        TYPE(COMMAND_BUFFER_INHERITANCE_RENDERING_INFO), .colorAttachmentCount = 1,
        .pColorAttachmentFormats = &(VkFormat){TEXEL_FORMAT}, .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT};
    VkCommandBuffer secondary = secondary_drawing(&canvas, (VkCommandBufferInheritanceInfo){.pNext = &rendering}, 9);
    VkCommandBuffer commands = begin_commands();
    begin_rendering(commands, canvas_attachment(&canvas), VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT);
    vkCmdExecuteCommands(commands, 1, &secondary);
    vkCmdEndRendering(commands);
    finish_canvas(commands, &canvas);
}

CASE(pipeline_libraries) {
    open_library_device();
    VkRenderPass pass = create_render_pass();
    GraphicsState state;
    default_graphics_state(&state, pass);
    VkPipelineLayout layout = state.info.layout;
    VkPipelineDepthStencilStateCreateInfo no_depth = {TYPE(PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO)};
    // This extension lets the code stand in the chain, in place of a module.
    VkShaderModuleCreateInfo code = {TYPE(SHADER_MODULE_CREATE_INFO), NULL, 0, vertex_shader.size, vertex_shader.code};
    state.stages[0].pNext = &code;
    state.stages[0].module = NULL;
    VkGraphicsPipelineCreateInfo parts[] = {
        {.pVertexInputState = &state.vertex_input, .pInputAssemblyState = &state.assembly},
        {.stageCount = 1,
         .pStages = &state.stages[0],
         .pViewportState = &state.viewport,
         .pRasterizationState = &state.rasterization,
         .layout = layout,
         .renderPass = pass},
        {.stageCount = 1,
         .pStages = &state.stages[1],
         .pMultisampleState = &state.multisample,
         .pDepthStencilState = &no_depth,
         .layout = layout,
         .renderPass = pass},
        {.pMultisampleState = &state.multisample, .pColorBlendState = &state.blend, .renderPass = pass}};
    VkPipeline libraries[COUNT(parts)];
    for (uint32_t i = 0; i < COUNT(parts); i++)
        libraries[i] = pipeline_library(parts[i], 1u << i);
    VkPipelineLibraryCreateInfoKHR link = {TYPE(PIPELINE_LIBRARY_CREATE_INFO_KHR), NULL, COUNT(parts), libraries};
    VkGraphicsPipelineCreateInfo linked = {TYPE(GRAPHICS_PIPELINE_CREATE_INFO), &link, .layout = layout,
                                           .renderPass = pass};
    draw_in_pass(pass, graphics_pipeline(&linked));
}

static void open_shader_object_device(void) {
    VkPhysicalDeviceShaderObjectFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT),
                                                        (void *)&dynamic_rendering, VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .extensions = {"VK_EXT_shader_object"}, &features});
}

static VkShaderCreateInfoEXT shader_object_info(VkShaderStageFlagBits stage, Spirv spirv) {
    return (VkShaderCreateInfoEXT){
        TYPE(SHADER_CREATE_INFO_EXT), .stage = stage,     .pName = "main", .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT,
        .codeSize = spirv.size,       .pCode = spirv.code};
}

static void create_shader_objects(const VkShaderCreateInfoEXT *infos, uint32_t count, VkShaderEXT *shaders) {
    CHECK(DEVICE_FN(vkCreateShadersEXT)(device, count, infos, allocator, shaders));
    for (uint32_t i = 0; i < count; i++)
        OWN(ShaderEXT, shaders[i]);
}

static void set_all_state(VkCommandBuffer commands) {
    VkVertexInputBindingDescription2EXT binding = {TYPE(VERTEX_INPUT_BINDING_DESCRIPTION_2_EXT), .stride = 4,
                                                   .divisor = 1};
    VkVertexInputAttributeDescription2EXT attribute = {TYPE(VERTEX_INPUT_ATTRIBUTE_DESCRIPTION_2_EXT),
                                                       .format = VK_FORMAT_R32_UINT};
    DEVICE_FN(vkCmdSetVertexInputEXT)(commands, 1, &binding, 1, &attribute);
    vkCmdSetPrimitiveTopology(commands, VK_PRIMITIVE_TOPOLOGY_POINT_LIST);
    vkCmdSetPrimitiveRestartEnable(commands, VK_FALSE);
    vkCmdSetViewportWithCount(commands, 1, &whole_viewport);
    vkCmdSetScissorWithCount(commands, 1, &WHOLE_AREA);
    vkCmdSetRasterizerDiscardEnable(commands, VK_FALSE);
    vkCmdSetCullMode(commands, VK_CULL_MODE_NONE);
    vkCmdSetFrontFace(commands, VK_FRONT_FACE_CLOCKWISE);
    vkCmdSetDepthTestEnable(commands, VK_FALSE);
    vkCmdSetDepthWriteEnable(commands, VK_FALSE);
    vkCmdSetDepthBiasEnable(commands, VK_FALSE);
    vkCmdSetStencilTestEnable(commands, VK_FALSE);
    DEVICE_FN(vkCmdSetPolygonModeEXT)(commands, VK_POLYGON_MODE_FILL);
    DEVICE_FN(vkCmdSetRasterizationSamplesEXT)(commands, VK_SAMPLE_COUNT_1_BIT);
    DEVICE_FN(vkCmdSetSampleMaskEXT)(commands, VK_SAMPLE_COUNT_1_BIT, &(VkSampleMask){1});
    DEVICE_FN(vkCmdSetAlphaToCoverageEnableEXT)(commands, VK_FALSE);
    DEVICE_FN(vkCmdSetColorBlendEnableEXT)(commands, 0, 1, &(VkBool32){VK_FALSE});
    DEVICE_FN(vkCmdSetColorWriteMaskEXT)(commands, 0, 1, &(VkColorComponentFlags){VK_COLOR_COMPONENT_R_BIT});
}

CASE(shader_objects) {
    open_shader_object_device();
    VkShaderStageFlagBits stages[] = {VK_SHADER_STAGE_VERTEX_BIT, VK_SHADER_STAGE_FRAGMENT_BIT};
    VkShaderCreateInfoEXT infos[] = {shader_object_info(stages[0], vertex_shader),
                                     shader_object_info(stages[1], fragment_shader)};
    infos[1].flags = VK_SHADER_CREATE_LINK_STAGE_BIT_EXT;
    infos[0].flags = VK_SHADER_CREATE_LINK_STAGE_BIT_EXT;
    infos[0].nextStage = stages[1];
    VkShaderEXT shaders[2];
    create_shader_objects(infos, 2, shaders);
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_commands();
    begin_rendering(commands, canvas_attachment(&canvas), 0);
    DEVICE_FN(vkCmdBindShadersEXT)(commands, 1, &(VkShaderStageFlagBits){VK_SHADER_STAGE_GEOMETRY_BIT}, NULL);
    DEVICE_FN(vkCmdBindShadersEXT)(commands, 2, stages, shaders);
    set_all_state(commands);
    vkCmdBindVertexBuffers2(commands, 0, 1, &canvas.vertices.handle, &(VkDeviceSize){0}, NULL, NULL);
    draw_points(commands, &canvas, 2, 44);
    vkCmdEndRendering(commands);
    finish_canvas(commands, &canvas);
}

CASE(shader_objects_binary) {
    open_shader_object_device();
    Kernel kernel = create_kernel(accumulate_shader);
    VkShaderCreateInfoEXT info = shader_object_info(VK_SHADER_STAGE_COMPUTE_BIT, accumulate_shader);
    info.pushConstantRangeCount = 1;
    info.setLayoutCount = 1;
    info.pSetLayouts = &kernel.set_layout;
    info.pPushConstantRanges = &kernel_constants;
    VkShaderEXT shader;
    create_shader_objects(&info, 1, &shader);

    CHECK(DEVICE_FN(vkGetShaderBinaryDataEXT)(device, shader, &info.codeSize, NULL));
    void *binary = malloc(info.codeSize);
    CHECK(DEVICE_FN(vkGetShaderBinaryDataEXT)(device, shader, &info.codeSize, binary));
    info.codeType = VK_SHADER_CODE_TYPE_BINARY_EXT;
    info.pCode = binary;
    create_shader_objects(&info, 1, &shader);
    free(binary);

    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdBindShadersEXT)(commands, 1, &info.stage, &shader);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.layout, 0, 1, &kernel.set, 0, NULL);
    push_step(commands, &kernel, 21);
    vkCmdDispatch(commands, WORDS, 1, 1);
    predict_step(&kernel, 21, 0, WORDS);
    run_commands(commands);
    expect_kernel(&kernel);
}

static void bind_counting_indices(VkCommandBuffer commands) {
    Buffer indices = counting_buffer(0, VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
    vkCmdBindIndexBuffer(commands, indices.handle, 0, VK_INDEX_TYPE_UINT32);
}

CASE(multi_draw) {
    VkPhysicalDeviceMultiDrawFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_MULTI_DRAW_FEATURES_EXT), NULL, VK_TRUE};
    open_device((Needs){.extensions = {"VK_EXT_multi_draw"}, &features});
    struct {
        VkMultiDrawInfoEXT draw;
        uint32_t padding[3];
    } plain[] = {{{1, 3}, {60, 2, 2}}, {{8, 5}, {60, 2, 2}}, {{20, 2}}};
    struct {
        VkMultiDrawIndexedInfoEXT draw;
        uint32_t padding[2];
    } indexed[] = {{{0, 4, 30}, {60, 2}}, {{10, 6, 30}}};
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_drawing(&canvas);
    bind_counting_indices(commands);
    DEVICE_FN(vkCmdDrawMultiEXT)(commands, COUNT(plain), &plain->draw, 1, 2, sizeof *plain);
    DEVICE_FN(vkCmdDrawMultiIndexedEXT)(commands, COUNT(indexed), &indexed->draw, 1, 3, sizeof *indexed, NULL);
    for (uint32_t i = 0; i < COUNT(plain); i++)
        predict_points(&canvas, plain[i].draw.firstVertex, plain[i].draw.vertexCount, 2);
    for (uint32_t i = 0; i < COUNT(indexed); i++) {
        VkMultiDrawIndexedInfoEXT draw = indexed[i].draw;
        predict_points(&canvas, draw.firstIndex + draw.vertexOffset, draw.indexCount, 3);
    }
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

#define INDIRECT_USAGE VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT

CASE(indirect_draw) {
    open_device((Needs){.core_features = &(VkPhysicalDeviceFeatures){.multiDrawIndirect = VK_TRUE}});
    VkDrawIndirectCommand draws[] = {{4, 1, 0}, {60, 1, 0}, {5, 1, 10}};
    VkDrawIndexedIndirectCommand indexed = {6, 1, 2, 40};
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_drawing(&canvas);
    bind_counting_indices(commands);
    vkCmdDrawIndirect(commands, buffer_holding(draws, sizeof draws, INDIRECT_USAGE).handle, 0, 2, 2 * sizeof *draws);
    vkCmdDrawIndexedIndirect(commands, buffer_holding(&indexed, sizeof indexed, INDIRECT_USAGE).handle, 0, 1, 0);
    predict_points(&canvas, 0, 4, 0);
    predict_points(&canvas, 10, 5, 0);
    predict_points(&canvas, 42, 6, 0);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

CASE(indirect_draw_count) {
    open_device((Needs){.extensions = {"VK_KHR_draw_indirect_count"}});
    struct {
        uint32_t count;
        VkDrawIndirectCommand draws[3];
    } arguments = {2, {{4, 1, 0}, {5, 1, 10}, {60, 1, 0}}};
    VkBuffer buffer = buffer_holding(&arguments, sizeof arguments, INDIRECT_USAGE).handle;
    Canvas canvas = create_canvas();
    VkCommandBuffer commands = begin_drawing(&canvas);
    DEVICE_FN(vkCmdDrawIndirectCountKHR)(commands, buffer, 4, buffer, 0, 3, sizeof *arguments.draws);
    predict_points(&canvas, 0, 4, 0);
    predict_points(&canvas, 10, 5, 0);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

CASE(transform_feedback) {
    VkPhysicalDeviceTransformFeedbackFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT),
                                                             .transformFeedback = VK_TRUE};
    open_device((Needs){.extensions = {"VK_EXT_transform_feedback"}, &features});
    Buffer captured = create_buffer(BYTES, VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT);
    Buffer counter = create_buffer(4, VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT);
    Canvas canvas = create_canvas();
    VkRenderPass pass = create_render_pass();
    GraphicsState state;
    default_graphics_state(&state, pass);
    state.stages[0] = shader_stage(VK_SHADER_STAGE_VERTEX_BIT, SPIRV(feedback_vert));
    state.info.stageCount = 1;
    state.rasterization.rasterizerDiscardEnable = VK_TRUE;

    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, pass, &canvas);
    bind_graphics(commands, graphics_pipeline(&state.info), &canvas);
    DEVICE_FN(vkCmdBindTransformFeedbackBuffersEXT)(commands, 0, 1, &captured.handle, &(VkDeviceSize){0},
                                                    &(VkDeviceSize){BYTES});
    DEVICE_FN(vkCmdBeginTransformFeedbackEXT)(commands, 0, 0, NULL, NULL);
    vkCmdDraw(commands, 20, 1, 0, 0);
    DEVICE_FN(vkCmdEndTransformFeedbackEXT)(commands, 0, 1, &counter.handle, &(VkDeviceSize){0});
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
    for (uint32_t i = 0; i < WORDS; i++)
        expect_word(captured.words[i], i < 20 ? 3 * (FIRST_VERTEX_VALUE + i) : 0);
    expect_word(counter.words[0], 20 * 4);
}

CASE(mesh_shader) {
    VkPhysicalDeviceMeshShaderFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT),
                                                      .meshShader = VK_TRUE};
    open_device((Needs){.extensions = {"VK_EXT_mesh_shader"}, &features});
    Canvas canvas = create_canvas();
    VkRenderPass pass = create_render_pass();
    GraphicsState state;
    default_graphics_state(&state, pass);
    state.stages[0] = shader_stage(VK_SHADER_STAGE_MESH_BIT_EXT, SPIRV(points_mesh));
    state.info.pVertexInputState = NULL;
    state.info.pInputAssemblyState = NULL;

    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, pass, &canvas);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, graphics_pipeline(&state.info));
    DEVICE_FN(vkCmdDrawMeshTasksEXT)(commands, SIDE, 3, 1);
    predict_points(&canvas, 0, 3 * SIDE, 0);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

CASE(query_occlusion) {
    open_device((Needs){.core_features = &(VkPhysicalDeviceFeatures){.occlusionQueryPrecise = VK_TRUE}});
    static const uint32_t samples[] = {13, 29};
    VkQueryPool pool = CREATE(QueryPool, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, VK_QUERY_TYPE_OCCLUSION, 2);
    VkCommandBuffer commands = begin_commands();
    vkCmdResetQueryPool(commands, pool, 0, 2);
    run_commands(commands);

    Buffer copied = create_buffer(BYTES, COPY_USAGE);
    Canvas canvas = create_canvas();
    commands = begin_drawing(&canvas);
    for (uint32_t i = 0; i < 2; i++) {
        vkCmdBeginQuery(commands, pool, i, VK_QUERY_CONTROL_PRECISE_BIT);
        draw_points(commands, &canvas, 20 * i, samples[i]);
        vkCmdEndQuery(commands, pool, i);
    }
    vkCmdEndRenderPass(commands);
    vkCmdCopyQueryPoolResults(commands, pool, 0, 2, copied.handle, 0, 4, VK_QUERY_RESULT_WAIT_BIT);
    finish_canvas(commands, &canvas);
    expect_words(copied.words, samples, 2);
    uint32_t fetched[2];
    CHECK(vkGetQueryPoolResults(device, pool, 0, 2, sizeof fetched, fetched, 4, VK_QUERY_RESULT_WAIT_BIT));
    expect_words(fetched, samples, 2);
}
