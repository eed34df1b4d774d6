// Ray-tracing pipelines and the tracing of rays. Shader binding tables are read from patched copies.
#include "hooks.h"
#include "patching.h"

// The size of an indirect trace's tables is known only to the device.
#define MOST_INDIRECT_TABLE_SIZE MIB

// The stack that the captured driver needed says nothing of this one's, which is left to work it out.
static void drop_dynamic_stack_size(VkPipelineDynamicStateCreateInfo *dynamic) {
    VkDynamicState *states = dynamic ? (VkDynamicState *)dynamic->pDynamicStates : NULL;
    for (uint32_t i = states ? dynamic->dynamicStateCount : 0; i--;) {
        if (states[i] == VK_DYNAMIC_STATE_RAY_TRACING_PIPELINE_STACK_SIZE_KHR)
            states[i] = states[--dynamic->dynamicStateCount];
    }
}

static Stop create_ray_pipelines(Call *call) {
    ARGUMENTS(vkCreateRayTracingPipelinesKHR);
    const uint64_t replayable = VK_PIPELINE_CREATE_RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_BIT_KHR;
    VkRayTracingPipelineCreateInfoKHR *infos = (void *)a->pCreateInfos;
    for (uint32_t i = 0; i < a->createInfoCount; i++) {
        VkPipelineCreateFlags2CreateInfo *flags2 =
            chain_find(&infos[i], STRUCTURE(PIPELINE_CREATE_FLAGS_2_CREATE_INFO));
        infos[i].flags &= ~replayable;
        if (flags2)
            flags2->flags &= ~replayable;
        drop_dynamic_stack_size((void *)infos[i].pDynamicState);
    }
    a->deferredOperation = VK_NULL_HANDLE;
    if (call->recorded > 0)
        call->recorded = VK_SUCCESS;
    return create_pipelines(call, infos, sizeof *infos, &a->createInfoCount, a->pPipelines);
}

static Stop get_group_handles(Call *call) {
    ARGUMENTS(vkGetRayTracingShaderGroupHandlesKHR);
    const Object *pipeline = object_in(&a->pipeline);
    uint8_t *recorded = decoder_allocate(&executor.decoder, a->dataSize);
    if (!recorded || !pipeline)
        return GO_ON;
    memcpy(recorded, a->pData, a->dataSize);
    Stop stop = execute(call);
    for (size_t i = 0; stop == GO_ON && i < smaller(a->groupCount, a->dataSize / GROUP_HANDLE_SIZE); i++) {
        GroupHandle handle = {.pipeline = pipeline->id};
        memcpy(handle.recorded, recorded + i * GROUP_HANDLE_SIZE, GROUP_HANDLE_SIZE);
        memcpy(handle.real, (uint8_t *)a->pData + i * GROUP_HANDLE_SIZE, GROUP_HANDLE_SIZE);
        if (!add_group_handle(PORTABLE, &handle))
            stop = report_no_room();
    }
    executor.status->addresses_translated++;
    return stop;
}

static bool patch_table(Object *commands, VkStridedDeviceAddressRegionKHR *table) {
    if (!table->size || !table->deviceAddress) {
        *table = (VkStridedDeviceAddressRegionKHR){0};
        return true;
    }
    Storage *copy = add_storage(commands, table->size, VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR, false);
    if (!copy)
        return false;
    PatchJob job = {.source = table->deviceAddress,
                    .target = copy->address,
                    .word_count = table->size / 4,
                    .stride = table->stride ?: table->size,
                    .kind = PATCH_RECORDS,
                    .detail = recording_of(commands)->ray_pipeline_id};
    table->deviceAddress = copy->address;
    return record_patch(commands, job);
}

// For vkCmdTraceRaysKHR and vkCmdTraceRaysIndirectKHR, whose first five arguments are the same.
static Stop trace_rays(Call *call) {
    ARGUMENTS(vkCmdTraceRaysKHR);
    if (!PORTABLE->fit.traces_rays)
        return run_hooked(call);
    const VkStridedDeviceAddressRegionKHR *tables[] = {a->pRaygenShaderBindingTable, a->pMissShaderBindingTable,
                                                       a->pHitShaderBindingTable, a->pCallableShaderBindingTable};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (!patch_table(call->parent, (void *)tables[i]))
            return report_no_room();
    }
    end_patching(call->parent);
    return run_hooked(call);
}

static Stop trace_rays_from_memory(Call *call) {
    ARGUMENTS(vkCmdTraceRaysIndirect2KHR);
    typedef VkTraceRaysIndirectCommand2KHR Command2;
    const size_t tables[] = {
        offsetof(Command2, raygenShaderRecordAddress), offsetof(Command2, missShaderBindingTableAddress),
        offsetof(Command2, hitShaderBindingTableAddress), offsetof(Command2, callableShaderBindingTableAddress)};
    if (!PORTABLE->fit.traces_rays)
        return run_hooked(call);
    Object *commands = call->parent;
    Storage *command = add_storage(commands, sizeof(Command2), VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT, true);
    if (!command)
        return report_no_room();
    PatchJob rest = {.source = a->indirectDeviceAddress,
                     .target = command->address,
                     .word_count = sizeof(Command2) / 4,
                     .stride = sizeof(Command2),
                     .kind = PATCH_WORDS};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        Storage *copy =
            add_storage(commands, MOST_INDIRECT_TABLE_SIZE, VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR, false);
        if (!copy)
            return report_no_room();
        memcpy(command->bytes + tables[i], &copy->address, sizeof copy->address);
        rest.detail |= 3u << tables[i] / 4;
        PatchJob job = {.source = rest.source + tables[i],
                        .target = copy->address,
                        .word_count = MOST_INDIRECT_TABLE_SIZE / 4,
                        .kind = i ? PATCH_INDIRECT_RECORDS : PATCH_INDIRECT_RECORD,
                        .detail = recording_of(commands)->ray_pipeline_id};
        if (!record_patch(commands, job))
            return report_no_room();
    }
    if (!record_patch(commands, rest))
        return report_no_room();
    end_patching(commands);
    a->indirectDeviceAddress = command->address;
    return run_hooked(call);
}

static Stop bind_pipeline(Call *call) {
    ARGUMENTS(vkCmdBindPipeline);
    if (!PORTABLE->fit.traces_rays)
        return execute(call);
    Recording *recording = recording_of(call->parent);
    const Object *pipeline = object_in(&a->pipeline);
    if (a->pipelineBindPoint == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR && pipeline)
        recording->ray_pipeline_id = pipeline->id;
    if (a->pipelineBindPoint == VK_PIPELINE_BIND_POINT_COMPUTE) {
        recording->compute_pipeline = a->pipeline;
        recording->compute_shader = VK_NULL_HANDLE;
    }
    return execute(call);
}

static Stop bind_shaders(Call *call) {
    ARGUMENTS(vkCmdBindShadersEXT);
    for (uint32_t i = 0; PORTABLE->fit.traces_rays && i < a->stageCount; i++) {
        if (a->pStages[i] != VK_SHADER_STAGE_COMPUTE_BIT)
            continue;
        recording_of(call->parent)->compute_pipeline = VK_NULL_HANDLE;
        recording_of(call->parent)->compute_shader = a->pShaders ? a->pShaders[i] : VK_NULL_HANDLE;
    }
    return run_hooked(call);
}

const Hook RAY_HOOKS[COMMAND_COUNT] = {
    [CMD_vkCreateRayTracingPipelinesKHR] = create_ray_pipelines,
    [CMD_vkGetRayTracingShaderGroupHandlesKHR] = get_group_handles,
    [CMD_vkCmdSetRayTracingPipelineStackSizeKHR] = skip,
    [CMD_vkCmdTraceRaysKHR] = trace_rays,
    [CMD_vkCmdTraceRaysIndirectKHR] = trace_rays,
    [CMD_vkCmdTraceRaysIndirect2KHR] = trace_rays_from_memory,
    [CMD_vkCmdBindPipeline] = bind_pipeline,
    [CMD_vkCmdBindShadersEXT] = bind_shaders,
};
