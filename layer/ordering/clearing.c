#include "clearing.h"

// Every device allows a buffer of this size.
#define LARGEST_ALIAS (1024 * MIB)
// A clear waits only for work that needs nothing from the host, unless a shader spins on a word that the host writes.
#define PATIENCE (10 * SECOND)

static VkBuffer create_alias(const Driver *driver, uint64_t size, VkMemoryRequirements *needs) {
    VkBufferCreateInfo info = {
        .sType = STRUCTURE(BUFFER_CREATE_INFO), .size = size, .usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    VkBuffer alias;
    if (!size || driver->CreateBuffer(driver->device, &info, NULL, &alias) != VK_SUCCESS) return VK_NULL_HANDLE;
    driver->GetBufferMemoryRequirements(driver->device, alias, needs);
    return alias;
}

static void record_fills(Clear *clear, const Driver *driver, VkCommandBuffer commands, const FreshMemory *fresh) {
    for (uint64_t offset = 0; offset < fresh->size; offset += LARGEST_ALIAS) {
        uint64_t room = smaller(LARGEST_ALIAS, fresh->size - offset);
        VkMemoryRequirements needs;
        VkBuffer alias = create_alias(driver, round_down(room, 4), &needs);
        if (alias && needs.size > room) {
            // The driver pads buffers, so none of the program's can reach the last few bytes either.
            driver->DestroyBuffer(driver->device, alias, NULL);
            alias = create_alias(driver, round_down(room, larger(needs.alignment, 4)), &needs);
        }
        if (!alias) return;
        LIST_APPEND(clear->aliases, alias);
        bool takes_buffers = fresh->holds_buffer || needs.memoryTypeBits >> fresh->type_index % VK_MAX_MEMORY_TYPES & 1;
        bool fits = takes_buffers && needs.size <= room;
        if (!fits || driver->BindBufferMemory(driver->device, alias, fresh->handle, offset) != VK_SUCCESS) return;
        driver->CmdFillBuffer(commands, alias, 0, VK_WHOLE_SIZE, 0);
    }
}

static VkCommandBuffer begin_commands(Clear *clear, const Driver *driver) {
    VkCommandPoolCreateInfo pool_info = {STRUCTURE(COMMAND_POOL_CREATE_INFO), NULL, 0, clear->queue->family};
    VkCommandPool pool;
    if (driver->CreateCommandPool(driver->device, &pool_info, NULL, &pool) != VK_SUCCESS) return NULL;
    clear->pool = pool;
    VkCommandBufferAllocateInfo info = {STRUCTURE(COMMAND_BUFFER_ALLOCATE_INFO), NULL, pool,
                                        VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer commands;
    if (driver->AllocateCommandBuffers(driver->device, &info, &commands) != VK_SUCCESS) return NULL;
    // Made from inside a layer, it lacks the dispatch key by which the layers below know it.
    *(void **)commands = *(void **)driver->device;
    VkCommandBufferBeginInfo begin_info = {.sType = STRUCTURE(COMMAND_BUFFER_BEGIN_INFO)};
    return driver->BeginCommandBuffer(commands, &begin_info) == VK_SUCCESS ? commands : NULL;
}

static bool end_and_submit(const Clear *clear, const Driver *driver, VkCommandBuffer commands) {
    VkMemoryBarrier barrier = {STRUCTURE(MEMORY_BARRIER), NULL, VK_ACCESS_TRANSFER_WRITE_BIT,
                               VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    driver->CmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1,
                               &barrier, 0, NULL, 0, NULL);
    VkSubmitInfo info = {.sType = STRUCTURE(SUBMIT_INFO), .commandBufferCount = 1, .pCommandBuffers = &commands};
    return driver->EndCommandBuffer(commands) == VK_SUCCESS &&
           driver->QueueSubmit(clear->queue->handle, 1, &info, clear->fence) == VK_SUCCESS;
}

static void free_lists(Clear *clear) {
    free(clear->aliases.items);
    free(clear->memories.items);
}

static void destroy_clear(Clear *clear, const Driver *driver) {
    driver->DestroyCommandPool(driver->device, clear->pool, NULL);
    driver->DestroyFence(driver->device, clear->fence, NULL);
    FOR_EACH(alias, clear->aliases) driver->DestroyBuffer(driver->device, *alias, NULL);
    free_lists(clear);
}

void submit_clear(Clears *clears, const Driver *driver, const Queue *queue, const FreshMemory *fresh, size_t count) {
    Clear clear = {.queue = queue, .fence = create_fence(driver, 0)};
    VkCommandBuffer commands = clear.fence ? begin_commands(&clear, driver) : NULL;
    for (size_t i = 0; commands && i < count; i++) {
        record_fills(&clear, driver, commands, &fresh[i]);
        LIST_APPEND(clear.memories, fresh[i].handle);
    }
    if (commands && end_and_submit(&clear, driver, commands)) LIST_APPEND(*clears, clear);
    else destroy_clear(&clear, driver);
}

static void retire_if_done(Clears *clears, const Driver *driver, size_t index, uint64_t patience) {
    if (await_fence(driver, clears->items[index].fence, patience) == VK_TIMEOUT) return;
    destroy_clear(&clears->items[index], driver);
    LIST_REMOVE_AT(*clears, index);
}

void await_clears_elsewhere(Clears *clears, const Driver *driver, const Queue *queue) {
    for (size_t i = clears->count; i--;)
        retire_if_done(clears, driver, i, clears->items[i].queue == queue ? 0 : PATIENCE);
}

static bool covers(const Clear *clear, VkDeviceMemory memory) {
    FOR_EACH(covered, clear->memories) {
        if (*covered == memory) return true;
    }
    return false;
}

void await_clear_of(Clears *clears, const Driver *driver, VkDeviceMemory memory) {
    for (size_t i = clears->count; i--;)
        if (covers(&clears->items[i], memory)) retire_if_done(clears, driver, i, PATIENCE);
}

void release_clears(Clears *clears, const Driver *driver) {
    await_clears_elsewhere(clears, driver, NULL);
    abandon_clears(clears);
}

void abandon_clears(Clears *clears) {
    FOR_EACH(clear, *clears) free_lists(clear);
    free(clears->items);
    *clears = (Clears){0};
}
