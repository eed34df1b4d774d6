#include "patching.h"

#include "hooks.h"
#include "storage.h"

// Each is told by a workgroup's number, and every device allows this many.
#define MOST_JOBS 65535
#define MOST_GROUPS 65535
#define GROUP_SIZE 64
#define MOST_HANDLES 32768
#define HANDLES_HEADER 16

typedef struct Patching {
    Storage *jobs, *handles;
    uint32_t jobs_used;
    LIST_OF(uint32_t) free_jobs;
    LIST_OF(GroupHandle) known_handles;  // so that the device's memory is never read
    VkPipelineLayout layout;
    VkPipeline pipeline;
} Patching;

void reset_recording(Object *commands) {
    Recording *recording = commands->state;
    Portable *portable = commands->dispatcher->portable;
    if (!recording)
        return;
    FOR_EACH(storage, recording->storages)
        destroy_storage(portable, *storage);
    FOR_EACH(job, recording->jobs)
        LIST_APPEND(portable->patching->free_jobs, *job);
    free(recording->storages.items);
    free(recording->jobs.items);
    *recording = (Recording){0};
}

static void release_recording(Object *commands) {
    reset_recording(commands);
    free(commands->state);
}

Recording *recording_of(Object *commands) {
    attach_state(commands, sizeof(Recording), release_recording);
    return commands->state;
}

Storage *add_storage(Object *commands, uint64_t size, VkBufferUsageFlags usage, bool is_for_host) {
    Storage *storage = create_storage(commands->dispatcher->portable, size, usage, is_for_host ? FOR_HOST : ON_DEVICE);
    if (storage)
        LIST_APPEND(recording_of(commands)->storages, storage);
    return storage;
}

bool open_patching(Portable *portable, TableAddresses *addresses) {
    if (!portable->patching)
        portable->patching = zeroed(sizeof *portable->patching);
    Patching *patching = portable->patching;
    if (!patching->jobs)
        patching->jobs = create_storage(portable, MOST_JOBS * sizeof(PatchJob), 0, FOR_HOST);
    if (!patching->handles)
        patching->handles = create_storage(portable, HANDLES_HEADER + MOST_HANDLES * sizeof(GroupHandle), 0, FOR_HOST);
    if (!patching->jobs || !patching->handles || !open_device_table(portable, addresses))
        return false;
    addresses->jobs = patching->jobs->address;
    addresses->group_handles = patching->handles->address;
    return true;
}

bool add_group_handle(Portable *portable, const GroupHandle *handle) {
    if (!open_patching(portable, &(TableAddresses){0}))
        return false;
    Patching *patching = portable->patching;
    FOR_EACH(known, patching->known_handles) {
        if (!memcmp(known, handle, sizeof *handle))
            return true;
    }
    if (patching->known_handles.count == MOST_HANDLES)
        return false;
    ((GroupHandle *)(patching->handles->bytes + HANDLES_HEADER))[patching->known_handles.count] = *handle;
    LIST_APPEND(patching->known_handles, *handle);
    __atomic_store_n((uint32_t *)patching->handles->bytes, patching->known_handles.count, __ATOMIC_RELEASE);
    return true;
}

static bool create_pipeline(Portable *portable) {
    TableAddresses addresses;
    if (!open_patching(portable, &addresses))
        return false;
    Patching *patching = portable->patching;
    VkDevice device = portable->device->device;
    VkShaderModuleCreateInfo code = {.sType = STRUCTURE(SHADER_MODULE_CREATE_INFO)};
    executor.write_patcher(&addresses, &code.pCode, &code.codeSize);
    VkPipelineLayoutCreateInfo layout = {.sType = STRUCTURE(PIPELINE_LAYOUT_CREATE_INFO)};
    VkComputePipelineCreateInfo info = {.sType = STRUCTURE(COMPUTE_PIPELINE_CREATE_INFO),
                                        .flags = VK_PIPELINE_CREATE_DISPATCH_BASE_BIT,
                                        .stage = {.sType = STRUCTURE(PIPELINE_SHADER_STAGE_CREATE_INFO),
                                                  .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                                  .pName = "main"}};
    if (!code.pCode || CALL(portable, vkCreatePipelineLayout)(device, &layout, NULL, &patching->layout) ||
        CALL(portable, vkCreateShaderModule)(device, &code, NULL, &info.stage.module))
        return false;
    info.layout = patching->layout;
    CALL(portable, vkCreateComputePipelines)(device, VK_NULL_HANDLE, 1, &info, NULL, &patching->pipeline);
    CALL(portable, vkDestroyShaderModule)(device, info.stage.module, NULL);
    return patching->pipeline;
}

static void record_barrier(const Object *commands) {
    VkMemoryBarrier barrier = {STRUCTURE(MEMORY_BARRIER), NULL, VK_ACCESS_MEMORY_WRITE_BIT,
                               VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    commands->dispatcher->driver.CmdPipelineBarrier(
        (VkCommandBuffer)commands->handle, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1,
        &barrier, 0, NULL, 0, NULL);
}

static bool record_dispatch(Object *commands, const PatchJob *job) {
    Portable *portable = commands->dispatcher->portable;
    Patching *patching = portable->patching;
    if (!patching->free_jobs.count && patching->jobs_used == MOST_JOBS)
        return false;
    uint32_t index =
        patching->free_jobs.count ? patching->free_jobs.items[--patching->free_jobs.count] : patching->jobs_used++;
    LIST_APPEND(recording_of(commands)->jobs, index);
    ((PatchJob *)patching->jobs->bytes)[index] = *job;
    CALL(portable, vkCmdDispatchBase)((VkCommandBuffer)commands->handle, 0, index, 0,
                                      round_up(job->word_count, GROUP_SIZE) / GROUP_SIZE, 1, 1);
    return true;
}

bool record_patch(Object *commands, PatchJob job) {
    Portable *portable = commands->dispatcher->portable;
    Recording *recording = recording_of(commands);
    if (!job.word_count)
        return true;
    job.call = executor.status->call;
    if (!(portable->patching && portable->patching->pipeline) && !create_pipeline(portable))
        return false;
    if (!recording->is_patching) {
        record_barrier(commands);
        CALL(portable, vkCmdBindPipeline)((VkCommandBuffer)commands->handle, VK_PIPELINE_BIND_POINT_COMPUTE,
                                          portable->patching->pipeline);
        recording->is_patching = true;
    }
    // One dispatch takes only so many words, in whole elements.
    uint32_t elements = MOST_GROUPS * GROUP_SIZE * 4 / larger(job.stride, 4);
    uint32_t words = elements * (job.stride / 4);
    while (words && job.word_count > words) {
        PatchJob part = job;
        part.word_count = words;
        if (!record_dispatch(commands, &part))
            return false;
        job.source += elements * (job.kind == PATCH_INSTANCE_POINTERS ? sizeof(uint64_t) : job.stride);
        job.target += words * sizeof(uint32_t);
        job.word_count -= words;
    }
    return record_dispatch(commands, &job);
}

// Binding a pipeline disturbs neither descriptor sets nor push constants, so only the program's pipeline is put back.
void end_patching(Object *commands) {
    Portable *portable = commands->dispatcher->portable;
    Recording *recording = recording_of(commands);
    VkCommandBuffer handle = (VkCommandBuffer)commands->handle;
    if (!recording->is_patching)
        return;
    recording->is_patching = false;
    record_barrier(commands);
    if (recording->compute_pipeline)
        CALL(portable, vkCmdBindPipeline)(handle, VK_PIPELINE_BIND_POINT_COMPUTE, recording->compute_pipeline);
    if (recording->compute_shader) {
        CALL(portable, vkCmdBindShadersEXT)(handle, 1, &(VkShaderStageFlagBits){VK_SHADER_STAGE_COMPUTE_BIT},
                                            &recording->compute_shader);
    }
}

void close_patching(Portable *portable) {
    if (!portable->patching)
        return;
    CALL(portable, vkDestroyPipeline)(portable->device->device, portable->patching->pipeline, NULL);
    CALL(portable, vkDestroyPipelineLayout)(portable->device->device, portable->patching->layout, NULL);
}

void release_patching(Portable *portable) {
    Patching *patching = portable->patching;
    if (!patching)
        return;
    destroy_storage(portable, patching->jobs);
    destroy_storage(portable, patching->handles);
    free(patching->free_jobs.items);
    free(patching->known_handles.items);
    free(patching);
}
