// On these drivers a structure's address follows from its buffer's, and a group's handle from the order of creation.
// So the layer has nothing to place: it checks that what was asked for is what came.
#include "address.h"

#define GROUP_HANDLE_REPLAY VK_PIPELINE_CREATE_RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_BIT_KHR

static VkResult create_structure(VkDevice handle, const VkAccelerationStructureCreateInfoKHR *given,
                                 const VkAllocationCallbacks *allocator, VkAccelerationStructureKHR *structure) {
    Device *device = dispatch_state(handle);
    VkAccelerationStructureCreateInfoKHR info = *given;
    info.createFlags &= ~VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
    info.deviceAddress = 0;
    VkResult result = device->CreateAccelerationStructureKHR(handle, &info, allocator, structure);
    if (result != VK_SUCCESS || !given->deviceAddress)
        return result;
    VkAccelerationStructureDeviceAddressInfoKHR query = {STRUCTURE(ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR),
                                                         NULL, *structure};
    if (device->GetAccelerationStructureDeviceAddressKHR(handle, &query) == given->deviceAddress)
        return VK_SUCCESS;
    device->DestroyAccelerationStructureKHR(handle, *structure, allocator);
    return VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
}

static VkRayTracingPipelineCreateInfoKHR without_replay(Copies *copies,
                                                        const VkRayTracingPipelineCreateInfoKHR *given) {
    VkRayTracingPipelineCreateInfoKHR *info = chain_copy(copies, given, sizeof *given);
    VkPipelineCreateFlags2CreateInfo *flags2 = chain_find(info, STRUCTURE(PIPELINE_CREATE_FLAGS_2_CREATE_INFO));
    info->flags &= ~GROUP_HANDLE_REPLAY;
    if (flags2)
        flags2->flags &= ~(uint64_t)GROUP_HANDLE_REPLAY;
    VkRayTracingShaderGroupCreateInfoKHR *groups = copies_allocate(copies, info->groupCount * sizeof *groups);
    for (uint32_t i = 0; i < info->groupCount; i++) {
        groups[i] = info->pGroups[i];
        groups[i].pShaderGroupCaptureReplayHandle = NULL;
    }
    info->pGroups = groups;
    return *info;
}

static bool has_wanted_handles(Device *device, Copies *copies, const VkRayTracingPipelineCreateInfoKHR *info,
                               VkPipeline pipeline) {
    size_t size = device->group_handle_size;
    void *found = copies_allocate(copies, size);
    for (uint32_t i = 0; i < info->groupCount; i++) {
        const void *wanted = info->pGroups[i].pShaderGroupCaptureReplayHandle;
        if (wanted && (device->GetRayTracingShaderGroupHandlesKHR(device->handle, pipeline, i, 1, size, found) ||
                       memcmp(found, wanted, size)))
            return false;
    }
    return true;
}

static VkResult create_pipelines(VkDevice handle, VkDeferredOperationKHR operation, VkPipelineCache cache,
                                 uint32_t count, const VkRayTracingPipelineCreateInfoKHR *given,
                                 const VkAllocationCallbacks *allocator, VkPipeline *pipelines) {
    Device *device = dispatch_state(handle);
    Copies copies;
    copies_open(&copies);
    VkRayTracingPipelineCreateInfoKHR *infos = copies_allocate(&copies, count * sizeof *infos);
    for (uint32_t i = 0; i < count; i++)
        infos[i] = without_replay(&copies, &given[i]);
    // The copies end with this call, so the work cannot be deferred.
    VkResult result =
        device->CreateRayTracingPipelinesKHR(handle, VK_NULL_HANDLE, cache, count, infos, allocator, pipelines);
    for (uint32_t i = 0; i < count; i++) {
        if (!pipelines[i] || has_wanted_handles(device, &copies, &given[i], pipelines[i]))
            continue;
        device->DestroyPipeline(handle, pipelines[i], allocator);
        pipelines[i] = VK_NULL_HANDLE;
        result = VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS;
    }
    copies_release(&copies);
    return operation && result == VK_SUCCESS ? VK_OPERATION_NOT_DEFERRED_KHR : result;
}

static VkResult get_replay_handles(VkDevice handle, VkPipeline pipeline, uint32_t first, uint32_t count, size_t size,
                                   void *data) {
    return ((Device *)dispatch_state(handle))
        ->GetRayTracingShaderGroupHandlesKHR(handle, pipeline, first, count, size, data);
}

const Hook RAY_TRACING_HOOKS[] = {
    HOOK(CreateAccelerationStructureKHR, create_structure),
    HOOK(CreateRayTracingPipelinesKHR, create_pipelines),
    HOOK(GetRayTracingCaptureReplayShaderGroupHandlesKHR, get_replay_handles),
    {NULL, NULL},
};
