#include "frames.h"

#include "objects.h"
#include "stream.h"
#include "thumbnail.h"

// This many frames are taken however short the run is.
#define FIRST_FRAMES 3
#define PERCENT_OF_RUN 3
// A shader may be spinning on a word that the presenting thread is yet to write.
#define PATIENCE (5 * SECOND)

void open_frame_taker(FrameTaker *taker, const Driver *driver, bool takes_all) {
    *taker =
        (FrameTaker){.ferry = {.driver = driver, .patience = PATIENCE}, .takes_all = takes_all, .opened = time_now()};
    pthread_mutex_init(&taker->lock, NULL);
}

static bool is_wanted(const FrameTaker *taker, const Swapchain *swapchain) {
    if (taker->takes_all || taker->taken < FIRST_FRAMES)
        return true;
    uint64_t budget = (time_now() - taker->opened) / 100 * PERCENT_OF_RUN;
    return swapchain->presents >= swapchain->next_due && taker->spent + taker->last_cost <= budget;
}

static void record_frame(const Object *object, uint32_t image_index, const uint8_t *texels) {
    const Swapchain *swapchain = object->state;
    Thumbnail *thumbnail = must(malloc(sizeof *thumbnail));
    make_thumbnail(thumbnail, texels, swapchain->format, swapchain->extent.width, swapchain->extent.height);
    Record record;
    Writer *w = record_open(&record, "frame", 6);
    put_uint(w, object->id);
    put_uint(w, image_index);
    put_uint(w, thumbnail->digest);
    put_uint(w, thumbnail->width);
    put_uint(w, thumbnail->height);
    put_bytes(w, thumbnail->pixels, thumbnail->width * thumbnail->height * 3);
    stream_append(w, NULL, 0);
    free(thumbnail);
}

static void take_frame(FrameTaker *taker, const Queue *queue, const VkPresentInfoKHR *info, uint32_t window) {
    const Object *object = FIND(SWAPCHAIN_KHR, info->pSwapchains[window]);
    Swapchain *swapchain = state_of(object);
    uint32_t index = info->pImageIndices[window];
    if (!swapchain || index >= swapchain->image_count)
        return;
    swapchain->presents++;
    if (!queue || !is_wanted(taker, swapchain))
        return;
    Presented presented = {.image = swapchain->images[index],
                           .width = swapchain->extent.width,
                           .height = swapchain->extent.height,
                           .texel_size = frame_texel_size(swapchain->format),
                           .semaphore_count = info->waitSemaphoreCount,
                           .semaphores = info->pWaitSemaphores};
    uint64_t start = time_now();
    const uint8_t *texels = ferry_read_presented(&taker->ferry, queue, &presented);
    // The wait for a first frame is mostly the driver compiling shaders, which it does in any case.
    if (taker->taken++ < FIRST_FRAMES)
        start = time_now();
    if (texels)
        record_frame(object, index, texels);
    taker->last_cost = time_now() - start;
    taker->spent += taker->last_cost;
    swapchain->next_due = swapchain->presents + larger(swapchain->presents / 2, 1);
}

void take_frames(FrameTaker *taker, const Queue *queue, const VkPresentInfoKHR *info) {
    if (!is_recording)
        return;
    pthread_mutex_lock(&taker->lock);
    for (uint32_t window = 0; window < info->swapchainCount; window++)
        take_frame(taker, queue, info, window);
    pthread_mutex_unlock(&taker->lock);
}
