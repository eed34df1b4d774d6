// Pointers that are followed in each stage of drawing, and in shaders that come without a module.
#include "pointers.h"

#include "pointed_frag.h"
#include "pointed_geom.h"
#include "pointed_mesh.h"
#include "pointed_task.h"
#include "pointed_tesc.h"
#include "pointed_tese.h"
#include "pointed_vert.h"
#include "reading_comp.h"

enum { MOST_STAGES = 5 };

// Vertex i is the address of a word for each stage. The first stage adds word 0 and the fragment shader word 1.
static Canvas pointer_canvas(uint32_t stage_count) {
    Canvas canvas = create_canvas();
    Buffer sources[] = {counting_buffer(1000, ADDRESS_USAGE), counting_buffer(2000, ADDRESS_USAGE)};
    VkDeviceAddress addresses[WORDS];
    for (uint32_t i = 0; i < WORDS; i++) {
        const uint32_t *words = sources[i % 2].words + i / 2;
        addresses[i] = sources[i % 2].address + 4 * (i / 2);
        uint32_t sum = words[0];
        for (uint32_t word = 2; word < stage_count; word++)
            sum = sum * 31 + words[word];
        canvas.expected[i] = sum * 31 + words[1];
    }
    canvas.vertices = buffer_holding(addresses, sizeof addresses, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | ADDRESS_USAGE);
    return canvas;
}

static void pointer_graphics_state(GraphicsState *state) {
    static const VkVertexInputBindingDescription binding = {0, sizeof(VkDeviceAddress), VK_VERTEX_INPUT_RATE_VERTEX};
    static const VkVertexInputAttributeDescription attribute = {0, 0, VK_FORMAT_R32G32_UINT, 0};
    default_graphics_state(state, create_render_pass());
    state->vertex_input.pVertexBindingDescriptions = &binding;
    state->vertex_input.pVertexAttributeDescriptions = &attribute;
    state->stages[0] = shader_stage(VK_SHADER_STAGE_VERTEX_BIT, SPIRV(pointed_vert));
    state->stages[1] = shader_stage(VK_SHADER_STAGE_FRAGMENT_BIT, SPIRV(pointed_frag));
}

static void draw_pointers(const GraphicsState *state) {
    Canvas canvas = pointer_canvas(state->info.stageCount);
    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, state->info.renderPass, &canvas);
    bind_graphics(commands, graphics_pipeline(&state->info), &canvas);
    vkCmdDraw(commands, WORDS, 1, 0, 0);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

CASE(pointer_vertex_data) {
    open_pointer_device((Needs){0});
    GraphicsState state;
    pointer_graphics_state(&state);
    draw_pointers(&state);
}

CASE(pointer_stages) {
    VkPhysicalDeviceFeatures features = {.tessellationShader = VK_TRUE, .geometryShader = VK_TRUE};
    open_pointer_device((Needs){.core_features = &features});
    GraphicsState state;
    pointer_graphics_state(&state);
    VkPipelineShaderStageCreateInfo stages[MOST_STAGES] = {state.stages[0], state.stages[1]};
    stages[2] = shader_stage(VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT, SPIRV(pointed_tesc));
    stages[3] = shader_stage(VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT, SPIRV(pointed_tese));
    stages[4] = shader_stage(VK_SHADER_STAGE_GEOMETRY_BIT, SPIRV(pointed_geom));
    VkPipelineTessellationStateCreateInfo patches = {TYPE(PIPELINE_TESSELLATION_STATE_CREATE_INFO),
                                                     .patchControlPoints = 1};
    state.assembly.topology = VK_PRIMITIVE_TOPOLOGY_PATCH_LIST;
    state.info.pTessellationState = &patches;
    state.info.stageCount = COUNT(stages);
    state.info.pStages = stages;
    draw_pointers(&state);
}

CASE(pointer_mesh) {
    VkPhysicalDeviceMeshShaderFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT),
                                                      .taskShader = VK_TRUE, .meshShader = VK_TRUE};
    open_pointer_device((Needs){.extensions = {"VK_EXT_mesh_shader"}, &features});
    GraphicsState state;
    pointer_graphics_state(&state);
    VkPipelineShaderStageCreateInfo stages[3] = {state.stages[1]};
    stages[1] = shader_stage(VK_SHADER_STAGE_TASK_BIT_EXT, SPIRV(pointed_task));
    stages[2] = shader_stage(VK_SHADER_STAGE_MESH_BIT_EXT, SPIRV(pointed_mesh));
    VkPushConstantRange root = {VK_SHADER_STAGE_TASK_BIT_EXT, 0, sizeof(VkDeviceAddress)};
    state.info.layout = CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, 0, NULL, 1, &root);
    state.info.stageCount = COUNT(stages);
    state.info.pStages = stages;
    state.info.pVertexInputState = NULL;
    state.info.pInputAssemblyState = NULL;

    Canvas canvas = pointer_canvas(COUNT(stages));
    VkCommandBuffer commands = begin_commands();
    begin_pass(commands, state.info.renderPass, &canvas);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, graphics_pipeline(&state.info));
    vkCmdPushConstants(commands, state.info.layout, root.stageFlags, 0, root.size, &canvas.vertices.address);
    DEVICE_FN(vkCmdDrawMeshTasksEXT)(commands, WORDS, 1, 1);
    vkCmdEndRenderPass(commands);
    finish_canvas(commands, &canvas);
}

CASE(pointer_inline_shader) {
    VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT features = {
        TYPE(PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT), .graphicsPipelineLibrary = VK_TRUE};
    open_pointer_device(
        (Needs){.extensions = {"VK_EXT_graphics_pipeline_library", "VK_KHR_pipeline_library"}, &features});
    GraphicsState state;
    pointer_graphics_state(&state);
    const Spirv code[] = {SPIRV(pointed_vert), SPIRV(pointed_frag)};
    VkShaderModuleCreateInfo modules[COUNT(code)];
    for (uint32_t i = 0; i < COUNT(code); i++) {
        modules[i] = (VkShaderModuleCreateInfo){TYPE(SHADER_MODULE_CREATE_INFO), NULL, 0, code[i].size, code[i].code};
        release(state.stages[i].module);
        state.stages[i].module = VK_NULL_HANDLE;
        state.stages[i].pNext = &modules[i];
    }
    draw_pointers(&state);
}

CASE(pointer_shader_object) {
    VkPhysicalDeviceShaderObjectFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT), NULL,
                                                        VK_TRUE};
    open_pointer_device((Needs){VK_API_VERSION_1_3, .extensions = {"VK_EXT_shader_object"}, &features});
    Kernel kernel = create_kernel(accumulate_shader);
    VkShaderCreateInfoEXT info = {TYPE(SHADER_CREATE_INFO_EXT),
                                  .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                  .codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT,
                                  .codeSize = sizeof reading_comp,
                                  .pCode = reading_comp,
                                  .pName = "main",
                                  .setLayoutCount = 1,
                                  .pSetLayouts = &kernel.set_layout,
                                  .pushConstantRangeCount = 1,
                                  .pPushConstantRanges = &kernel_constants};
    VkShaderEXT shader;
    CHECK(DEVICE_FN(vkCreateShadersEXT)(device, 1, &info, allocator, &shader));
    own("vkDestroyShaderEXT", shader);
    Buffer source = counting_buffer(4000, ADDRESS_USAGE);
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdBindShadersEXT)(commands, 1, &info.stage, &shader);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.layout, 0, 1, &kernel.set, 0, NULL);
    vkCmdPushConstants(commands, kernel.layout, info.stage, 0, sizeof source.address, &source.address);
    vkCmdDispatch(commands, WORDS, 1, 1);
    run_commands(commands);
    expect_counting(kernel.result.words, 4000);
}
