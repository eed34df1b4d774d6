// Queries that early submits make or reset, and whose results are asked for only in and after the last one.
#include "carry.h"

// The last of the occlusion queries is made by the last submit.
enum { OCCLUSIONS = 3, TIMESTAMPS = 2 };
#define WAITING (VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT)

static uint32_t points_of(uint32_t query) { return 11 + 17 * query; }

// Returns whether occlusion queries are precise.
static bool open_query_device(void) {
    open_instance((Needs){0});
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(physical_device, &properties);
    if (!properties.limits.timestampComputeAndGraphics)
        skip("timestamps");
    VkPhysicalDeviceFeatures offered;
    vkGetPhysicalDeviceFeatures(physical_device, &offered);
    open_device(
        (Needs){.core_features = &(VkPhysicalDeviceFeatures){.occlusionQueryPrecise = offered.occlusionQueryPrecise}});
    return offered.occlusionQueryPrecise;
}

static void count_points(VkCommandBuffer commands, Canvas *canvas, VkQueryPool pool, uint32_t query, bool is_precise) {
    VkRenderPass pass = create_render_pass();
    begin_pass(commands, pass, canvas);
    bind_graphics(commands, default_graphics_pipeline(pass), canvas);
    vkCmdBeginQuery(commands, pool, query, is_precise ? VK_QUERY_CONTROL_PRECISE_BIT : 0);
    draw_points(commands, canvas, 0, points_of(query));
    vkCmdEndQuery(commands, pool, query);
    vkCmdEndRenderPass(commands);
}

CASE(carry_queries) {
    bool is_precise = open_query_device();
    Canvas canvas = create_canvas();
    Kernel kernel = create_kernel(accumulate_shader);
    Buffer copied_times = create_buffer(TIMESTAMPS * 8, COPY_USAGE);
    VkQueryPool occlusions =
        CREATE(QueryPool, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, VK_QUERY_TYPE_OCCLUSION, OCCLUSIONS);
    VkQueryPool timestamps =
        CREATE(QueryPool, TYPE(QUERY_POOL_CREATE_INFO), NULL, 0, VK_QUERY_TYPE_TIMESTAMP, TIMESTAMPS);
    VkCommandBuffer commands = begin_commands();
    vkCmdResetQueryPool(commands, occlusions, 0, OCCLUSIONS);
    vkCmdResetQueryPool(commands, timestamps, 0, TIMESTAMPS);
    run_commands(commands);
    for (uint32_t i = 0; i < TIMESTAMPS; i++) {
        commands = begin_commands();
        count_points(commands, &canvas, occlusions, i, is_precise);
        vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, timestamps, i);
        run_commands(commands);
    }

    commands = begin_commands();
    count_points(commands, &canvas, occlusions, OCCLUSIONS - 1, is_precise);
    vkCmdCopyQueryPoolResults(commands, occlusions, 0, OCCLUSIONS, kernel.result.handle, 0, 8, WAITING);
    vkCmdCopyQueryPoolResults(commands, timestamps, 0, TIMESTAMPS, copied_times.handle, 0, 8, WAITING);
    barrier(commands);
    bind_kernel(commands, &kernel);
    push_step(commands, &kernel, 5);
    vkCmdDispatch(commands, WORDS, 1, 1);
    run_commands(commands);

    uint64_t counts[OCCLUSIONS];
    CHECK(vkGetQueryPoolResults(device, occlusions, 0, OCCLUSIONS, sizeof counts, counts, 8, WAITING));
    for (uint32_t i = 0; i < OCCLUSIONS; i++)
        expect_word(is_precise ? counts[i] == points_of(i) : counts[i] > 0, true);
    memcpy(kernel.expected, counts, sizeof counts);
    predict_step(&kernel, 5, 0, WORDS);
    expect_kernel(&kernel);
    // Times differ between runs, so only their relations go into the digest.
    uint64_t times[TIMESTAMPS];
    CHECK(vkGetQueryPoolResults(device, timestamps, 0, TIMESTAMPS, sizeof times, times, 8, WAITING));
    expect_word(times[0] <= times[1], true);
    expect_word(memcmp(times, copied_times.words, sizeof times) == 0, true);
}
