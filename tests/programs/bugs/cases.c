// `bugs CASE` makes one mistake with device addresses, or does something right that looks like one.
#include "twins.h"

static void walk(uint64_t head) {
    dispatch(WALK, (Arguments){head});
    run();
}

static Buffer list_to(uint64_t next) {
    Buffer list = new_buffer("list", 64);
    list.words[0] = next;
    return list;
}

static void freed(void) { walk(list_to(dangling() + 16).address); }

static void destroyed(void) {
    Buffer list = list_to(0);
    VkBuffer gone = bare_buffer("gone", 32, ADDRESSABLE);
    VkDeviceMemory memory = bare_memory(256, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT);
    MUST(vkBindBufferMemory(device, gone, memory, 0));
    list.words[0] = address_of(gone);
    vkDestroyBuffer(device, gone, NULL);
    walk(list.address);
    vkFreeMemory(device, memory, NULL);
}

static void freed_between_submits(void) {
    Buffer tail = new_buffer("gone", 64);
    Buffer list = list_to(tail.address);
    walk(list.address);
    drop(tail);
    walk(list.address);
}

static void rewritten_between_submits(void) {
    Buffer list = list_to(0);
    walk(list.address);
    list.words[0] = dangling();
    walk(list.address);
}

static void copied(void) {
    Buffer staging = new_buffer("staging", 64);
    Buffer list = list_to(0);
    staging.words[3] = dangling();
    vkCmdCopyBuffer2(commands,
                     &(VkCopyBufferInfo2){VK_STRUCTURE_TYPE_COPY_BUFFER_INFO_2, NULL, staging.handle, list.handle, 1,
                                          &(VkBufferCopy2){VK_STRUCTURE_TYPE_BUFFER_COPY_2, NULL, 24, 0, 8}});
    run();
    drop(staging);
    walk(list.address);
}

static void updated(void) {
    Buffer list = list_to(0);
    vkCmdUpdateBuffer(commands, list.handle, 0, 8, &(uint64_t){dangling()});
    walk(list.address);
}

static void filled(void) {
    Buffer list = list_to(0);
    uint64_t address = dangling();
    vkCmdFillBuffer(commands, list.handle, 0, 4, (uint32_t)address);
    vkCmdFillBuffer(commands, list.handle, 4, 4, address >> 32);
    walk(list.address);
}

static void secondary(void) {
    VkCommandBuffer primary = commands;
    VkCommandBuffer inner = begin_commands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    dispatch(WALK, (Arguments){dangling()});
    MUST(vkEndCommandBuffer(inner));
    vkCmdExecuteCommands(commands = primary, 1, &inner);
    run();
}

// Regular enough to be stored by column.
static void long_list(void) {
    enum { NODES = 8192 };
    Buffer list = new_buffer("list", 16 * NODES);
    for (int i = 0; i < NODES; i++) {
        list.words[2 * i] = list.address + 16 * (i + 1);
        list.words[2 * i + 1] = 7 * i;
    }
    walk(list.address);
}

static void past_the_end(void) { walk(list_to(0).address + 64); }
static void straddling(void) { walk(new_buffer("short", 24).address + 16); }
static void wild(void) { walk(list_to(0x10).address); }
static void misaligned(void) { walk(list_to(0).address + 8); }

// An entry is two words. The table that the shader sees starts at word 32.
static Buffer table_of(uint64_t first, uint64_t second, uint64_t third) {
    Buffer table = new_buffer("table", 512);
    table.words[32] = first;
    table.words[34] = second;
    table.words[36] = third;
    return table;
}

static Buffer table_with_hole(void) {
    uint64_t values = new_buffer("values", 64).address;
    return table_of(values, dangling(), values);
}

static void run_table(VkDescriptorSet set) {
    bind_set(set, 256);
    dispatch(TABLE, (Arguments){0});
    run();
}

static VkDescriptorSet set_of(Buffer table) {
    VkDescriptorSet set = new_set();
    write_set(set, table);
    return set;
}

static void table(void) { run_table(set_of(table_with_hole())); }

static void copied_set(void) {
    VkDescriptorSet source = set_of(table_with_hole());
    VkDescriptorSet set = new_set();
    vkUpdateDescriptorSets(
        device, 0, NULL, 1,
        &(VkCopyDescriptorSet){VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, NULL, source, 0, 0, set, 0, 0, 2});
    run_table(set);
}

static void template(void) {
    VkDescriptorSet set = set_of(table_of(0, 0, 0));
    VkDescriptorUpdateTemplateEntry entry = {1, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC};
    VkDescriptorUpdateTemplate made;
    MUST(vkCreateDescriptorUpdateTemplate(
        device,
        &(VkDescriptorUpdateTemplateCreateInfo){VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO,
                                                .descriptorUpdateEntryCount = 1, .pDescriptorUpdateEntries = &entry,
                                                .descriptorSetLayout = set_layout},
        NULL, &made));
    vkUpdateDescriptorSetWithTemplate(device, set, made, &(VkDescriptorBufferInfo){table_with_hole().handle, 0, 128});
    vkDestroyDescriptorUpdateTemplate(device, made, NULL);
    run_table(set);
}

static void table_tail(void) { run_table(set_of(table_of(new_buffer("values", 64).address, dangling(), 0))); }

static void guessed(void) {
    dispatch(CAST, (Arguments){list_to(dangling()).address});
    run();
}

static void specialized(void) {
    specialization = dangling();
    dispatch(CAST, (Arguments){0});
    run();
}

static void relink(Shader shader) {
    Buffer list = list_to(dangling());
    dispatch(shader, (Arguments){list.address, list.address + 16});
    run();
    walk(list.address);
}

static void relinked(void) { relink(LINK); }
static void relinked_blindly(void) { relink(CAST); }

static void unreachable(void) {
    uint64_t stale = dangling();
    Buffer list = list_to(0);
    Buffer sum = list_to(stale);
    list.words[2] = stale;
    dispatch(WALK, (Arguments){list.address, sum.address, .spare = stale, .end = list.address + 64});
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, 8, &stale);
    vkCmdDispatch(commands, 0, 1, 1);
    run();
    dispatch(WALK, (Arguments){stale});  // Never submitted.
}

static void unreachable_in_table(void) {
    Buffer values = new_buffer("values", 64);
    Buffer table = table_of(values.address + 64, values.address, 0);
    table.words[48] = dangling();
    table.words[33] = table.words[48];
    table.words[0] = table.words[33];
    run_table(set_of(table));
}

static void cleared(void) {
    Buffer list = list_to(dangling());
    vkCmdFillBuffer(commands, list.handle, 0, VK_WHOLE_SIZE, 0);
    walk(list.address);
}

static void cycle(void) {
    Buffer list = list_to(0);
    list.words[0] = list.address + 16;
    list.words[2] = list.address;
    walk(list.address);
}

static void mended_after_submit(void) {
    Buffer list = list_to(dangling());
    VkSemaphore gate;
    VkSemaphoreTypeCreateInfo timeline = {VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, NULL,
                                          VK_SEMAPHORE_TYPE_TIMELINE};
    MUST(vkCreateSemaphore(device, &(VkSemaphoreCreateInfo){VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &timeline}, NULL,
                           &gate));
    dispatch(WALK, (Arguments){list.address});
    MUST(vkEndCommandBuffer(commands));
    VkTimelineSemaphoreSubmitInfo value = {VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, NULL, 1, &(uint64_t){1}};
    MUST(vkQueueSubmit(queue, 1,
                       &(VkSubmitInfo){VK_STRUCTURE_TYPE_SUBMIT_INFO, &value, 1, &gate,
                                       &(VkPipelineStageFlags){VK_PIPELINE_STAGE_ALL_COMMANDS_BIT}, 1, &commands},
                       VK_NULL_HANDLE));
    list.words[0] = list.address + 16;
    MUST(vkSignalSemaphore(device, &(VkSemaphoreSignalInfo){VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, NULL, gate, 1}));
    MUST(vkQueueWaitIdle(queue));
    vkDestroySemaphore(device, gate, NULL);
}

static void set_up(VkBufferUsageFlags usage, VkMemoryAllocateFlags flags, bool asks_early) {
    Buffer wrong = {bare_buffer("wrong", 64, usage), bare_memory(64, flags)};
    if (asks_early)
        address_of(wrong.handle);
    MUST(vkBindBufferMemory(device, wrong.handle, wrong.memory, 0));
    address_of(wrong.handle);
    drop(wrong);
}

static void no_usage(void) { set_up(0, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, false); }
static void no_allocate_flag(void) { set_up(ADDRESSABLE, 0, false); }
static void no_feature(void) { set_up(ADDRESSABLE, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, false); }
static void unbound(void) { set_up(ADDRESSABLE, VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, true); }

// The program never asks for the address of "part".
static void aliased(void) {
    Buffer whole = new_buffer("whole", 1024);
    VkBuffer part = bare_buffer("part", 64, ADDRESSABLE);
    MUST(vkBindBufferMemory(device, part, whole.memory, 256));
    walk(whole.address + 256);
    vkDestroyBuffer(device, part, NULL);
}

static void leaked(void) { bare_buffer("forgotten", 64, 0); }

static void odd_name(void) {
    Buffer list = new_buffer("\"]; \\N &lt;\033[31m\n\xe7\x95\x8c\xff", 64);
    list.words[0] = dangling();
    walk(list.address);
}

#define CASE(name) {#name, name}

static const struct {
    const char *name;
    void (*run)(void);
} CASES[] = {
    CASE(freed),
    CASE(destroyed),
    CASE(freed_between_submits),
    CASE(rewritten_between_submits),
    CASE(copied),
    CASE(updated),
    CASE(filled),
    CASE(secondary),
    CASE(past_the_end),
    CASE(straddling),
    CASE(wild),
    CASE(misaligned),
    CASE(table),
    CASE(copied_set),
    CASE(template),
    CASE(table_tail),
    CASE(guessed),
    CASE(specialized),
    CASE(relinked),
    CASE(relinked_blindly),
    CASE(unreachable),
    CASE(unreachable_in_table),
    CASE(cleared),
    CASE(cycle),
    CASE(mended_after_submit),
    CASE(no_usage),
    CASE(no_allocate_flag),
    CASE(no_feature),
    CASE(unbound),
    CASE(aliased),
    CASE(leaked),
    CASE(long_list),
    CASE(odd_name),
};

int main(int argc, char **argv) {
    if (argc == 3 && run_twin(argv[1], !strcmp(argv[2], "bad")))
        return 0;
    bool lists = argc == 2 && !strcmp(argv[1], "--list");
    for (size_t i = 0; argc == 2 && i < sizeof CASES / sizeof *CASES; i++) {
        if (lists)
            puts(CASES[i].name);
        if (strcmp(argv[1], CASES[i].name))
            continue;
        open_rig(CASES[i].run != no_feature);
        CASES[i].run();
        close_rig();
        return 0;
    }
    if (!lists)
        fprintf(stderr, "usage: %s CASE | TWINS bad | TWINS good | --list\n", argv[0]);
    return lists ? 0 : 64;
}
