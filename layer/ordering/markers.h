// Waits for all the work that will finish by itself, and for none that needs the host first.
// A marker is a fence of our own, submitted behind a queue's batches. Submitting one needs the queue to ourselves.
#pragma once
#include "driver.h"
#include "order.h"

// Call this between order_append and the submission itself, with what `queue->submitted` was before. If the new
// batches are held up, a later marker could not get past them, so one goes in ahead of them.
void mark_before_held_work(const Driver *driver, Queue *queue, uint64_t last_serial);
// Submits the queue's newest batch, which `info` describes, with a marker of its own.
VkResult submit_marked(const Driver *driver, Queue *queue, const VkSubmitInfo *info);
// Puts a marker at the end of each queue that is not held up. Call it before await_markers.
VkResult mark_ends(const Driver *driver, Order *order);
// If every queue reaches its last marker in time, the work before those counts as finished.
VkResult await_markers(const Driver *driver, Order *order, uint64_t patience);
// Waits for a batch that has a marker, unless it is held up.
VkResult await_marked(const Driver *driver, Order *order, Point point);
// Call this before the device is destroyed.
void release_markers(const Driver *driver, Order *order);
