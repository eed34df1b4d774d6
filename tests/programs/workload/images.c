// Images in memory that the host has mapped, as is usual on an integrated GPU.
#include "support.h"

typedef struct {
    VkImage image;
    VkDeviceMemory memory;
    void *data;
} Image;

// `chained` may give the usage, in place of the plain field.
static Image create_image(uint32_t width, uint32_t height, VkImageTiling tiling, const void *chained) {
    Image made;
    CHECK(vkCreateImage(gpu.device,
                        &(VkImageCreateInfo){VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, .pNext = chained,
                                             .imageType = VK_IMAGE_TYPE_2D, .format = VK_FORMAT_R8G8B8A8_UINT,
                                             .extent = {width, height, 1}, .mipLevels = 1, .arrayLayers = 1,
                                             .samples = VK_SAMPLE_COUNT_1_BIT, .tiling = tiling,
                                             .usage = chained ? 0 : VK_IMAGE_USAGE_TRANSFER_DST_BIT},
                        NULL, &made.image));
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(gpu.device, made.image, &needs);
    if (!(needs.memoryTypeBits >> gpu.memory_type & 1))
        quit(EXIT_UNSUPPORTED, "an image cannot use mappable memory");
    made.memory = allocate(needs.size);
    CHECK(vkBindImageMemory(gpu.device, made.image, made.memory, 0));
    made.data = map(made.memory, 0, VK_WHOLE_SIZE);
    return made;
}

static void destroy_image(Image image) {
    vkDestroyImage(gpu.device, image.image, NULL);
    vkFreeMemory(gpu.device, image.memory, NULL);
}

static void clear_and_wait(Image image, uint8_t level) {
    Commands commands = begin();
    record_layout_change(commands, image.image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    vkCmdClearColorImage(commands.buffer, image.image, VK_IMAGE_LAYOUT_GENERAL,
                         &(VkClearColorValue){.uint32 = {level, level, level, level}}, 1,
                         &(VkImageSubresourceRange){VK_IMAGE_ASPECT_COLOR_BIT, .levelCount = 1, .layerCount = 1});
    record_full_barrier(commands);
    submit_and_wait(commands);
}

// The host uploads 8 MiB of noise once. Each frame the device copies it to the target, from another offset.
static void mapped_render_target(long frames) {
    enum { WIDTH = 1920, HEIGHT = 1080, NOISE_SIZE = 8 * MIB };
    Image target = create_image(WIDTH, HEIGHT, VK_IMAGE_TILING_OPTIMAL, NULL);
    Buffer noise = create_buffer(NOISE_SIZE);
    for (size_t i = 0; i < NOISE_SIZE / 8; i++)
        ((uint64_t *)noise.data)[i] = next_random(&random_state);
    flush(noise, 0, VK_WHOLE_SIZE);
    for (long frame = 0; frame < frames; frame++) {
        Commands commands = begin();
        record_layout_change(commands, target.image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vkCmdCopyBufferToImage(commands.buffer, noise.buffer, target.image, VK_IMAGE_LAYOUT_GENERAL, 1,
                               &(VkBufferImageCopy){.bufferOffset = 4 * frame,
                                                    .imageExtent = {WIDTH, HEIGHT, 1},
                                                    .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, .layerCount = 1}});
        submit_and_wait(commands);
    }
    walk_new_list(4, 0);
    destroy_buffer(noise);
    destroy_image(target);
}

// A tool that never looked at the image's bytes still takes them for zeros, and so sees no change.
static void zeros_over_image(UNUSED long size) {
    enum { SIDE = 64, SIZE = SIDE * SIDE * 4 };
    create_result(SIZE);
    Image image = create_image(SIDE, SIDE, VK_IMAGE_TILING_OPTIMAL, NULL);
    clear_and_wait(image, 0x77);
    vkDestroyImage(gpu.device, image.image, NULL);

    Buffer successor = {.memory = image.memory, .data = image.data};
    successor.buffer = create_unbound_buffer(SIZE, COMMON_USAGE, &(VkMemoryRequirements){0});
    bind_buffer(successor.buffer, successor.memory, 0);
    memset(successor.data, 0, SIZE);
    flush(successor, 0, VK_WHOLE_SIZE);
    memset(gpu.result.data, 0xff, SIZE);
    flush(gpu.result, 0, VK_WHOLE_SIZE);
    Commands commands = begin();
    record_copy(commands, successor, gpu.result, (VkBufferCopy){.size = SIZE});
    submit_and_wait(commands);
    for (size_t offset = 0; offset < SIZE; offset += sizeof(Result))
        expect(read_result(gpu.result, offset), (Result){0});
    destroy_buffer(successor);
}

static void linear_image(long rounds) {
    enum { SIDE = 64 };
    Image image = create_image(SIDE, SIDE, VK_IMAGE_TILING_LINEAR, NULL);
    VkSubresourceLayout layout;
    vkGetImageSubresourceLayout(gpu.device, image.image, &(VkImageSubresource){VK_IMAGE_ASPECT_COLOR_BIT}, &layout);
    for (long round = 1; round <= rounds; round++) {
        clear_and_wait(image, round);
        invalidate((Buffer){.memory = image.memory}, 0, VK_WHOLE_SIZE);
        for (int y = 0; y < SIDE; y++) {
            const uint8_t *row = (uint8_t *)image.data + layout.offset + y * layout.rowPitch;
            for (int i = 0; i < SIDE * 4; i++)
                REQUIRE(row[i] == (uint8_t)round);
        }
    }
    walk_new_list(4, 0);
    destroy_image(image);
}

static void chained_image_usage(UNUSED long size) {
    VkImageUsageFlags2CreateInfoKHR usage = {VK_STRUCTURE_TYPE_IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR,
                                             .usage = VK_IMAGE_USAGE_TRANSFER_DST_BIT};
    Image image = create_image(8, 8, VK_IMAGE_TILING_OPTIMAL, &usage);
    clear_and_wait(image, 0x77);
    destroy_image(image);
}

static const Extras EXTENDED_FLAGS = {.device_extensions = {"VK_KHR_extended_flags"},
                                      .features = &extended_flags_feature};

const Case IMAGE_CASES[] = {
    {"mapped_render_target", mapped_render_target, DEVICE_AND_RESULT, 20},
    {"zeros_over_image", zeros_over_image, DEVICE_ONLY},
    {"linear_image", linear_image, DEVICE_AND_RESULT, 2},
    {"chained_image_usage", chained_image_usage, DEVICE_AND_RESULT, 0, &EXTENDED_FLAGS},
    {0},
};
