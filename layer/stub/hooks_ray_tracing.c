// Ray-tracing pipelines, whose group handles applications store in memory as they do addresses.
#include "answers.h"

static void record_group_handles(const Dispatcher *device, const Object *pipeline, uint32_t group_count) {
    size_t size = (size_t)group_count * device->group_handle_size;
    void *handles = zeroed(size);
    if (size && is_traced(device) &&
        !NEXT(device, vkGetRayTracingCaptureReplayShaderGroupHandlesKHR)(device->device, (VkPipeline)pipeline->handle,
                                                                         0, group_count, size, handles)) {
        Record record;
        Writer *w = record_open(&record, "group_handles", 2);
        put_uint(w, pipeline->id);
        put_bytes(w, handles, size);
        stream_append(w, NULL, 0);
    }
    free(handles);
}

// The pipelines have to exist when the call is recorded.
static VkResult finish_deferred(const Dispatcher *device, VkDeferredOperationKHR operation) {
    VkResult result;
    while ((result = NEXT(device, vkGetDeferredOperationResultKHR)(device->device, operation)) == VK_NOT_READY)
        NEXT(device, vkDeferredOperationJoinKHR)(device->device, operation);
    return result == VK_SUCCESS ? VK_OPERATION_NOT_DEFERRED_KHR : result;
}

static void create_pipelines(Call *call) {
    // Some drivers number groups as they are created, so the trace must have the creations in their true order.
    static pthread_mutex_t order = PTHREAD_MUTEX_INITIALIZER;
    ARGUMENTS(vkCreateRayTracingPipelinesKHR);
    Copies copies;
    copies_open(&copies);
    const Answer **answers = copies_allocate(&copies, a->createInfoCount * sizeof *answers);
    VkRayTracingPipelineCreateInfoKHR *infos = copies_allocate(&copies, a->createInfoCount * sizeof *infos);
    for (uint32_t i = 0; i < a->createInfoCount; i++) {
        answers[i] =
            answer_for(call->dispatcher, &STRUCTS[STRUCT_VkRayTracingPipelineCreateInfoKHR], &a->pCreateInfos[i], NULL);
        memcpy(&infos[i], carry_out(answers[i], &copies, &a->pCreateInfos[i]), sizeof *infos);
    }
    Args_vkCreateRayTracingPipelinesKHR changed = *a;
    changed.pCreateInfos = infos;
    pthread_mutex_lock(&order);
    pass_down(call, &changed);
    if (call->result == VK_OPERATION_DEFERRED_KHR)
        call->result = finish_deferred(call->dispatcher, a->deferredOperation);
    adopt_outputs(call, NULL);
    for (uint32_t i = 0; i < a->createInfoCount; i++) {
        const Object *pipeline = FIND(PIPELINE, a->pPipelines[i]);
        if (pipeline)
            report_outcome(call->dispatcher, answers[i], pipeline, 0);
        if (pipeline && answers[i]->wants_opaque_address)
            record_group_handles(call->dispatcher, pipeline, infos[i].groupCount);
    }
    record_call(call);
    pthread_mutex_unlock(&order);
    copies_release(&copies);
}

const HookEntry RAY_TRACING_HOOKS[] = {
    {CMD_vkCreateRayTracingPipelinesKHR, create_pipelines},
    {0, NULL},
};
