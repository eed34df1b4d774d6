// Commands whose output differs between faithful runs: it holds times, or is laid out as the driver pleases.
#include "commands.h"
#include "stub.h"

_Atomic bool has_copied_queries;

static void exclude(const Object *buffer, uint64_t offset, uint64_t size) {
    if (!buffer || !buffer->buffer.memory || offset >= buffer->buffer.size) return;
    uint64_t start = buffer->buffer.offset + offset;
    ranges_add(&buffer->buffer.memory->unprovable, (Range){start, start + smaller(size, buffer->buffer.size - offset)});
}

static void exclude_queries(VkBuffer handle, Range bytes) {
    Object *buffer = FIND(BUFFER, handle);
    if (!buffer || is_empty(bytes)) return;
    has_copied_queries = true;
    buffer->buffer.varying = spanning(buffer->buffer.varying, bytes);
    exclude(buffer, bytes.start, bytes.end - bytes.start);
}

static void follow_copy(VkBuffer from, VkBuffer to, uint64_t from_offset, uint64_t to_offset, uint64_t size) {
    const Object *source = FIND(BUFFER, from);
    Range carried = source ? overlap(source->buffer.varying, (Range){from_offset, from_offset + size}) : (Range){0, 0};
    if (!is_empty(carried))
        exclude_queries(to, (Range){carried.start - from_offset + to_offset, carried.end - from_offset + to_offset});
}

static void exclude_at(const Tracker *tracker, uint64_t address, uint64_t size) {
    for (const Memory *memory = tracker->all; memory; memory = memory->next) {
        for (const Object *buffer = memory->buffers; buffer; buffer = buffer->buffer.next) {
            uint64_t start = __atomic_load_n(&buffer->buffer.address, __ATOMIC_RELAXED);
            if (start) exclude(buffer, address - start, size);
        }
    }
}

static uint64_t scratch_size(const Dispatcher *device, const VkAccelerationStructureBuildGeometryInfoKHR *info,
                             const uint32_t *counts) {
    VkAccelerationStructureBuildSizesInfoKHR sizes = {.sType = STRUCTURE(ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR)};
    NEXT(device, vkGetAccelerationStructureBuildSizesKHR)(
        device->device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, info, counts, &sizes);
    return larger(sizes.buildScratchSize, sizes.updateScratchSize);
}

static void exclude_scratch(const Dispatcher *device, const Args_vkCmdBuildAccelerationStructuresKHR *a) {
    for (uint32_t i = 0; i < a->infoCount; i++) {
        uint32_t *counts = zeroed(a->pInfos[i].geometryCount * sizeof *counts);
        for (uint32_t j = 0; j < a->pInfos[i].geometryCount; j++) counts[j] = a->ppBuildRangeInfos[i][j].primitiveCount;
        exclude_at(&device->tracker, a->pInfos[i].scratchData.deviceAddress,
                   scratch_size(device, &a->pInfos[i], counts));
        free(counts);
    }
}

void exclude_from_proof(uint32_t canonical, const void *arguments) {
    Dispatcher *device = dispatch_state(*(const VkCommandBuffer *)arguments);
    pthread_mutex_lock(&device->tracker.lock);
    if (canonical == CMD_vkCmdCopyQueryPoolResults) {
        const Args_vkCmdCopyQueryPoolResults *a = arguments;
        // A lone query may come with any stride; the largest kind has sixteen values.
        uint64_t size = a->stride ? a->stride * a->queryCount : 16 * sizeof(uint64_t);
        exclude_queries(a->dstBuffer, (Range){a->dstOffset, a->dstOffset + larger(size, 2 * sizeof(uint64_t))});
    } else if (canonical == CMD_vkCmdCopyBuffer) {
        const Args_vkCmdCopyBuffer *a = arguments;
        for (const VkBufferCopy *r = a->pRegions; r < a->pRegions + a->regionCount; r++)
            follow_copy(a->srcBuffer, a->dstBuffer, r->srcOffset, r->dstOffset, r->size);
    } else if (canonical == CMD_vkCmdCopyBuffer2) {
        const VkCopyBufferInfo2 *info = ((const Args_vkCmdCopyBuffer2 *)arguments)->pCopyBufferInfo;
        for (const VkBufferCopy2 *r = info->pRegions; r < info->pRegions + info->regionCount; r++)
            follow_copy(info->srcBuffer, info->dstBuffer, r->srcOffset, r->dstOffset, r->size);
    } else if (canonical == CMD_vkCmdBuildAccelerationStructuresKHR) {
        exclude_scratch(device, arguments);
    } else if (canonical == CMD_vkCmdBuildAccelerationStructuresIndirectKHR) {
        const Args_vkCmdBuildAccelerationStructuresIndirectKHR *a = arguments;
        for (uint32_t i = 0; i < a->infoCount; i++)
            exclude_at(&device->tracker, a->pInfos[i].scratchData.deviceAddress,
                       scratch_size(device, &a->pInfos[i], a->ppMaxPrimitiveCounts[i]));
    } else {
        exclude_at(&device->tracker,
                   ((const Args_vkCmdCopyAccelerationStructureToMemoryKHR *)arguments)->pInfo->dst.deviceAddress,
                   UINT64_MAX);
    }
    pthread_mutex_unlock(&device->tracker.lock);
}
