// The shape of a game, for SIZE frames: many pipelines and buffers, a thousand draws through pointers in each frame,
// two frames in flight, a few buffers that live for three frames, and one result that is read back.
#include "target.h"

#include "mesh_frag.h"
#include "mesh_vert.h"

enum { PIPELINES = 200, PIPELINES_IN_USE = 4, DRAWS = 1000, DRAWS_A_PIPELINE = 100, IN_FLIGHT = 2 };
enum {
    LASTING_MESHES = 2000,
    NEW_MESHES = 10,
    MESHES = LASTING_MESHES + (IN_FLIGHT + 1) * NEW_MESHES,
    MESH_ROOM = KIB
};

// These three are laid out as mesh.vert expects.
typedef struct {
    float positions[3][4], colour[4];
} Mesh;
typedef struct {
    uint64_t mesh;
    float offset[2];
} Instance;
typedef struct __attribute__((packed)) {
    uint64_t instances;
    uint32_t number;
} Draw;

typedef struct {
    Commands commands;
    VkFence fence;
    VkSemaphore acquired;
    Buffer instances;
    Buffer statistics;  // a Node that the host writes, and then the Result of walking it
} Frame;

static Target target;
static VkPipelineLayout layout;
static VkPipeline pipelines[PIPELINES];
static VkDeviceMemory heap;
static VkDeviceSize mesh_spacing;
static Buffer meshes[MESHES];
static Frame frames[IN_FLIGHT];

static VkPipelineShaderStageCreateInfo create_stage(VkShaderStageFlagBits stage, const uint32_t *code, size_t size) {
    VkPipelineShaderStageCreateInfo made = {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = stage,
                                            .pName = "main"};
    VkShaderModuleCreateInfo info = {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = size, .pCode = code};
    CHECK(vkCreateShaderModule(gpu.device, &info, NULL, &made.module));
    return made;
}

static VkPipelineShaderStageCreateInfo create_vertex_stage(uint32_t variant) {
    static const float BRIGHTNESS = 0.875f;
    uint32_t code[sizeof mesh_vert / 4];
    memcpy(code, mesh_vert, sizeof code);
    uint32_t *brightness = memmem(code, sizeof code, &BRIGHTNESS, sizeof BRIGHTNESS);
    REQUIRE(brightness);
    *brightness += variant;
    return create_stage(VK_SHADER_STAGE_VERTEX_BIT, code, sizeof code);
}

static void create_pipelines(void) {
    VkPipelineLayoutCreateInfo layout_info = {
        VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, .pushConstantRangeCount = 1,
        .pPushConstantRanges = &(VkPushConstantRange){VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Draw)}};
    CHECK(vkCreatePipelineLayout(gpu.device, &layout_info, NULL, &layout));
    VkPipelineShaderStageCreateInfo stages[2] = {
        create_stage(VK_SHADER_STAGE_FRAGMENT_BIT, mesh_frag, sizeof mesh_frag)};
    VkPipelineVertexInputStateCreateInfo input = {VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
    VkPipelineInputAssemblyStateCreateInfo assembly = {VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
                                                       .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST};
    VkPipelineViewportStateCreateInfo viewport = {
        VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, .viewportCount = 1,
        .pViewports = &(VkViewport){.width = TARGET_SIDE, .height = TARGET_SIDE, .maxDepth = 1}, .scissorCount = 1,
        .pScissors = &(VkRect2D){.extent = {TARGET_SIDE, TARGET_SIDE}}};
    VkPipelineRasterizationStateCreateInfo raster = {VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO,
                                                     .lineWidth = 1};
    VkPipelineMultisampleStateCreateInfo samples = {VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
                                                    .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT};
    VkPipelineColorBlendStateCreateInfo blend = {
        VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO, .attachmentCount = 1,
        .pAttachments = &(VkPipelineColorBlendAttachmentState){.colorWriteMask = 0xf}};
    VkGraphicsPipelineCreateInfo info = {VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                         .stageCount = 2,
                                         .pStages = stages,
                                         .pVertexInputState = &input,
                                         .pInputAssemblyState = &assembly,
                                         .pViewportState = &viewport,
                                         .pRasterizationState = &raster,
                                         .pMultisampleState = &samples,
                                         .pColorBlendState = &blend,
                                         .layout = layout,
                                         .renderPass = target.pass};
    for (uint32_t i = 0; i < PIPELINES; i++) {
        stages[1] = create_vertex_stage(i);
        CHECK(vkCreateGraphicsPipelines(gpu.device, VK_NULL_HANDLE, 1, &info, NULL, &pipelines[i]));
        vkDestroyShaderModule(gpu.device, stages[1].module, NULL);
    }
    vkDestroyShaderModule(gpu.device, stages[0].module, NULL);
}

static float random_fraction(void) { return next_random(&random_state) % 64 / 64.0f; }

static void create_mesh_buffer(size_t index) {
    meshes[index].buffer = create_unbound_buffer(MESH_ROOM, COMMON_USAGE, &(VkMemoryRequirements){0});
    meshes[index].address = bind_buffer(meshes[index].buffer, heap, index * mesh_spacing);
}

static void create_meshes(void) {
    VkMemoryRequirements needs;
    vkDestroyBuffer(gpu.device, create_unbound_buffer(MESH_ROOM, COMMON_USAGE, &needs), NULL);
    mesh_spacing = (needs.size + needs.alignment - 1) / needs.alignment * needs.alignment;
    heap = allocate(MESHES * mesh_spacing);
    char *bytes = map(heap, 0, VK_WHOLE_SIZE);
    for (size_t i = 0; i < MESHES; i++) {
        create_mesh_buffer(i);
        char name[32];
        snprintf(name, sizeof name, "mesh %zu", i);
        name_buffer(meshes[i], name);
        *(Mesh *)(bytes + i * mesh_spacing) =
            (Mesh){{{0, 0, 0, 1}, {0.1f, 0, 0, 1}, {0, 0.1f, 0, 1}}, {random_fraction(), random_fraction(), 1, 1}};
    }
}

static Frame create_frame(void) {
    Frame frame = {allocate_commands(0), create_fence(), create_semaphore(), create_buffer(DRAWS * sizeof(Instance)),
                   create_buffer(sizeof(Node) + sizeof(Result))};
    name_buffer(frame.instances, "instances");
    name_buffer(frame.statistics, "statistics");
    return frame;
}

static void record_draws(const Frame *frame, long number, size_t first_new_mesh) {
    VkCommandBuffer commands = frame->commands.buffer;
    for (uint32_t i = 0; i < DRAWS; i++) {
        VkPipeline pipeline = pipelines[i / DRAWS_A_PIPELINE % PIPELINES_IN_USE];
        if (i % DRAWS_A_PIPELINE == 0)
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        size_t mesh = i < NEW_MESHES ? first_new_mesh + i : (7 * (size_t)number + 13 * i) % LASTING_MESHES;
        ((Instance *)frame->instances.data)[i] =
            (Instance){meshes[mesh].address, {2 * random_fraction() - 1, 2 * random_fraction() - 1}};
        vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Draw),
                           &(Draw){frame->instances.address, i});
        vkCmdDraw(commands, 3, 1, 0, 0);
    }
}

static void draw_frame(long number) {
    const Frame *frame = &frames[number % IN_FLIGHT];
    if (number >= IN_FLIGHT) {
        wait_and_reset(frame->fence);
        expect(read_result(frame->statistics, sizeof(Node)), (Result){number - IN_FLIGHT, 1});
    }
    size_t first_new_mesh = LASTING_MESHES + number % (IN_FLIGHT + 1) * NEW_MESHES;
    for (size_t i = first_new_mesh; i < first_new_mesh + NEW_MESHES; i++) {
        vkDestroyBuffer(gpu.device, meshes[i].buffer, NULL);
        create_mesh_buffer(i);
    }
    uint32_t image = next_target_image(&target, frame->acquired);
    VkCommandBuffer commands = frame->commands.buffer;
    CHECK(vkResetCommandPool(gpu.device, frame->commands.pool, 0));
    CHECK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO}));
    write_node(frame->statistics, 0, (Node){0, number});
    record_shader(frame->commands, CHASE,
                  (Arguments){frame->statistics.address, frame->statistics.address + sizeof(Node)});
    VkRenderPassBeginInfo pass = {VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                  .renderPass = target.pass,
                                  .framebuffer = target.framebuffers[image],
                                  .renderArea.extent = {TARGET_SIDE, TARGET_SIDE},
                                  .clearValueCount = 1,
                                  .pClearValues = &(VkClearValue){.color.float32 = {0}}};
    vkCmdBeginRenderPass(commands, &pass, VK_SUBPASS_CONTENTS_INLINE);
    record_draws(frame, number, first_new_mesh);
    vkCmdEndRenderPass(commands);
    finish_target_image(&target, image, frame->acquired, frame->commands, frame->fence);
}

static void destroy_everything(void) {
    for (const Frame *frame = frames; frame < frames + IN_FLIGHT; frame++) {
        discard(frame->commands);
        vkDestroyFence(gpu.device, frame->fence, NULL);
        vkDestroySemaphore(gpu.device, frame->acquired, NULL);
        destroy_buffer(frame->instances);
        destroy_buffer(frame->statistics);
    }
    for (size_t i = 0; i < MESHES; i++)
        vkDestroyBuffer(gpu.device, meshes[i].buffer, NULL);
    vkFreeMemory(gpu.device, heap, NULL);
    for (size_t i = 0; i < PIPELINES; i++)
        vkDestroyPipeline(gpu.device, pipelines[i], NULL);
    vkDestroyPipelineLayout(gpu.device, layout, NULL);
    close_target(&target);
}

static void play(long frame_count, bool in_window) {
    target = open_target(in_window);
    create_pipelines();
    create_meshes();
    for (size_t i = 0; i < IN_FLIGHT; i++)
        frames[i] = create_frame();
    for (long number = 0; number < frame_count; number++)
        draw_frame(number);
    CHECK(vkDeviceWaitIdle(gpu.device));
    destroy_everything();
}

static void game(long frame_count) { play(frame_count, true); }

static void offscreen_game(long frame_count) { play(frame_count, false); }

static const Extras WINDOW = {.instance_extensions = {"VK_KHR_surface", "VK_KHR_xcb_surface"},
                              .device_extensions = {"VK_KHR_swapchain"}};

const Case GAME_CASES[] = {
    {"game", game, DEVICE_AND_RESULT, 10, &WINDOW},
    {"offscreen_game", offscreen_game, DEVICE_AND_RESULT, 10},
    {0},
};
