#include "twins.h"

#include <unistd.h>

enum { MOST_TWINS = 32, ITEM_WORDS = 12, FIRST_COUNTER = 4 };

static struct {
    const char *name;
    void (*run)(bool);
} twins[MOST_TWINS];
static int twin_count;

void register_twins(const char *name, void (*run)(bool)) {
    twins[twin_count].name = name;
    twins[twin_count++].run = run;
}

bool run_twin(const char *name, bool is_bad) {
    for (int i = 0; i < twin_count; i++) {
        if (strcmp(name, twins[i].name))
            continue;
        wants_rays = !strncmp(name, "ray_", 4);
        open_rig(true);
        twins[i].run(is_bad);
        close_rig();
        return true;
    }
    return false;
}

static uint64_t stale(void) {
    Buffer gone = new_buffer("gone", 64);
    destroy_buffer_only(gone);
    return gone.address;
}

static Buffer list_of(uint64_t values, uint32_t length) {
    Buffer list = new_buffer("list", 16);
    list.words[0] = values;
    list.words[1] = length;
    return list;
}

static void run_guarded(uint64_t optional, bool has_optional, Buffer list) {
    begin_label("update");
    dispatch(GUARDED, (Arguments){optional, list.address, .count = has_optional});
    end_label();
    run();
}

TWINS(null) { run_guarded(0, is_bad, list_of(0, 0)); }
TWINS(null_in_memory) { run_guarded(0, false, list_of(0, is_bad)); }
TWINS(behind_flag) { run_guarded(stale(), is_bad, list_of(0, 0)); }
TWINS(behind_length) { run_guarded(0, false, list_of(stale(), is_bad)); }

TWINS(truncated) {
    uint64_t address = new_buffer("values", 64).address;
    run_guarded(is_bad ? (uint32_t)address : address, true, list_of(0, 0));
}

TWINS(swapped) {
    uint64_t address = new_buffer("values", 64).address;
    run_guarded(is_bad ? address << 32 | address >> 32 : address, true, list_of(0, 0));
}

// The host's struct has the length first, and no padding after it.
TWINS(packed) {
    uint64_t address = new_buffer("values", 64).address;
    Buffer list = list_of(address, 1);
    if (is_bad) {
        list.words[0] = 1;
        memcpy((char *)list.words + 4, &address, 8);
    }
    run_guarded(0, false, list);
}

TWINS(reused) {
    Buffer first = new_buffer("first", 64);
    Buffer moved = new_buffer("moved", 64);
    Buffer list = list_of(first.address, 1);
    run_guarded(0, false, list);
    destroy_buffer_only(first);
    VkBuffer tenant = bare_buffer("tenant", 64, ADDRESSABLE);
    MUST(vkBindBufferMemory(device, tenant, first.memory, 0));
    if (!is_bad)
        list.words[0] = moved.address;
    run_guarded(0, false, list);
    vkDestroyBuffer(device, tenant, NULL);
}

static Buffer scene_of(uint64_t total, uint64_t counter, int item_words) {
    Buffer scene = new_buffer("scene", 16 + 3 * 8 * ITEM_WORDS);
    scene.words[0] = total;
    for (int i = 0; i < 3; i++) {
        memcpy(&scene.words[2 + ITEM_WORDS * i], (float[]){i, 0.5f, -2}, 12);
        ((int32_t *)&scene.words[2 + ITEM_WORDS * i])[3] = -i;
        scene.words[FIRST_COUNTER + item_words * i] = counter + 4 * i;
    }
    return scene;
}

static void run_integers(Arguments arguments) {
    dispatch(INTEGERS, arguments);
    run();
}

TWINS(cast) {
    uint64_t counters = new_buffer("counters", 64).address;
    Buffer scene = scene_of(is_bad ? stale() : counters, counters, ITEM_WORDS);
    run_integers((Arguments){scene.address, counters ^ 0x5555555555555555, counters, 32, 3});
}

TWINS(cast_base) {
    uint64_t counters = new_buffer("counters", 64).address;
    run_integers((Arguments){scene_of(counters, counters, ITEM_WORDS).address, 0, is_bad ? stale() : counters, 32});
}

TWINS(cast_halves) {
    dispatch(HALVES, (Arguments){list_of(is_bad ? stale() : new_buffer("values", 64).address, 0).address});
    run();
}

// The host's items are shorter, and the shader finds a float where it expects the second pointer.
TWINS(strided) {
    uint64_t counters = new_buffer("counters", 64).address;
    Buffer scene = scene_of(counters, counters, ITEM_WORDS - is_bad);
    if (is_bad)
        scene.words[FIRST_COUNTER + ITEM_WORDS] = 0x3f800000;
    run_integers((Arguments){scene.address, .count = 1});
}

static VkFence new_fence(void) {
    VkFence made;
    MUST(vkCreateFence(device, &(VkFenceCreateInfo){VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, NULL, &made));
    return made;
}

static VkSemaphore new_timeline(uint64_t value) {
    VkSemaphore made;
    VkSemaphoreTypeCreateInfo type = {VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, NULL, VK_SEMAPHORE_TYPE_TIMELINE,
                                      value};
    MUST(vkCreateSemaphore(device, &(VkSemaphoreCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type}, NULL,
                           &made));
    return made;
}

// The same work ran before, so its pointers are not new.
TWINS(in_flight) {
    Buffer values = new_buffer("values", 64);
    Buffer list = list_of(values.address, 1);
    Buffer bystander = new_buffer("idle", 64);
    VkFence fence = new_fence();
    run_guarded(0, false, list);
    dispatch(GUARDED, (Arguments){0, list.address});
    submit(NULL, VK_NULL_HANDLE, fence);
    destroy_buffer_only(is_bad ? values : bystander);
    while (vkGetFenceStatus(device, fence) == VK_NOT_READY) {
    }
    destroy_buffer_only(is_bad ? bystander : values);
    vkDestroyFence(device, fence, NULL);
}

// Only a later submit is waited for, by its timeline.
TWINS(in_flight_by_timeline) {
    Buffer values = new_buffer("values", 64);
    VkSemaphore timeline = new_timeline(0);
    submit(&(uint64_t){1}, timeline, VK_NULL_HANDLE);
    dispatch(GUARDED, (Arguments){values.address, list_of(0, 0).address, .count = 1});
    submit(NULL, VK_NULL_HANDLE, VK_NULL_HANDLE);
    submit(&(uint64_t){2}, timeline, VK_NULL_HANDLE);
    MUST(vkWaitSemaphores(device,
                          &(VkSemaphoreWaitInfo){VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, NULL, 0, 1, &timeline,
                                                 &(uint64_t){is_bad ? 1 : 2}},
                          UINT64_MAX));
    destroy_buffer_only(values);
    MUST(vkDeviceWaitIdle(device));
    vkDestroySemaphore(device, timeline, NULL);
}

// The first wait is for either of two timelines, and ends because of the other one.
TWINS(in_flight_after_waiting_for_any) {
    Buffer values = new_buffer("values", 64);
    VkSemaphore timelines[] = {new_timeline(0), new_timeline(1)};
    VkSemaphoreWaitInfo wait = {
        VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, NULL, VK_SEMAPHORE_WAIT_ANY_BIT, 2, timelines, (uint64_t[]){1, 1}};
    MUST(vkWaitSemaphores(device, &wait, UINT64_MAX));
    dispatch(GUARDED, (Arguments){values.address, list_of(0, 0).address, .count = 1});
    submit(&(uint64_t){1}, timelines[0], VK_NULL_HANDLE);
    wait.semaphoreCount = 1;
    if (!is_bad)
        MUST(vkWaitSemaphores(device, &wait, UINT64_MAX));
    destroy_buffer_only(values);
    MUST(vkDeviceWaitIdle(device));
    for (int i = 0; i < 2; i++)
        vkDestroySemaphore(device, timelines[i], NULL);
}

// The driver holds on to the handle, so the bad twin sleeps where it should wait.
TWINS(in_flight_copy) {
    Buffer staging = new_buffer("staging", 64);
    Buffer list = list_of(0, 0);
    vkCmdCopyBuffer(commands, staging.handle, list.handle, 1, &(VkBufferCopy){0, 0, 16});
    dispatch(GUARDED, (Arguments){0, list.address});
    submit(NULL, VK_NULL_HANDLE, VK_NULL_HANDLE);
    if (is_bad)
        sleep(1);
    else
        MUST(vkQueueWaitIdle(queue));
    destroy_buffer_only(staging);
    MUST(vkQueueWaitIdle(queue));
}
