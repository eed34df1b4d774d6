#include "markers.h"

#define PATIENCE_AT_THE_END (2 * SECOND)

static void drop_passed_markers(const Driver *driver, Queue *queue, uint64_t last_serial, uint64_t patience) {
    while (queue->markers.count && queue->markers.items[0].serial <= last_serial) {
        VkFence fence = queue->markers.items[0].fence;
        if (await_fence(driver, fence, patience) == VK_TIMEOUT)
            return;
        driver->DestroyFence(driver->device, fence, NULL);
        LIST_REMOVE_AT(queue->markers, 0);
    }
}

static VkResult submit_marker(const Driver *driver, Queue *queue, uint64_t serial, const VkSubmitInfo *info) {
    drop_passed_markers(driver, queue, queue->finished, 0);
    VkFence fence = create_fence(driver, 0);
    if (!fence)
        return VK_ERROR_OUT_OF_HOST_MEMORY;
    VkResult result = driver->QueueSubmit(queue->handle, info != NULL, info, fence);
    if (result == VK_SUCCESS)
        LIST_APPEND(queue->markers, (Marker){serial, fence});
    else
        driver->DestroyFence(driver->device, fence, NULL);
    return result;
}

VkResult submit_marked(const Driver *driver, Queue *queue, const VkSubmitInfo *info) {
    return submit_marker(driver, queue, queue->submitted, info);
}

static VkResult submit_empty_marker(const Driver *driver, Queue *queue, uint64_t serial) {
    bool is_marked = queue->markers.count && queue->markers.items[queue->markers.count - 1].serial == serial;
    return is_marked || serial <= queue->finished ? VK_SUCCESS : submit_marker(driver, queue, serial, NULL);
}

void mark_before_held_work(const Driver *driver, Queue *queue, uint64_t last_serial) {
    if (queue->first_held[WILL_FINISH] && queue->submitted > last_serial)
        submit_empty_marker(driver, queue, last_serial);
}

VkResult mark_ends(const Driver *driver, Order *order) {
    VkResult result = VK_SUCCESS;
    for (Queue *queue = order->queues; queue && result == VK_SUCCESS; queue = queue->next) {
        if (!queue->first_held[WILL_FINISH])
            result = submit_empty_marker(driver, queue, queue->submitted);
    }
    return result;
}

static const Marker *last_reachable_marker(const Queue *queue) {
    const Marker *last = NULL;
    FOR_EACH(marker, queue->markers) {
        if (marker->serial > queue->finished && marker->serial <= last_at_level(queue, WILL_FINISH))
            last = marker;
    }
    return last;
}

VkResult await_markers(const Driver *driver, Order *order, uint64_t patience) {
    LIST_OF(Point) reached = {0};
    VkResult result = VK_SUCCESS;
    for (Queue *queue = order->queues; queue && result == VK_SUCCESS; queue = queue->next) {
        const Marker *marker = last_reachable_marker(queue);
        if (!marker)
            continue;
        result = await_fence(driver, marker->fence, patience);
        LIST_APPEND(reached, (Point){queue, marker->serial, false});
    }
    FOR_EACH(point, reached) {
        if (result == VK_SUCCESS)
            order_reach_point(order, *point);
    }
    free(reached.items);
    return result;
}

VkResult await_marked(const Driver *driver, Order *order, Point point) {
    if (point.serial <= point.queue->finished || point.serial > last_at_level(point.queue, WILL_FINISH))
        return VK_SUCCESS;
    FOR_EACH(marker, point.queue->markers) {
        if (marker->serial != point.serial)
            continue;
        VkResult result = await_fence(driver, marker->fence, UINT64_MAX);
        if (result == VK_SUCCESS)
            order_reach_point(order, point);
        return result;
    }
    return VK_SUCCESS;
}

void release_markers(const Driver *driver, Order *order) {
    for (Queue *queue = order->queues; queue; queue = queue->next)
        drop_passed_markers(driver, queue, UINT64_MAX, PATIENCE_AT_THE_END);
}
