#include "clearing.h"

// Every device allows a buffer of this size.
#define LARGEST_ALIAS (1024 * MIB)
// A clear waits only for work that needs nothing from the host, unless a shader spins on a word that the host writes.
#define PATIENCE (10 * SECOND)

static void record_fills(Clear *clear, const Driver *driver, const FreshMemory *fresh) {
    for (uint64_t offset = 0; offset < fresh->size; offset += LARGEST_ALIAS) {
        uint64_t room = round_down(smaller(LARGEST_ALIAS, fresh->size - offset), 4);
        Alias alias = create_alias(driver, room, fresh->type_index);
        if (!alias.buffer)
            return;
        LIST_APPEND(clear->aliases, alias.buffer);
        if (driver->BindBufferMemory(driver->device, alias.buffer, fresh->handle, offset) != VK_SUCCESS)
            return;
        driver->CmdFillBuffer(clear->errand.commands, alias.buffer, 0, VK_WHOLE_SIZE, 0);
    }
}

static void free_lists(Clear *clear) {
    free(clear->aliases.items);
    free(clear->memories.items);
}

static void destroy_clear(Clear *clear, const Driver *driver) {
    destroy_errand(&clear->errand, driver);
    FOR_EACH(alias, clear->aliases)
        driver->DestroyBuffer(driver->device, *alias, NULL);
    free_lists(clear);
}

void submit_clear(Clears *clears, const Driver *driver, const Queue *queue, const FreshMemory *fresh, size_t count) {
    Clear clear = {.queue = queue};
    if (!begin_errand(&clear.errand, driver, queue)) {
        destroy_clear(&clear, driver);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        record_fills(&clear, driver, &fresh[i]);
        LIST_APPEND(clear.memories, fresh[i].handle);
    }
    record_full_barrier(&clear.errand, driver, NULL);
    if (submit_errand(&clear.errand, driver, queue, NULL, 0))
        LIST_APPEND(*clears, clear);
    else
        destroy_clear(&clear, driver);
}

static void retire_if_done(Clears *clears, const Driver *driver, size_t index, uint64_t patience) {
    if (await_fence(driver, clears->items[index].errand.fence, patience) == VK_TIMEOUT)
        return;
    destroy_clear(&clears->items[index], driver);
    LIST_REMOVE_AT(*clears, index);
}

void await_clears_elsewhere(Clears *clears, const Driver *driver, const Queue *queue) {
    for (size_t i = clears->count; i--;)
        retire_if_done(clears, driver, i, clears->items[i].queue == queue ? 0 : PATIENCE);
}

static bool clears_memory(const Clear *clear, VkDeviceMemory memory) {
    FOR_EACH(covered, clear->memories) {
        if (*covered == memory)
            return true;
    }
    return false;
}

void await_clear_of(Clears *clears, const Driver *driver, VkDeviceMemory memory) {
    for (size_t i = clears->count; i--;) {
        if (clears_memory(&clears->items[i], memory))
            retire_if_done(clears, driver, i, PATIENCE);
    }
}

void release_clears(Clears *clears, const Driver *driver) {
    await_clears_elsewhere(clears, driver, NULL);
    abandon_clears(clears);
}

void abandon_clears(Clears *clears) {
    FOR_EACH(clear, *clears)
        free_lists(clear);
    free(clears->items);
    *clears = (Clears){0};
}
