// Calls whose arguments need adjusting, or whose results are part of the proof.
#include "changes.h"
#include "descriptors.h"
#include "executor.h"

#define TEMPLATE_DATA_LIMIT (64 * MIB)

static Stop compare_address(Call *call) {
    uint64_t found = executor_invoke();
    executor.status->addresses_checked++;
    executor.status->addresses_matched += found == (uint64_t)call->recorded;
    uint64_t id = executor.references.items[executor.references.count - 1].id;
    return found == (uint64_t)call->recorded && !executor.lists_addresses
               ? GO_ON
               : report(PROBLEM_ADDRESS, id, call->recorded, found);
}

static Stop compare_group_handles(Call *call) {
    ARGUMENTS(vkGetRayTracingShaderGroupHandlesKHR);
    // The driver writes over a copy of the recorded bytes, so those that it leaves alone still match.
    void *recorded = decoder_allocate(&executor.decoder, a->dataSize);
    if (!recorded)
        return GO_ON;
    memcpy(recorded, a->pData, a->dataSize);
    Stop stop = execute(call);
    if (stop != GO_ON)
        return stop;
    bool matches = !memcmp(recorded, a->pData, a->dataSize);
    executor.status->addresses_checked++;
    executor.status->addresses_matched += matches;
    return matches ? GO_ON
                   : report(PROBLEM_GROUP_HANDLES, executor.references.items[executor.references.count - 1].id, 0, 0);
}

// Lays the recorded entries out as the application had them.
static Stop execute_with_template(Call *call, const void **data) {
    const TemplateData *recorded = *data;
    uint64_t size = 0;
    if (!recorded)
        return bad_trace("an update with a template has no data");
    for (uint32_t i = 0; recorded->pEntries && i < recorded->entryCount; i++) {
        TemplateEntry entry = recorded->pEntries[i];
        EntryLayout layout = entry_layout(&entry);
        if (!layout.elements || !*layout.elements || !entry.descriptorCount)
            continue;
        uint64_t span = smaller(layout.stride, TEMPLATE_DATA_LIMIT) * (entry.descriptorCount - 1) + layout.size;
        size = larger(size, smaller(entry.offset, TEMPLATE_DATA_LIMIT) + span);
    }
    char *bytes = size < TEMPLATE_DATA_LIMIT ? decoder_allocate(&executor.decoder, size) : NULL;
    if (!bytes)
        return bad_trace("a template's data is larger than the limit");
    for (uint32_t i = 0; recorded->pEntries && i < recorded->entryCount; i++) {
        TemplateEntry entry = recorded->pEntries[i];
        EntryLayout layout = entry_layout(&entry);
        for (size_t j = 0; layout.elements && *layout.elements && j < entry.descriptorCount; j++) {
            // Entries may overlap where one ignores the other's fields; those were recorded alike, or as null.
            const char *element = (const char *)*layout.elements + j * layout.size;
            for (size_t k = 0; k < layout.size; k++)
                bytes[entry.offset + j * layout.stride + k] |= element[k];
        }
    }
    *data = bytes;
    return execute(call);
}

static Stop update_with_template(Call *call) {
    return execute_with_template(call, &((Args_vkUpdateDescriptorSetWithTemplate *)call->arguments)->pData);
}

static Stop push_with_template(Call *call) {
    return execute_with_template(call, &((Args_vkCmdPushDescriptorSetWithTemplate *)call->arguments)->pData);
}

static Stop push_with_template2(Call *call) {
    ARGUMENTS(vkCmdPushDescriptorSetWithTemplate2);
    return execute_with_template(call, (const void **)&a->pPushDescriptorSetWithTemplateInfo->pData);
}

static Stop draw_multi(Call *call) {
    ARGUMENTS(vkCmdDrawMultiEXT);
    a->stride = sizeof *a->pVertexInfo;
    return execute(call);
}

static Stop draw_multi_indexed(Call *call) {
    ARGUMENTS(vkCmdDrawMultiIndexedEXT);
    a->stride = sizeof *a->pIndexInfo;
    return execute(call);
}

static Stop allocate_from(Call *call, const void *pool) {
    call->parent = object_in(pool);
    // What is made goes with its pool, and so must not outlive the device whose functions it uses.
    bool is_own = call->parent && call->parent->dispatcher == call->dispatcher;
    return is_own ? execute(call) : bad_trace("an allocation is made from no pool of its device");
}

static Stop allocate_command_buffers(Call *call) {
    return allocate_from(call, &((Args_vkAllocateCommandBuffers *)call->arguments)->pAllocateInfo->commandPool);
}

static Stop allocate_descriptor_sets(Call *call) {
    return allocate_from(call, &((Args_vkAllocateDescriptorSets *)call->arguments)->pAllocateInfo->descriptorPool);
}

static Stop reset_descriptor_pool(Call *call) {
    forget_children(object_in(&((Args_vkResetDescriptorPool *)call->arguments)->descriptorPool));
    return execute(call);
}

// Whether a pipeline is in the cache is luck. Those that the application got must be made, and no others.
Stop create_pipelines(Call *call, void *infos, size_t info_size, uint32_t *count, VkPipeline *pipelines) {
    const uint64_t optional = VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT;
    for (size_t i = 0; i < executor.outputs.count; i++) {
        Reference *output = &executor.outputs.items[i];
        VkComputePipelineCreateInfo *info = (void *)((char *)infos + i * info_size);
        memmove(info, (char *)infos + ((VkPipeline *)output->slot - pipelines) * info_size, info_size);
        output->slot = (uint64_t *)&pipelines[i];
        VkPipelineCreateFlags2CreateInfo *flags2 = chain_find(info, STRUCTURE(PIPELINE_CREATE_FLAGS_2_CREATE_INFO));
        info->flags &= ~optional;
        if (flags2)
            flags2->flags &= ~optional;
    }
    if (*count != executor.outputs.count)
        call->recorded = VK_SUCCESS;
    return (*count = executor.outputs.count) ? execute(call) : GO_ON;
}

static Stop create_graphics_pipelines(Call *call) {
    ARGUMENTS(vkCreateGraphicsPipelines);
    for (uint32_t i = 0; i < a->createInfoCount; i++) {
        // These are ignored where blending is dynamic, and so were not recorded. Older layers read them all the same.
        VkPipelineColorBlendStateCreateInfo *blending = (void *)a->pCreateInfos[i].pColorBlendState;
        if (blending && !blending->pAttachments) {
            blending->pAttachments =
                decoder_allocate(&executor.decoder, blending->attachmentCount * sizeof *blending->pAttachments);
        }
    }
    return create_pipelines(call, (void *)a->pCreateInfos, sizeof *a->pCreateInfos, &a->createInfoCount, a->pPipelines);
}

static Stop create_compute_pipelines(Call *call) {
    ARGUMENTS(vkCreateComputePipelines);
    return create_pipelines(call, (void *)a->pCreateInfos, sizeof *a->pCreateInfos, &a->createInfoCount, a->pPipelines);
}

static Stop create_shader_module(Call *call) {
    ARGUMENTS(vkCreateShaderModule);
    if (!call->dispatcher->has_old_addresses)
        rename_old_address_extension(&executor.copies, (VkShaderModuleCreateInfo *)a->pCreateInfo);
    Stop stop = execute(call);
    copies_release(&executor.copies);
    return stop;
}

static Stop update_buffer(Call *call) {
    ARGUMENTS(vkCmdUpdateBuffer);
    void *data = swaps_descriptors(call->dispatcher) ? decoder_allocate(&executor.decoder, a->dataSize) : NULL;
    if (data) {
        a->pData = memcpy(data, a->pData, a->dataSize);
        swap_in_arguments(call->dispatcher, data, a->dataSize);
    }
    return execute(call);
}

// The application may name a handle that was never an object of its own.
static Stop name_object(Call *call) { return executor.references.count > 1 ? execute(call) : GO_ON; }

const Hook CALL_HOOKS[COMMAND_COUNT] = {
    [CMD_vkGetBufferDeviceAddress] = compare_address,
    [CMD_vkGetAccelerationStructureDeviceAddressKHR] = compare_address,
    [CMD_vkGetRayTracingShaderGroupHandlesKHR] = compare_group_handles,
    [CMD_vkUpdateDescriptorSetWithTemplate] = update_with_template,
    [CMD_vkCmdPushDescriptorSetWithTemplate] = push_with_template,
    [CMD_vkCmdPushDescriptorSetWithTemplate2] = push_with_template2,
    [CMD_vkCmdDrawMultiEXT] = draw_multi,
    [CMD_vkCmdDrawMultiIndexedEXT] = draw_multi_indexed,
    [CMD_vkAllocateCommandBuffers] = allocate_command_buffers,
    [CMD_vkAllocateDescriptorSets] = allocate_descriptor_sets,
    [CMD_vkResetDescriptorPool] = reset_descriptor_pool,
    [CMD_vkCreateGraphicsPipelines] = create_graphics_pipelines,
    [CMD_vkCreateComputePipelines] = create_compute_pipelines,
    [CMD_vkCreateShaderModule] = create_shader_module,
    [CMD_vkCmdUpdateBuffer] = update_buffer,
    [CMD_vkCreateImage] = create_copyable_image,
    [CMD_vkSetDebugUtilsObjectNameEXT] = name_object,
    [CMD_vkSetDebugUtilsObjectTagEXT] = name_object,
    [CMD_vkDebugMarkerSetObjectNameEXT] = name_object,
    [CMD_vkDebugMarkerSetObjectTagEXT] = name_object,
    [CMD_vkSetPrivateData] = name_object,
    [CMD_vkGetPrivateData] = name_object,
};
