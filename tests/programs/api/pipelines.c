// The compute and graphics work that cases use to make a result, each with its prediction on the host.
#include "support.h"

#include "accumulate_comp.h"
#include "points_frag.h"
#include "points_vert.h"
#include "v11_follow_comp.h"

const Spirv accumulate_shader = {accumulate_comp, sizeof accumulate_comp};
const Spirv follow_shader = {v11_follow_comp, sizeof v11_follow_comp};
const Spirv vertex_shader = {points_vert, sizeof points_vert};
const Spirv fragment_shader = {points_frag, sizeof points_frag};
const VkPushConstantRange kernel_constants = {VK_SHADER_STAGE_COMPUTE_BIT, 0, 8};
const VkViewport whole_viewport = {0, 0, SIDE, SIDE, 0, 1};
const VkClearValue clear_value = {.color.uint32 = {CLEAR_VALUE}};

VkPipelineShaderStageCreateInfo shader_stage(VkShaderStageFlagBits stage, Spirv spirv) {
    return (VkPipelineShaderStageCreateInfo){
        TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), .stage = stage, .pName = "main",
        .module = CREATE(ShaderModule, TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = spirv.size, .pCode = spirv.code)};
}

VkDescriptorSetLayout create_set_layout(const VkDescriptorSetLayoutBinding *bindings, uint32_t count,
                                        VkDescriptorSetLayoutCreateFlags flags) {
    return CREATE(DescriptorSetLayout, TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), NULL, flags, count, bindings);
}

VkDescriptorSet allocate_set(VkDescriptorSetLayout layout, const VkDescriptorSetLayoutBinding *bindings,
                             uint32_t count) {
    VkDescriptorPoolInlineUniformBlockCreateInfo blocks = {TYPE(DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO)};
    VkDescriptorPoolSize sizes[count];
    for (uint32_t i = 0; i < count; i++) {
        sizes[i] = (VkDescriptorPoolSize){bindings[i].descriptorType, bindings[i].descriptorCount};
        blocks.maxInlineUniformBlockBindings += sizes[i].type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
    }
    VkDescriptorPool pool =
        CREATE(DescriptorPool, TYPE(DESCRIPTOR_POOL_CREATE_INFO), blocks.maxInlineUniformBlockBindings ? &blocks : NULL,
               .maxSets = 1, .poolSizeCount = count, .pPoolSizes = sizes);
    VkDescriptorSetAllocateInfo info = {TYPE(DESCRIPTOR_SET_ALLOCATE_INFO), NULL, pool, 1, &layout};
    VkDescriptorSet set;
    CHECK(vkAllocateDescriptorSets(device, &info, &set));
    return set;
}

void write_storage_buffer(VkDescriptorSet set, uint32_t binding, Buffer buffer) {
    VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET),
                                  NULL,
                                  set,
                                  binding,
                                  0,
                                  1,
                                  VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                  .pBufferInfo = &(VkDescriptorBufferInfo){buffer.handle, 0, VK_WHOLE_SIZE}};
    vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
}

VkPipelineLayout create_layout(VkDescriptorSetLayout set_layout) {
    return CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 1, &set_layout, 1, &kernel_constants);
}

VkComputePipelineCreateInfo compute_info(VkPipelineLayout layout, Spirv spirv) {
    return (VkComputePipelineCreateInfo){TYPE(COMPUTE_PIPELINE_CREATE_INFO), .layout = layout,
                                         .stage = shader_stage(VK_SHADER_STAGE_COMPUTE_BIT, spirv)};
}

VkPipeline compute_pipeline(VkComputePipelineCreateInfo info, VkPipelineCache cache) {
    VkPipeline pipeline;
    CHECK(vkCreateComputePipelines(device, cache, 1, &info, allocator, &pipeline));
    return OWN(Pipeline, pipeline);
}

Kernel create_kernel(Spirv spirv) {
    VkDescriptorSetLayoutBinding binding = {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT};
    Kernel kernel = {create_buffer(BYTES, STORAGE_USAGE | COPY_USAGE)};
    kernel.set_layout = create_set_layout(&binding, 1, 0);
    kernel.set = allocate_set(kernel.set_layout, &binding, 1);
    write_storage_buffer(kernel.set, 0, kernel.result);
    kernel.layout = create_layout(kernel.set_layout);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, spirv), NULL);
    return kernel;
}

void bind_kernel(VkCommandBuffer commands, const Kernel *kernel) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel->pipeline);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel->layout, 0, 1, &kernel->set, 0, NULL);
}

void predict_step(Kernel *kernel, uint32_t value, uint32_t first, uint32_t count) {
    for (uint32_t i = first; i < first + count; i++)
        kernel->expected[i] = kernel->expected[i] * 31 + value + i;
}

void push_step(VkCommandBuffer commands, const Kernel *kernel, uint32_t value) {
    vkCmdPushConstants(commands, kernel->layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, 8, (uint32_t[]){value, 0});
}

void accumulate(VkCommandBuffer commands, Kernel *kernel, uint32_t value) {
    bind_kernel(commands, kernel);
    push_step(commands, kernel, value);
    vkCmdDispatch(commands, WORDS, 1, 1);
    predict_step(kernel, value, 0, WORDS);
}

void expect_kernel(const Kernel *kernel) { expect_words(kernel->result.words, kernel->expected, WORDS); }

void follow_pointers(const Buffer *buffers, uint32_t count) {
    struct Node {
        VkDeviceAddress next;
        uint32_t value, total;
    } *nodes[BYTES / sizeof(struct Node)];
    // Every walk has values of its own, so that what an earlier one left behind cannot pass.
    static uint32_t next_value = 1;
    Kernel kernel = create_kernel(SPIRV(v11_follow_comp));
    uint32_t total = 0;
    for (uint32_t i = 0; i < COUNT(nodes); i++) {
        VkDeviceAddress next = buffers[(i + 1) % count].address + (i + 1) * sizeof(struct Node);
        nodes[i] = (struct Node *)buffers[i % count].words + i;
        *nodes[i] = (struct Node){i + 1 < COUNT(nodes) ? next : 0, next_value++};
        total = total * 31 + nodes[i]->value;
        kernel.expected[i] = total;
    }
    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, &kernel);
    vkCmdPushConstants(commands, kernel.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, 8, &buffers[0].address);
    vkCmdDispatch(commands, 1, 1, 1);
    run_commands(commands);
    expect_kernel(&kernel);
    for (uint32_t i = 0; i < COUNT(nodes); i++)
        expect_word(nodes[i]->total, kernel.expected[i]);
}

Canvas create_canvas(void) {
    Canvas canvas = {counting_image(0, CANVAS_USAGE)};
    canvas.vertices = counting_buffer(FIRST_VERTEX_VALUE, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    canvas.result = create_buffer(BYTES, COPY_USAGE);
    for (uint32_t i = 0; i < WORDS; i++)
        canvas.expected[i] = CLEAR_VALUE;
    return canvas;
}

VkRenderPass create_render_pass(void) {
    VkAttachmentDescription attachment = {.format = TEXEL_FORMAT,
                                          .samples = VK_SAMPLE_COUNT_1_BIT,
                                          .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                          .initialLayout = VK_IMAGE_LAYOUT_GENERAL,
                                          .finalLayout = VK_IMAGE_LAYOUT_GENERAL};
    VkSubpassDescription subpass = {.colorAttachmentCount = 1,
                                    .pColorAttachments = &(VkAttachmentReference){0, VK_IMAGE_LAYOUT_GENERAL}};
    return CREATE(RenderPass, TYPE(RENDER_PASS_CREATE_INFO), NULL, 0, 1, &attachment, 1, &subpass);
}

VkFramebuffer create_framebuffer(VkRenderPass pass, const Canvas *canvas) {
    return CREATE(Framebuffer, TYPE(FRAMEBUFFER_CREATE_INFO), NULL, 0, pass, 1, &canvas->image.view, SIDE, SIDE, 1);
}

VkFramebuffer create_imageless_framebuffer(VkRenderPass pass, const VkImageView *attachments) {
    VkFramebufferAttachmentImageInfo image = {
        TYPE(FRAMEBUFFER_ATTACHMENT_IMAGE_INFO), NULL, 0, CANVAS_USAGE, SIDE, SIDE, 1, 1, &(VkFormat){TEXEL_FORMAT}};
    VkFramebufferAttachmentsCreateInfo images = {TYPE(FRAMEBUFFER_ATTACHMENTS_CREATE_INFO), NULL, 1, &image};
    return CREATE(Framebuffer, TYPE(FRAMEBUFFER_CREATE_INFO), &images, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, pass, 1,
                  attachments, SIDE, SIDE, 1);
}

VkRenderPassBeginInfo pass_begin_info(VkRenderPass pass, VkFramebuffer framebuffer) {
    return (VkRenderPassBeginInfo){TYPE(RENDER_PASS_BEGIN_INFO), NULL, pass, framebuffer, WHOLE_AREA, 1, &clear_value};
}

void begin_pass(VkCommandBuffer commands, VkRenderPass pass, const Canvas *canvas) {
    VkRenderPassBeginInfo info = pass_begin_info(pass, create_framebuffer(pass, canvas));
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
}

void begin_imageless_pass(VkCommandBuffer commands, VkRenderPass pass, VkFramebuffer framebuffer,
                          const Canvas *canvas) {
    VkRenderPassAttachmentBeginInfo views = {TYPE(RENDER_PASS_ATTACHMENT_BEGIN_INFO), NULL, 1, &canvas->image.view};
    VkRenderPassBeginInfo info = pass_begin_info(pass, framebuffer);
    info.pNext = &views;
    vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
}

VkRenderingAttachmentInfo canvas_attachment(const Canvas *canvas) {
    return (VkRenderingAttachmentInfo){TYPE(RENDERING_ATTACHMENT_INFO),
                                       NULL,
                                       canvas->image.view,
                                       VK_IMAGE_LAYOUT_GENERAL,
                                       .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                       .clearValue = clear_value};
}

void begin_rendering(VkCommandBuffer commands, VkRenderingAttachmentInfo attachment, VkRenderingFlags flags) {
    vkCmdBeginRendering(commands, &(VkRenderingInfo){TYPE(RENDERING_INFO), NULL, flags, WHOLE_AREA, .layerCount = 1,
                                                     .colorAttachmentCount = 1, .pColorAttachments = &attachment});
}

void default_graphics_state(GraphicsState *state, VkRenderPass pass) {
    static const VkVertexInputBindingDescription binding = {0, 4, VK_VERTEX_INPUT_RATE_VERTEX};
    static const VkVertexInputAttributeDescription attribute = {0, 0, VK_FORMAT_R32_UINT, 0};
    static const VkRect2D scissor = {.extent = {SIDE, SIDE}};
    static const VkPipelineColorBlendAttachmentState no_blend = {.colorWriteMask = VK_COLOR_COMPONENT_R_BIT};
    static const VkFormat format = TEXEL_FORMAT;
    *state = (GraphicsState){
        .vertex_input = {TYPE(PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO), NULL, 0, 1, &binding, 1, &attribute},
        .assembly = {TYPE(PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO), .topology = VK_PRIMITIVE_TOPOLOGY_POINT_LIST},
        .viewport = {TYPE(PIPELINE_VIEWPORT_STATE_CREATE_INFO), NULL, 0, 1, &whole_viewport, 1, &scissor},
        .rasterization = {TYPE(PIPELINE_RASTERIZATION_STATE_CREATE_INFO), .lineWidth = 1},
        .multisample = {TYPE(PIPELINE_MULTISAMPLE_STATE_CREATE_INFO), .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT},
        .blend = {TYPE(PIPELINE_COLOR_BLEND_STATE_CREATE_INFO), .attachmentCount = 1, .pAttachments = &no_blend},
        .rendering = {TYPE(PIPELINE_RENDERING_CREATE_INFO), NULL, 0, 1, &format},
        .info = {TYPE(GRAPHICS_PIPELINE_CREATE_INFO), pass ? NULL : &state->rendering, .stageCount = 2,
                 .pStages = state->stages, .pVertexInputState = &state->vertex_input,
                 .pInputAssemblyState = &state->assembly, .pViewportState = &state->viewport,
                 .pRasterizationState = &state->rasterization, .pMultisampleState = &state->multisample,
                 .pColorBlendState = &state->blend, .renderPass = pass}};
    state->stages[0] = shader_stage(VK_SHADER_STAGE_VERTEX_BIT, vertex_shader);
    state->stages[1] = shader_stage(VK_SHADER_STAGE_FRAGMENT_BIT, fragment_shader);
    state->info.layout = CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO));
}

VkPipeline graphics_pipeline(const VkGraphicsPipelineCreateInfo *info) {
    VkPipeline pipeline;
    CHECK(vkCreateGraphicsPipelines(device, NULL, 1, info, allocator, &pipeline));
    return OWN(Pipeline, pipeline);
}

VkPipeline default_graphics_pipeline(VkRenderPass pass) {
    GraphicsState state;
    default_graphics_state(&state, pass);
    return graphics_pipeline(&state.info);
}

VkPipeline pipeline_library(VkGraphicsPipelineCreateInfo info, VkGraphicsPipelineLibraryFlagsEXT parts) {
    VkGraphicsPipelineLibraryCreateInfoEXT library = {TYPE(GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT), .flags = parts};
    info.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO;
    info.pNext = &library;
    info.flags = VK_PIPELINE_CREATE_LIBRARY_BIT_KHR;
    return graphics_pipeline(&info);
}

void open_library_device(void) {
    VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT features = {
        TYPE(PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT), .graphicsPipelineLibrary = VK_TRUE};
    open_device((Needs){.extensions = {"VK_EXT_graphics_pipeline_library", "VK_KHR_pipeline_library"}, &features});
}

void bind_graphics(VkCommandBuffer commands, VkPipeline pipeline, const Canvas *canvas) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdBindVertexBuffers(commands, 0, 1, &canvas->vertices.handle, &(VkDeviceSize){0});
}

void predict_points(Canvas *canvas, uint32_t first, uint32_t count, uint32_t instance_index) {
    for (uint32_t i = first; i < first + count; i++)
        canvas->expected[i] = FIRST_VERTEX_VALUE + i + INSTANCE_STEP * instance_index;
}

void draw_points(VkCommandBuffer commands, Canvas *canvas, uint32_t first, uint32_t count) {
    vkCmdDraw(commands, count, 1, first, 0);
    predict_points(canvas, first, count, 0);
}

void finish_canvas(VkCommandBuffer commands, const Canvas *canvas) {
    copy_from_image(commands, canvas->image.handle, canvas->result);
    run_commands(commands);
    expect_words(canvas->result.words, canvas->expected, WORDS);
}
