#include "effects.h"

#include "batches.h"
#include "stub.h"
#include "work.h"

// The largest kind of query has sixteen values.
#define LARGEST_QUERY (16 * sizeof(uint64_t))

typedef enum {
    ON_BUFFER,
    ON_SCRATCH,  // at an address
    ON_ADDRESS,
    ON_HOST_EVENT,     // which is waited for
    ON_SOURCE_BUFFER,  // which is only read
    ON_SOURCE_IMAGE,
} Target;

// Handles are looked up only at the submit: recording has to be quick, and memory may be bound in between.
typedef struct Effect {
    Target target;
    WriteKind kind;
    uint64_t handle;  // or the address
    uint64_t offset, size;
    VkBuffer source;
    uint64_t source_offset;
} Effect;

static void add_effect(Effects *effects, Effect effect) {
    const Effect *last = effects->listed.count ? &effects->listed.items[effects->listed.count - 1] : NULL;
    if (!last || memcmp(last, &effect, sizeof effect))
        LIST_APPEND(effects->listed, effect);
}

static void add_write(Effects *effects, WriteKind kind, VkBuffer buffer, uint64_t offset, uint64_t size) {
    add_effect(effects, (Effect){ON_BUFFER, kind, (uint64_t)buffer, offset, size, VK_NULL_HANDLE, 0});
}

static void add_varying_at(Effects *effects, Target target, uint64_t address, uint64_t size) {
    add_effect(effects, (Effect){target, WRITE_VARYING, address, 0, size, VK_NULL_HANDLE, 0});
}

static void add_read(Effects *effects, Target target, const void *handle, uint64_t offset, uint64_t size) {
    add_effect(effects, (Effect){.target = target, .handle = (uint64_t)handle, .offset = offset, .size = size});
}

static void add_image_read(Effects *effects, VkImage image) {
    add_read(effects, ON_SOURCE_IMAGE, image, 0, VK_WHOLE_SIZE);
}

// Both versions of each command use the same names.
#define TEXELS_SIZE(image, region)                                                                    \
    (texels_size(image, (region)->imageSubresource, (region)->imageExtent, (region)->bufferRowLength, \
                 (region)->bufferImageHeight)                                                         \
         ?: VK_WHOLE_SIZE)

#define ADD_COPIES(info)                                                                                            \
    do {                                                                                                            \
        for (__auto_type r = (info)->pRegions; r < (info)->pRegions + (info)->regionCount; r++) {                   \
            add_effect(effects, (Effect){ON_BUFFER, WRITE_COPY, (uint64_t)(info)->dstBuffer, r->dstOffset, r->size, \
                                         (info)->srcBuffer, r->srcOffset});                                         \
        }                                                                                                           \
    } while (0)

#define ADD_UPLOADS(info)                                                                                              \
    do {                                                                                                               \
        for (__auto_type r = (info)->pRegions; r < (info)->pRegions + (info)->regionCount; r++) {                      \
            add_read(effects, ON_SOURCE_BUFFER, (info)->srcBuffer, r->bufferOffset, TEXELS_SIZE((info)->dstImage, r)); \
        }                                                                                                              \
    } while (0)

#define ADD_TEXEL_COPIES(info)                                                                                    \
    do {                                                                                                          \
        add_image_read(effects, (info)->srcImage);                                                                \
        for (__auto_type r = (info)->pRegions; r < (info)->pRegions + (info)->regionCount; r++)                   \
            add_write(effects, WRITE_SOME, (info)->dstBuffer, r->bufferOffset, TEXELS_SIZE((info)->srcImage, r)); \
    } while (0)

static void add_query_copy(Effects *effects, const Args_vkCmdCopyQueryPoolResults *a) {
    // A lone query may come with any stride.
    uint64_t least = 2 * sizeof(uint64_t);
    uint64_t size = a->stride ? larger(a->stride * a->queryCount, least) : LARGEST_QUERY;
    add_write(effects, WRITE_VARYING, a->dstBuffer, a->dstOffset, size);
}

static void add_scratch(Effects *effects, VkCommandBuffer commands,
                        const VkAccelerationStructureBuildGeometryInfoKHR *info, const uint32_t *counts) {
    const Dispatcher *device = dispatch_state(commands);
    VkAccelerationStructureBuildSizesInfoKHR sizes = {.sType = STRUCTURE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    NEXT(device, vkGetAccelerationStructureBuildSizesKHR)(
        device->device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, info, counts, &sizes);
    add_varying_at(effects, ON_SCRATCH, info->scratchData.deviceAddress,
                   larger(sizes.buildScratchSize, sizes.updateScratchSize));
}

static void add_builds(Effects *effects, const Args_vkCmdBuildAccelerationStructuresKHR *a) {
    for (uint32_t i = 0; i < a->infoCount; i++) {
        uint32_t *counts = zeroed(a->pInfos[i].geometryCount * sizeof *counts);
        for (uint32_t j = 0; j < a->pInfos[i].geometryCount; j++)
            counts[j] = a->ppBuildRangeInfos[i][j].primitiveCount;
        add_scratch(effects, a->commandBuffer, &a->pInfos[i], counts);
        free(counts);
    }
}

static void add_secondaries(Effects *effects, const Args_vkCmdExecuteCommands *a) {
    for (uint32_t i = 0; i < a->commandBufferCount; i++) {
        const Object *secondary = FIND(COMMAND_BUFFER, a->pCommandBuffers[i]);
        if (!secondary)
            continue;
        effects->reach |= secondary->commands.effects.reach;
        FOR_EACH(effect, secondary->commands.effects.listed)
            add_effect(effects, *effect);
    }
}

void list_effects(Effects *effects, uint32_t canonical, const void *arguments) {
    switch (canonical) {
    case CMD_vkCmdCopyBuffer:
        ADD_COPIES((const Args_vkCmdCopyBuffer *)arguments);
        break;
    case CMD_vkCmdCopyBuffer2:
        ADD_COPIES(((const Args_vkCmdCopyBuffer2 *)arguments)->pCopyBufferInfo);
        break;
    case CMD_vkCmdCopyImageToBuffer:
        ADD_TEXEL_COPIES((const Args_vkCmdCopyImageToBuffer *)arguments);
        break;
    case CMD_vkCmdCopyImageToBuffer2:
        ADD_TEXEL_COPIES(((const Args_vkCmdCopyImageToBuffer2 *)arguments)->pCopyImageToBufferInfo);
        break;
    case CMD_vkCmdCopyBufferToImage:
        ADD_UPLOADS((const Args_vkCmdCopyBufferToImage *)arguments);
        break;
    case CMD_vkCmdCopyBufferToImage2:
        ADD_UPLOADS(((const Args_vkCmdCopyBufferToImage2 *)arguments)->pCopyBufferToImageInfo);
        break;
    // A blit's arguments begin as a copy's do.
    case CMD_vkCmdCopyImage:
    case CMD_vkCmdBlitImage:
        add_image_read(effects, ((const Args_vkCmdCopyImage *)arguments)->srcImage);
        break;
    case CMD_vkCmdCopyImage2:
    case CMD_vkCmdBlitImage2:
        add_image_read(effects, ((const Args_vkCmdCopyImage2 *)arguments)->pCopyImageInfo->srcImage);
        break;
    case CMD_vkCmdFillBuffer: {
        const Args_vkCmdFillBuffer *a = arguments;
        add_write(effects, WRITE_REPEATABLE, a->dstBuffer, a->dstOffset, a->size);
        break;
    }
    case CMD_vkCmdUpdateBuffer: {
        const Args_vkCmdUpdateBuffer *a = arguments;
        add_write(effects, WRITE_REPEATABLE, a->dstBuffer, a->dstOffset, a->dataSize);
        break;
    }
    case CMD_vkCmdWriteBufferMarkerAMD: {
        const Args_vkCmdWriteBufferMarkerAMD *a = arguments;
        add_write(effects, WRITE_REPEATABLE, a->dstBuffer, a->dstOffset, sizeof a->marker);
        break;
    }
    case CMD_vkCmdWriteBufferMarker2AMD: {
        const Args_vkCmdWriteBufferMarker2AMD *a = arguments;
        add_write(effects, WRITE_REPEATABLE, a->dstBuffer, a->dstOffset, sizeof a->marker);
        break;
    }
    case CMD_vkCmdCopyQueryPoolResults:
        add_query_copy(effects, arguments);
        break;
    case CMD_vkCmdBuildAccelerationStructuresKHR:
        add_builds(effects, arguments);
        break;
    case CMD_vkCmdBuildAccelerationStructuresIndirectKHR: {
        const Args_vkCmdBuildAccelerationStructuresIndirectKHR *a = arguments;
        for (uint32_t i = 0; i < a->infoCount; i++)
            add_scratch(effects, a->commandBuffer, &a->pInfos[i], a->ppMaxPrimitiveCounts[i]);
        break;
    }
    case CMD_vkCmdCopyAccelerationStructureToMemoryKHR: {
        const Args_vkCmdCopyAccelerationStructureToMemoryKHR *a = arguments;
        add_varying_at(effects, ON_ADDRESS, a->pInfo->dst.deviceAddress, VK_WHOLE_SIZE);
        break;
    }
    case CMD_vkCmdExecuteCommands:
        add_secondaries(effects, arguments);
        break;
    case CMD_vkCmdWaitEvents:
    case CMD_vkCmdWaitEvents2: {
        const Args_vkCmdWaitEvents *a = arguments;
        for (uint32_t i = 0; i < a->eventCount; i++) {
            if (waits_for_host(canonical, a, i))
                add_effect(effects, (Effect){.target = ON_HOST_EVENT, .handle = (uint64_t)a->pEvents[i]});
        }
        break;
    }
    }
}

static Range bytes_in(const Tenant *tenant, uint64_t offset, uint64_t size) {
    uint64_t length = length_of(tenant->bytes);
    if (offset >= length)
        return (Range){0, 0};
    return shifted((Range){offset, offset + smaller(size, length - offset)}, tenant->bytes.start);
}

static void add_buffer_write(Work *work, const Effect *effect) {
    const Object *buffer = FIND(BUFFER, effect->handle);
    const Object *source = FIND(BUFFER, effect->source);
    if (!buffer)
        return;
    // A sparse buffer's bytes may lie anywhere that is open to shaders.
    work->runs_shaders |= buffer->buffer.is_sparse;
    const Tenant *tenant = &buffer->buffer.tenant;
    Write write = {effect->kind, tenant->memory, NULL, bytes_in(tenant, effect->offset, effect->size), 0};
    if (source) {
        write.source = source->buffer.tenant.memory;
        write.source_start = source->buffer.tenant.bytes.start + effect->source_offset;
        work_add_read(work, write.source, bytes_in(&source->buffer.tenant, effect->source_offset, effect->size));
    }
    work_add_write(work, write);
}

static void add_address_write(Work *work, const Effect *effect) {
    FOR_EACH_MEMORY(memory, work->tracker, SET_ALL) {
        // Nobody copies scratch to the host, and a frame may have many builds.
        if (effect->target == ON_SCRATCH && !is_digested(memory))
            continue;
        for (const Tenant *tenant = memory->tenants; tenant; tenant = tenant->next) {
            if (!tenant->address)
                continue;
            Range bytes = bytes_in(tenant, effect->handle - tenant->address, effect->size);
            work_add_write(work, (Write){effect->kind, memory, NULL, bytes, 0});
        }
    }
}

static Work *work_of(Tracker *tracker, Batch *batch) {
    if (!batch->work)
        batch->work = work_create(tracker);
    return batch->work;
}

static void add_source(Tracker *tracker, Batch *batch, const Effect *effect) {
    const Object *source =
        effect->target == ON_SOURCE_IMAGE ? FIND(IMAGE, effect->handle) : FIND(BUFFER, effect->handle);
    const Tenant *tenant = source ? &source->buffer.tenant : NULL;
    if (tenant && tenant->memory && tenant->memory->host_side && tenant->kind != TENANT_OPAQUE_IMAGE)
        work_add_read(work_of(tracker, batch), tenant->memory, bytes_in(tenant, effect->offset, effect->size));
}

void add_effects(Tracker *tracker, Batch *batch, const Effects *effects) {
    if (effects->reach & REACHES_ANYTHING || (effects->reach & REACHES_IMAGES && tracker->has_images_to_fetch))
        work_of(tracker, batch)->runs_shaders = true;
    FOR_EACH(effect, effects->listed) {
        if (effect->target == ON_HOST_EVENT)
            add_use(&batch->host_events, state_of(FIND(EVENT, effect->handle)), 0, false);
        else if (effect->target == ON_SOURCE_BUFFER || effect->target == ON_SOURCE_IMAGE)
            add_source(tracker, batch, effect);
        else if (effect->target == ON_BUFFER)
            add_buffer_write(work_of(tracker, batch), effect);
        else
            add_address_write(work_of(tracker, batch), effect);
    }
}
