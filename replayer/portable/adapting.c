#include "adapting.h"

#include "batches.h"
#include "dooming.h"
#include "depth.h"
#include "families.h"
#include "holding.h"
#include "hooks.h"
#include "lacks.h"
#include "marking.h"
#include "patching.h"
#include "samples.h"
#include "storage.h"

// Each of these describes one of the objects that its call makes.
static const uint32_t SEPARATE_INFOS[] = {STRUCT_VkGraphicsPipelineCreateInfo, STRUCT_VkComputePipelineCreateInfo,
                                          STRUCT_VkRayTracingPipelineCreateInfoKHR, STRUCT_VkShaderCreateInfoEXT};
// structures.c and rays.c translate the addresses in these structs.
static const uint32_t PATCHED_LATER[] = {STRUCT_VkAccelerationStructureGeometryInstancesDataKHR,
                                         STRUCT_VkAccelerationStructureBuildGeometryInfoKHR,
                                         STRUCT_VkStridedDeviceAddressRegionKHR};

static bool is_among(const Type *type, const uint32_t *indices, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (type == &STRUCTS[indices[i]])
            return true;
    }
    return false;
}

#define IS_AMONG(type, indices) is_among(type, indices, COUNT_OF(indices))

EXPORT void executor_watch_shaders(PrepareShader prepare, WritePatcher write_patcher) {
    executor.prepare_shader = prepare;
    executor.write_patcher = write_patcher;
    executor.decoder.is_watched[STRUCT_VkShaderModuleCreateInfo] = true;
    for (size_t i = 0; i < COUNT_OF(SEPARATE_INFOS); i++)
        executor.decoder.is_watched[SEPARATE_INFOS[i]] = true;
}

EXPORT void executor_sanitize(bool takes_samples, uint32_t push_constants_read) {
    executor.sanitizes = true;
    executor.takes_samples = takes_samples;
    executor.push_constants_read = push_constants_read;
}

// Tells where the table lies, for the shader that Python is preparing. False if there is no room.
EXPORT bool executor_table_addresses(TableAddresses *addresses) {
    Portable *portable = executor.call.dispatcher->portable;
    return portable && open_device_table(portable, addresses);
}

static bool has_addresses(const Type *type) {
    for (size_t i = 0; i < type->field_count; i++) {
        if (type->fields[i].flags & FIELD_ADDRESS)
            return true;
    }
    return false;
}

static void release_portable(Object *device) {
    Portable *portable = device->dispatcher->portable;
    portable->is_closed = true;
    drop_held_calls(portable->device);
    release_device_table(portable);
    release_table(portable);
    release_patching(portable);
    release_preprocess_rooms(portable);
    free(portable->claims.items);
    while (portable->storages)
        destroy_storage(portable, portable->storages);
    free(portable->queues_seen.items);
    free(portable->spare_pools.items);
    free(portable->structure_rooms.items);
    free(portable);
}

// The batches that cannot finish without a signal from the host. At the device's end, they never will.
static uint64_t count_waiting_batches(const Dispatcher *device) {
    uint64_t count = count_held_batches(device);
    for (const Queue *queue = device->order.queues; queue; queue = queue->next)
        count += queue->submitted - last_at_level(queue, WILL_FINISH);
    return count;
}

// Call this at the end of the trace.
EXPORT uint64_t executor_unfinished_batches(void) {
    uint64_t count = executor.abandoned_batches;
    for (const Dispatcher *device = executor.devices; device; device = device->next_device)
        count += count_waiting_batches(device);
    return count;
}

static Stop destroy_device(Call *call) {
    Portable *portable = PORTABLE;
    release_for_device(portable->device);
    drain(portable->device);
    executor.abandoned_batches += count_waiting_batches(portable->device);
    Stop found = check_accesses(portable->device);
    FOR_EACH(pool, portable->spare_pools)
        CALL(portable, vkDestroyDescriptorPool)(portable->device->device, *pool, NULL);
    close_patching(portable);
    close_marking(portable);
    close_storages(portable);
    Stop stop = run_hooked(call);
    return stop == GO_ON ? found : stop;
}

// Runs a call that lets work start, with the table brought up to date first.
static Stop release_work(Call *call) {
    doom_buffers();
    return update_device_table(PORTABLE) ? run_hooked(call) : report_no_room();
}

// Samples are taken after each such call, so that they can be told by their submit.
static Stop then_take_samples(Stop stop) {
    if (stop != GO_ON || !executor.takes_samples)
        return stop;
    bool is_running = executor_await_samples(false);
    return report(is_running ? PROBLEM_WORK_RUNS : PROBLEM_WORK_RAN, executor.status->last_submit, 0, 0);
}

static Stop signal_from_host(Call *call) { return then_take_samples(release_work(call)); }

static Stop submit_now(Call *call) {
    if (call->parent->queue && runs_commands(call->command->canonical, call->arguments))
        clear_own_memory(call->dispatcher, call->parent->queue);
    return release_work(call);
}

static Stop submit(Call *call) {
    return then_take_samples(PORTABLE->fit.folds_queues ? submit_or_hold(call, submit_now) : submit_now(call));
}

static Stop wait_and_check(Call *call) {
    Stop stop = run_hooked(call);
    return stop == GO_ON ? check_accesses(call->dispatcher) : stop;
}

static Stop begin_commands(Call *call) {
    fit_inherited_formats(call);
    reset_recording(call->parent);
    return run_hooked(call);
}

static const Hook DEVICE_HOOKS[COMMAND_COUNT] = {
    [CMD_vkBeginCommandBuffer] = begin_commands,
    [CMD_vkDestroyDevice] = destroy_device,
    [CMD_vkGetDeviceQueue] = get_folded_queue,
    [CMD_vkGetDeviceQueue2] = get_folded_queue,
    [CMD_vkCreateCommandPool] = create_folded_pool,
    [CMD_vkQueueSubmit] = submit,
    [CMD_vkQueueSubmit2] = submit,
    [CMD_vkQueueBindSparse] = submit,
    [CMD_vkSignalSemaphore] = signal_from_host,
    [CMD_vkSetEvent] = signal_from_host,
    [CMD_vkWaitForFences] = wait_and_check,
    [CMD_vkGetFenceStatus] = wait_and_check,
    [CMD_vkWaitSemaphores] = wait_and_check,
    [CMD_vkGetSemaphoreCounterValue] = wait_and_check,
    [CMD_vkQueueWaitIdle] = wait_and_check,
    [CMD_vkDeviceWaitIdle] = wait_and_check,
};

static Hook hooks[COMMAND_COUNT];

static Hook find_hook(size_t command) {
    const Hook *tables[] = {DEVICE_HOOKS, BUFFER_HOOKS,    IMAGE_HOOKS, POOL_HOOKS,   STRUCTURE_HOOKS,
                            RAY_HOOKS,    GENERATED_HOOKS, DEPTH_HOOKS, BINDING_HOOKS};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (tables[i][command])
            return tables[i][command];
    }
    return run_hooked;
}

static bool goes_into_command_buffer(const Command *command) { return !strncmp(command->arguments.name, "vkCmd", 5); }

void open_portable(Object *object, const Fit *fit) {
    if (!object || object->is_absent || object->dispatcher->portable)
        return;
    Dispatcher *device = object->dispatcher;
    Portable *portable = device->portable = zeroed(sizeof *portable);
    portable->device = device;
    portable->fit = *fit;
    object->release = release_portable;
    ((PFN_vkGetPhysicalDeviceMemoryProperties)executor.get_instance_proc(
        device->instance, "vkGetPhysicalDeviceMemoryProperties"))(fit->physical, &portable->memory_properties);
    if (fit->folds_families)
        watch_families();
    if (executor.takes_samples)
        open_marking(portable);
    for (size_t i = 0; i < STRUCT_COUNT; i++)
        executor.decoder.is_watched[i] |= has_addresses(&STRUCTS[i]);
    executor.decoder.is_watched[STRUCT_VkDescriptorGetInfoEXT] = true;
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        executor.is_command_watched[i] |= has_addresses(&COMMANDS[i].arguments);
        hooks[i] = find_hook(i);
    }
}

Stop run_portably(Call *call) {
    if (executor.takes_samples)
        mark_if_work(call);
    return hooks[call->command->canonical](call);
}

Stop check_accesses(const Dispatcher *device) {
    if (!device->portable)
        return GO_ON;
    if (executor.takes_samples) {
        collect_samples(device->portable);
        return report(PROBLEM_WORK_RAN, executor.status->last_submit, 0, 0);
    }
    BadAccess bad;
    if (!take_bad_access(device->portable, &bad))
        return GO_ON;
    return report(PROBLEM_ACCESS, executor.status->last_submit, bad.address, bad.report);
}

// Returns an address that is in no buffer, or 0.
static uint64_t translate_fields(Portable *portable, const Type *type, uint8_t *owner) {
    if (type == &STRUCTS[STRUCT_VkAccelerationStructureGeometryTrianglesDataKHR]) {
        VkAccelerationStructureGeometryTrianglesDataKHR *triangles = (void *)owner;
        if (triangles->indexType == VK_INDEX_TYPE_NONE_KHR)
            triangles->indexData.deviceAddress = 0;
    }
    for (const Field *field = type->fields; field < type->fields + type->field_count; field++) {
        uint64_t *address = (uint64_t *)(owner + field->offset);
        if (!(field->flags & FIELD_ADDRESS) || field->shape != SHAPE_VALUE || !*address)
            continue;
        uint64_t real = translate_address(portable, *address);
        if (!real)
            return *address;
        *address = real;
    }
    return 0;
}

static uint32_t prepare_shader(const Type *type, void *value, uint64_t id) {
    if (!executor.prepare_shader)
        return LACKS_NOTHING;
    if (type == &STRUCTS[STRUCT_VkShaderModuleCreateInfo]) {
        VkShaderModuleCreateInfo *info = value;
        return executor.prepare_shader(id, (const void **)&info->pCode, &info->codeSize, true);
    }
    if (type != &STRUCTS[STRUCT_VkShaderCreateInfoEXT])
        return LACKS_NOTHING;
    VkShaderCreateInfoEXT *info = value;
    return executor.prepare_shader(id, &info->pCode, &info->codeSize, info->codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT);
}

// Where the call puts the object with this index among those that it makes.
static const uint64_t *output_slot(const Call *call, size_t index) {
    const Type *type = &call->command->arguments;
    const Field *last = &type->fields[type->field_count - 1];
    if (last->kind != KIND_HANDLE || !(last->flags & FIELD_OUTPUT))
        return NULL;
    return *(const uint64_t **)((const char *)call->arguments + last->offset) + index;
}

// What has been found so far, in one of the call's separate infos or in the call as a whole.
typedef struct {
    size_t info_index, first_reference;
    Lack lack;
    uint64_t stray_address;
} Findings;

// The older fields serve on a device that lacks these structs, for as long as the flags fit them.
static bool has_older_field(const Type *type, const void *value) {
    if (type == &STRUCTS[STRUCT_VkBufferUsageFlags2CreateInfo])
        return !(((const VkBufferUsageFlags2CreateInfo *)value)->usage >> 31);
    return type == &STRUCTS[STRUCT_VkPipelineCreateFlags2CreateInfo] &&
           !(((const VkPipelineCreateFlags2CreateInfo *)value)->flags >> 31);
}

// Every pipeline's create info has its flags at the same place.
static void use_older_pipeline_flags(VkComputePipelineCreateInfo *info) {
    const VkPipelineCreateFlags2CreateInfo *flags2 = chain_find(info, STRUCTURE(PIPELINE_CREATE_FLAGS_2_CREATE_INFO));
    if (!flags2 || flags2->flags >> 31)
        return;
    info->flags = flags2->flags;
    chain_remove(info, flags2->sType);
}

static void adapt_struct(Call *call, const Type *type, void *value, Findings *found) {
    Portable *portable = PORTABLE;
    if (portable && IS_AMONG(type, SEPARATE_INFOS))
        use_older_pipeline_flags(value);
    uint32_t reason = found->lack.reason;
    if (!reason && portable && !has_older_field(type, value))
        reason = find_lack(type, value);
    if (!reason)
        reason = prepare_shader(type, value, executor_output_id(output_slot(call, found->info_index)));
    if (reason)
        found->lack = lack_here(reason);
    if (!portable)
        return;
    if (executor.takes_samples)
        widen_push_constants(portable, type, value);
    if (portable->fit.folds_families)
        fold_families(call, type, value);
    if (type == &STRUCTS[STRUCT_VkDescriptorGetInfoEXT]) {
        // Which of its data's members is meant follows from its type.
        VkDescriptorGetInfoEXT *info = value;
        if (info->type == VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR) {
            found->stray_address =
                translate_fields(portable, &STRUCTS[STRUCT_VkDescriptorDataEXT], (void *)&info->data);
        }
    }
    bool has_used_addresses =
        goes_into_command_buffer(call->command) || call->command->canonical == CMD_vkGetDescriptorEXT;
    if (has_used_addresses && !is_union(type) && !IS_AMONG(type, PATCHED_LATER) && !found->stray_address)
        found->stray_address = translate_fields(portable, type, value);
}

// One pipeline that cannot be made must not take the others of its call with it.
static void end_separate_info(Call *call, size_t reference_count, Findings *found) {
    if (call->command->canonical != CMD_vkCreateShadersEXT) {
        Lack lack = found->lack.reason ? found->lack : find_inherited_lack(found->first_reference, reference_count);
        if (lack.reason)
            drop_lacking_output(call, output_slot(call, found->info_index), lack);
        found->lack = (Lack){0};
        found->first_reference = reference_count;
    }
    found->info_index++;
}

// Others are absent because the replay has no windows, and Python deals with those.
static bool refers_to_window(void) {
    FOR_EACH(reference, executor.references) {
        const Object *object = reference->object;
        if (object->is_absent && !object->lack.reason && object->type != VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR)
            return true;
    }
    return false;
}

bool adapt_arguments(Call *call, Stop *stop) {
    if (!call->dispatcher || !call->dispatcher->device || !(call->command->flags & COMMAND_REPLAYED))
        return false;
    Findings found = {0};
    FOR_EACH(seen, executor.decoder.seen) {
        adapt_struct(call, seen->type, seen->value, &found);
        if (IS_AMONG(seen->type, SEPARATE_INFOS))
            end_separate_info(call, seen->handles_before_end, &found);
    }
    if (executor.is_command_watched[call->command->canonical] &&
        call->command->canonical != CMD_vkCmdTraceRaysIndirect2KHR)
        adapt_struct(call, &COMMANDS[call->command->canonical].arguments, call->arguments, &found);
    if (PORTABLE && executor.has_absent_reference) {
        if (!found.lack.reason)
            found.lack = find_inherited_lack(found.first_reference, executor.references.count);
        executor.has_absent_reference = refers_to_window();
    }
    if (is_left_out(call->command))
        *stop = skip(call);
    else if (found.lack.reason)
        *stop = run_lacking(call, found.lack);
    else if (found.stray_address)
        *stop = report(PROBLEM_STRAY_ADDRESS, 0, found.stray_address, 0);
    else
        return false;
    return true;
}
