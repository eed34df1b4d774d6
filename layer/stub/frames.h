// Records a digest and a thumbnail of presented frames: of the first few, and then of ever fewer.
#pragma once
#include "ferry.h"
#include "state.h"

// What is known of a swapchain whose images can be read.
typedef struct {
    VkFormat format;
    VkExtent2D extent;
    VkImageUsageFlags programs_usage;
    uint64_t presents;  // so far, with those of the swapchain that it replaced
    uint64_t next_due;  // the number of the next present to take
    uint32_t image_count;
    VkImage images[];
} Swapchain;

// One for each device.
typedef struct {
    pthread_mutex_t lock;
    Ferry ferry;
    bool takes_all;
    uint64_t opened, spent, last_cost;  // times
    uint64_t taken;
} FrameTaker;

void open_frame_taker(FrameTaker *taker, const Driver *driver, bool takes_all);
// Call this after the present is recorded, and before the driver gets it. The caller has the queue to itself.
// `queue` is NULL if it cannot be used now, and a frame that is due is then taken later.
void take_frames(FrameTaker *taker, const Queue *queue, const VkPresentInfoKHR *info);
