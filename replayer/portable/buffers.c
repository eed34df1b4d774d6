// Buffers: their binding, and the addresses that they had and have.
#include "homes.h"
#include "hooks.h"
#include "storage.h"
#include "table.h"

typedef struct {
    Resident resident;
    uint64_t size;
    bool may_have_address;
    Range recorded;  // its addresses; empty until they are known
} Buffer;

static void remove_address_from_table(Buffer *buffer) {
    Object *object = buffer->resident.object;
    remove_addresses(object->dispatcher->portable, buffer->recorded, object->id);
    buffer->recorded = (Range){0, 0};
}

static void enter_address_in_table(Buffer *buffer, uint64_t recorded) {
    Object *object = buffer->resident.object;
    Portable *portable = object->dispatcher->portable;
    if (!buffer->may_have_address || !recorded || buffer->recorded.start == recorded)
        return;
    remove_address_from_table(buffer);
    buffer->recorded = (Range){recorded, recorded + smaller(buffer->size, UINT64_MAX - recorded)};
    VkBufferDeviceAddressInfo query = {STRUCTURE(BUFFER_DEVICE_ADDRESS_INFO), NULL, (VkBuffer)object->handle};
    uint64_t real = CALL(portable, vkGetBufferDeviceAddress)(portable->device->device, &query);
    add_addresses(portable, buffer->recorded, real, object->id, OF_BUFFER);
}

uint64_t recorded_address_of(const Object *object) {
    const Buffer *buffer = state_of(object);
    return buffer ? buffer->recorded.start : 0;
}

static void release_buffer(Object *object) {
    Buffer *buffer = object->state;
    remove_address_from_table(buffer);
    evict_resident(&buffer->resident);
    destroy_storage(object->dispatcher->portable, buffer->resident.home);
    free(buffer->resident.moved_starts.items);
    free(buffer);
}

// Returns the usage that is left.
static uint64_t fit_create_info(const Portable *portable, VkBufferCreateInfo *info) {
    info->flags &= ~VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    chain_remove(info, STRUCTURE(BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO));
    chain_remove(info, STRUCTURE(EXTERNAL_MEMORY_BUFFER_CREATE_INFO));
    VkBufferUsageFlags2CreateInfo *usage2 = chain_find(info, STRUCTURE(BUFFER_USAGE_FLAGS_2_CREATE_INFO));
    uint64_t usage = (usage2 ? usage2->usage : info->usage) & ~portable->fit.missing_buffer_usage;
    if (!usage)
        usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    // The older field serves on a device that lacks the newer struct.
    if (usage2 && usage >> 31)
        usage2->usage = usage;
    else
        chain_remove(info, STRUCTURE(BUFFER_USAGE_FLAGS_2_CREATE_INFO));
    info->usage = usage >> 31 ? 0 : usage;
    return usage;
}

static Stop create_buffer(Call *call) {
    ARGUMENTS(vkCreateBuffer);
    uint64_t usage = fit_create_info(PORTABLE, (VkBufferCreateInfo *)a->pCreateInfo);
    Stop stop = run_hooked(call);
    Buffer *buffer = attach_state(first_output(), sizeof *buffer, release_buffer);
    if (!buffer)
        return stop;
    buffer->resident.object = first_output();
    buffer->size = a->pCreateInfo->size;
    buffer->may_have_address = PORTABLE->fit.has_addresses && usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    return stop;
}

static Stop get_requirements_without_buffer(Call *call) {
    ARGUMENTS(vkGetDeviceBufferMemoryRequirements);
    fit_create_info(PORTABLE, (VkBufferCreateInfo *)a->pInfo->pCreateInfo);
    return run_hooked(call);
}

static Stop destroy_buffer(Call *call) {
    const Buffer *buffer = state_of(object_in(&((Args_vkDestroyBuffer *)call->arguments)->buffer));
    if (buffer && buffer->resident.home && !is_empty(buffer->recorded))
        let_table_users_finish(PORTABLE);
    return run_hooked(call);
}

static void release_residence(Object *memory) {
    Residence *residence = memory->state;
    // Nothing is copied back into memory that is gone.
    memory->memory.mapping.bytes = NULL;
    while (residence->residents) {
        if (residence->residents->object->type == VK_OBJECT_TYPE_BUFFER)
            remove_address_from_table((Buffer *)residence->residents);
        evict_resident(residence->residents);
    }
    intervals_release(&residence->moved);
    free(residence);
}

void open_residence(Object *memory) { attach_state(memory, sizeof(Residence), release_residence); }

static Stop free_memory(Call *call) {
    const Residence *residence = state_of(object_in(&((Args_vkFreeMemory *)call->arguments)->memory));
    if (residence && residence->has_base)
        let_table_users_finish(PORTABLE);
    return run_hooked(call);
}

bool fits_in(const Object *memory, uint64_t offset, const VkMemoryRequirements *needs) {
    uint64_t room = memory->memory.mapping.size;
    return needs->memoryTypeBits >> memory->memory.mapping.type_index & 1 &&
           offset % larger(needs->alignment, 1) == 0 && offset <= room && needs->size <= room - offset;
}

// Changes the arguments if the buffer has to have a home. False if there is no room for one.
static bool place_buffer(Portable *portable, const VkBuffer *handle, VkDeviceMemory *memory_handle, uint64_t *offset) {
    Buffer *buffer = state_of(if_on_device(object_in(handle), VK_OBJECT_TYPE_BUFFER, portable->device));
    Object *memory = if_on_device(object_in(memory_handle), VK_OBJECT_TYPE_DEVICE_MEMORY, portable->device);
    if (!buffer || !state_of(memory) || buffer->resident.memory || buffer->resident.home)
        return true;
    Resident *resident = &buffer->resident;
    VkMemoryRequirements needs;
    portable->device->driver.GetBufferMemoryRequirements(portable->device->device, *handle, &needs);
    settle_resident(resident, memory, *offset);
    if (fits_in(memory, *offset, &needs))
        return true;
    resident->home = create_home(portable, &needs, memory->memory.mapping.bytes ? FOR_HOST : ON_DEVICE);
    if (!resident->home)
        return false;
    move_bytes(resident, (Range){0, buffer->size}, 0);
    *memory_handle = resident->home->mapping.memory;
    *offset = 0;
    return true;
}

// A program may work out a buffer's address from its offset and a sibling's, and never ask.
static void infer_address(const Portable *portable, Resident *resident) {
    if (!resident || !resident->memory || resident->object->type != VK_OBJECT_TYPE_BUFFER)
        return;
    const Residence *residence = resident->memory->state;
    Buffer *buffer = (Buffer *)resident;
    if (portable->fit.adds_offsets && residence->has_base && is_empty(buffer->recorded))
        enter_address_in_table(buffer, residence->base + resident->offset);
}

static Stop bind_buffer(Call *call) {
    ARGUMENTS(vkBindBufferMemory);
    if (!place_buffer(PORTABLE, &a->buffer, &a->memory, &a->memoryOffset))
        return report_no_room();
    Stop stop = run_hooked(call);
    if (stop == GO_ON)
        infer_address(PORTABLE, state_of(object_in(&a->buffer)));
    return stop;
}

static Stop bind_buffers(Call *call) {
    ARGUMENTS(vkBindBufferMemory2);
    VkBindBufferMemoryInfo *infos = (VkBindBufferMemoryInfo *)a->pBindInfos;
    for (uint32_t i = 0; i < a->bindInfoCount; i++) {
        if (!place_buffer(PORTABLE, &infos[i].buffer, &infos[i].memory, &infos[i].memoryOffset))
            return report_no_room();
    }
    Stop stop = run_hooked(call);
    for (uint32_t i = 0; stop == GO_ON && i < a->bindInfoCount; i++)
        infer_address(PORTABLE, state_of(object_in(&infos[i].buffer)));
    return stop;
}

static Stop get_address(Call *call) {
    ARGUMENTS(vkGetBufferDeviceAddress);
    if (!CALL(PORTABLE, vkGetBufferDeviceAddress))
        return report(PROBLEM_NO_COMMAND, 0, 0, 0);
    Buffer *buffer = state_of(if_on_device(object_in(&a->pInfo->buffer), VK_OBJECT_TYPE_BUFFER, call->dispatcher));
    if (!buffer)
        return GO_ON;
    enter_address_in_table(buffer, call->recorded);
    executor.status->addresses_translated++;
    Residence *residence = buffer->resident.memory ? buffer->resident.memory->state : NULL;
    if (residence && !residence->has_base) {
        residence->has_base = true;
        residence->base = call->recorded - buffer->resident.offset;
        for (Resident *other = residence->residents; other; other = other->next)
            infer_address(PORTABLE, other);
    }
    uint64_t id = buffer->resident.object->id;
    return executor.lists_addresses ? report(PROBLEM_TRANSLATED, id, call->recorded, executor_invoke()) : GO_ON;
}

const Hook BUFFER_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCreateBuffer] = create_buffer,
    [CMD_vkGetDeviceBufferMemoryRequirements] = get_requirements_without_buffer,
    [CMD_vkDestroyBuffer] = destroy_buffer,
    [CMD_vkFreeMemory] = free_memory,
    [CMD_vkBindBufferMemory] = bind_buffer,
    [CMD_vkBindBufferMemory2] = bind_buffers,
    [CMD_vkGetBufferDeviceAddress] = get_address,
};
