// Acceleration structures. They and their scratch get memory of the size that this driver needs, and instances are
// read from patched copies.
#include "hooks.h"
#include "lacks.h"
#include "patching.h"
#include "storage.h"

#define INSTANCE_SIZE 64
// No two structures lie closer. A shorter range would make its page's part of the table larger.
#define STRUCTURE_SPACING 256

// What this driver needs for a structure for which the captured one needed `recorded` bytes.
typedef struct RoomNeeded {
    uint64_t recorded, real;
} RoomNeeded;

typedef struct {
    Storage *storage;
    uint64_t room;
    Range recorded;  // its address
} Structure;

typedef struct {
    uint64_t target, source;
} StructureCopy;

static LIST_OF(StructureCopy) copies;

// Python tells of each copy in advance, since a compacted structure's size says nothing of what it will hold.
EXPORT void executor_expect_structure_copy(uint64_t target, uint64_t source) {
    LIST_APPEND(copies, (StructureCopy){target, source});
}

static uint64_t room_for(const Portable *portable, uint64_t recorded_size) {
    uint64_t room = 0;
    FOR_EACH(needed, portable->structure_rooms) {
        if (needed->recorded <= recorded_size)
            room = larger(room, needed->real);
    }
    return room;
}

static Stop get_build_sizes(Call *call) {
    const VkAccelerationStructureBuildSizesInfoKHR *sizes =
        ((Args_vkGetAccelerationStructureBuildSizesKHR *)call->arguments)->pSizeInfo;
    RoomNeeded needed = {.recorded = sizes->accelerationStructureSize};
    Stop stop = run_hooked(call);
    needed.real = sizes->accelerationStructureSize;
    if (needed.real > room_for(PORTABLE, needed.recorded))
        LIST_APPEND(PORTABLE->structure_rooms, needed);
    return stop;
}

static Structure *structure_of(const Portable *portable, Object *object) {
    return state_of(if_on_device(object, VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR, portable->device));
}

static uint64_t room_for_copies(const Portable *portable, uint64_t target) {
    uint64_t room = 0;
    FOR_EACH(copy, copies) {
        if (copy->target != target)
            continue;
        const Structure *source = structure_of(portable, find_object(copy->source));
        room = larger(room, source ? source->room : room_for(portable, UINT64_MAX));
    }
    return room;
}

static void release_structure(Object *object) {
    Structure *structure = object->state;
    remove_addresses(object->dispatcher->portable, structure->recorded, object->id);
    // A top-level structure may still name it, which must not take the sanitizer's driver down.
    if (!executor.sanitizes)
        destroy_storage(object->dispatcher->portable, structure->storage);
    free(structure);
}

// Enters a structure's recorded address in the table, and returns the address that it has in this replay.
static uint64_t enter_address_in_table(Object *object, uint64_t recorded) {
    Portable *portable = object->dispatcher->portable;
    Structure *structure = object->state;
    VkAccelerationStructureDeviceAddressInfoKHR query = {STRUCTURE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR),
                                                         NULL, (VkAccelerationStructureKHR)object->handle};
    uint64_t real = CALL(portable, vkGetAccelerationStructureDeviceAddressKHR)(portable->device->device, &query);
    if (structure->recorded.start == recorded)
        return real;
    remove_addresses(portable, structure->recorded, object->id);
    structure->recorded = (Range){recorded, recorded + STRUCTURE_SPACING};
    add_addresses(portable, structure->recorded, real, object->id, OF_STRUCTURE);
    return real;
}

static Stop create_structure(Call *call) {
    VkAccelerationStructureCreateInfoKHR *info =
        (void *)((Args_vkCreateAccelerationStructureKHR *)call->arguments)->pCreateInfo;
    if (!PORTABLE->fit.traces_rays || !executor.outputs.count)
        return run_hooked(call);
    uint64_t buffer_address = recorded_address_of(object_in(&info->buffer));
    uint64_t offset = info->offset;
    uint64_t room = larger(room_for(PORTABLE, info->size), room_for_copies(PORTABLE, executor.outputs.items[0].id));
    room = larger(room, info->size);
    Storage *storage =
        create_storage(PORTABLE, room, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR, ON_DEVICE);
    if (!storage)
        return report_no_room();
    info->createFlags &= ~VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
    info->offset = 0;
    info->deviceAddress = 0;
    info->buffer = storage->buffer;
    info->size = room;
    Stop stop = run_hooked(call);
    Structure *structure = attach_state(first_output(), sizeof *structure, release_structure);
    if (!structure) {
        destroy_storage(PORTABLE, storage);
        return stop;
    }
    *structure = (Structure){storage, room, {0, 0}};
    // Layers over Direct3D take this for its address, and may never ask.
    if (buffer_address)
        enter_address_in_table(first_output(), buffer_address + offset);
    return stop;
}

static Stop destroy_structure(Call *call) {
    let_table_users_finish(PORTABLE);
    return run_hooked(call);
}

static Stop get_structure_address(Call *call) {
    ARGUMENTS(vkGetAccelerationStructureDeviceAddressKHR);
    Object *object = object_in(&a->pInfo->accelerationStructure);
    if (!structure_of(PORTABLE, object))
        return GO_ON;
    uint64_t real = enter_address_in_table(object, call->recorded);
    executor.status->addresses_translated++;
    return executor.lists_addresses ? report(PROBLEM_TRANSLATED, object->id, call->recorded, real) : GO_ON;
}

static bool patch_instances(Object *commands, VkAccelerationStructureGeometryInstancesDataKHR *instances,
                            VkAccelerationStructureBuildRangeInfoKHR *range) {
    uint64_t size = (uint64_t)range->primitiveCount * INSTANCE_SIZE;
    Storage *copy =
        add_storage(commands, size, VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR, false);
    if (!copy)
        return false;
    PatchJob job = {.source = instances->data.deviceAddress + range->primitiveOffset,
                    .target = copy->address,
                    .word_count = size / 4,
                    .stride = INSTANCE_SIZE,
                    .kind = instances->arrayOfPointers ? PATCH_INSTANCE_POINTERS : PATCH_INSTANCES};
    instances->data.deviceAddress = copy->address;
    instances->arrayOfPointers = VK_FALSE;
    range->primitiveOffset = 0;
    return record_patch(commands, job);
}

static Stop prepare_build(Call *call, VkAccelerationStructureBuildGeometryInfoKHR *info,
                          VkAccelerationStructureBuildRangeInfoKHR *ranges) {
    uint32_t *counts = decoder_allocate(&executor.decoder, info->geometryCount * sizeof *counts);
    if (!counts || (info->geometryCount && !info->pGeometries && !info->ppGeometries))
        return bad_trace("a build has no geometry");
    for (uint32_t i = 0; i < info->geometryCount; i++) {
        VkAccelerationStructureGeometryKHR *geometry =
            (void *)(info->pGeometries ? &info->pGeometries[i] : info->ppGeometries[i]);
        counts[i] = ranges[i].primitiveCount;
        if (geometry->geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR &&
            !patch_instances(call->parent, &geometry->geometry.instances, &ranges[i]))
            return report_no_room();
    }
    VkAccelerationStructureBuildSizesInfoKHR sizes = {.sType = STRUCTURE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    CALL(PORTABLE, vkGetAccelerationStructureBuildSizesKHR)(
        call->dispatcher->device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, info, counts, &sizes);
    const Structure *target = structure_of(PORTABLE, object_in(&info->dstAccelerationStructure));
    bool is_update = info->mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
    if (target && !is_update && target->room < sizes.accelerationStructureSize)
        return run_lacking(call, lack_here(LACKS_STRUCTURE_ROOM));
    Storage *scratch = add_storage(call->parent, larger(sizes.buildScratchSize, sizes.updateScratchSize), 0, false);
    if (!scratch)
        return report_no_room();
    info->scratchData.deviceAddress = scratch->address;
    return GO_ON;
}

static Stop build_structures(Call *call) {
    ARGUMENTS(vkCmdBuildAccelerationStructuresKHR);
    if (!PORTABLE->fit.traces_rays)
        return run_hooked(call);
    for (uint32_t i = 0; i < a->infoCount; i++) {
        Stop stop = prepare_build(call, (void *)&a->pInfos[i], (void *)a->ppBuildRangeInfos[i]);
        if (stop != GO_ON)
            return stop;
    }
    end_patching(call->parent);
    return run_hooked(call);
}

const Hook STRUCTURE_HOOKS[COMMAND_COUNT] = {
    [CMD_vkGetAccelerationStructureBuildSizesKHR] = get_build_sizes,
    [CMD_vkCreateAccelerationStructureKHR] = create_structure,
    [CMD_vkDestroyAccelerationStructureKHR] = destroy_structure,
    [CMD_vkGetAccelerationStructureDeviceAddressKHR] = get_structure_address,
    [CMD_vkCmdBuildAccelerationStructuresKHR] = build_structures,
};
