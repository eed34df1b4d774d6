// Programs that take all that one driver allows, which is more than another does.
#include "support.h"

#include "misfits_comp.h"

enum { WIDTH = 13, HEIGHT = 5, TEXELS = WIDTH * HEIGHT, FACTOR = 3 };
// In the order of their places in memory. The first three are also bindings.
enum { RESULT, ADDENDS, UNIFORM, READ_BACK, BUFFERS };

// Returns the lowest offset that is allowed after those already placed.
static VkDeviceSize place(VkMemoryRequirements *whole, VkMemoryRequirements part, VkDeviceSize granularity) {
    VkDeviceSize alignment = part.alignment > granularity ? part.alignment : granularity;
    VkDeviceSize offset = (whole->size + alignment - 1) / alignment * alignment;
    whole->size = offset + part.size;
    whole->memoryTypeBits &= part.memoryTypeBits;
    return offset;
}

static VkImage odd_image(VkImageTiling tiling, VkImageUsageFlags usage, VkImageLayout layout) {
    VkImageCreateInfo info = image_info(usage);
    info.extent = (VkExtent3D){WIDTH, HEIGHT, 1};
    info.tiling = tiling;
    info.initialLayout = layout;
    VkImageFormatProperties limits;
    if (vkGetPhysicalDeviceImageFormatProperties(physical_device, info.format, info.imageType, tiling, info.usage, 0,
                                                 &limits))
        skip("images of words in both tilings");
    return OWN(Image, create_object("vkCreateImage", &info));
}

static void fill_linear_image(VkImage image, char *bytes) {
    VkSubresourceLayout layout;
    vkGetImageSubresourceLayout(device, image, &(VkImageSubresource){VK_IMAGE_ASPECT_COLOR_BIT}, &layout);
    for (uint32_t y = 0; y < HEIGHT; y++) {
        uint32_t *row = (uint32_t *)(bytes + layout.offset + y * layout.rowPitch);
        for (uint32_t x = 0; x < WIDTH; x++)
            row[x] = 100 + y * WIDTH + x;
    }
}

static Kernel misfit_kernel(const Buffer *buffers, VkImage image) {
    const VkDescriptorType types[] = {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                      VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE};
    VkDescriptorSetLayoutBinding bindings[COUNT(types)];
    for (uint32_t i = 0; i < COUNT(types); i++)
        bindings[i] = (VkDescriptorSetLayoutBinding){i, types[i], 1, VK_SHADER_STAGE_COMPUTE_BIT};
    Kernel kernel = {buffers[RESULT], create_set_layout(bindings, COUNT(bindings), 0)};
    kernel.set = allocate_set(kernel.set_layout, bindings, COUNT(bindings));
    kernel.layout = create_layout(kernel.set_layout);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, SPIRV(misfits_comp)), NULL);
    VkImageView view = CREATE(ImageView, TYPE(IMAGE_VIEW_CREATE_INFO), .image = image, .format = TEXEL_FORMAT,
                              .viewType = VK_IMAGE_VIEW_TYPE_2D, .subresourceRange = COLOUR_RANGE);
    VkDescriptorImageInfo texels = {NULL, view, VK_IMAGE_LAYOUT_GENERAL};
    for (uint32_t i = 0; i < COUNT(types); i++) {
        VkDescriptorBufferInfo words = {buffers[i].handle, 0, VK_WHOLE_SIZE};
        VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET), NULL, kernel.set, i, 0, 1, types[i], &texels, &words};
        vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
    }
    return kernel;
}

CASE(misfit_buffers) {
    open_device((Needs){0});
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(physical_device, &properties);
    const VkBufferUsageFlags usages[BUFFERS] = {STORAGE_USAGE, STORAGE_USAGE, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT,
                                                COPY_USAGE};
    Buffer buffers[BUFFERS] = {0};
    VkDeviceSize offsets[BUFFERS];
    VkMemoryRequirements whole = {.memoryTypeBits = ~0u};
    for (uint32_t i = 0; i < BUFFERS; i++) {
        buffers[i].handle = unbound_buffer(i == UNIFORM ? 16 : 4 * TEXELS, usages[i], NULL);
        offsets[i] = place(&whole, buffer_requirements(buffers[i].handle), 1);
    }
    VkImage linear = odd_image(VK_IMAGE_TILING_LINEAR, 0, VK_IMAGE_LAYOUT_PREINITIALIZED);
    VkImage optimal = odd_image(VK_IMAGE_TILING_OPTIMAL, VK_IMAGE_USAGE_STORAGE_BIT, VK_IMAGE_LAYOUT_UNDEFINED);
    VkDeviceSize linear_offset = place(&whole, image_requirements(linear), 1);
    VkDeviceSize optimal_offset = place(&whole, image_requirements(optimal), properties.limits.bufferImageGranularity);
    VkDeviceMemory memory = allocate(whole, NULL);
    char *bytes = map(memory);
    for (uint32_t i = 0; i < BUFFERS; i++) {
        CHECK(vkBindBufferMemory(device, buffers[i].handle, memory, offsets[i]));
        buffers[i].words = (uint32_t *)(bytes + offsets[i]);
    }
    CHECK(vkBindImageMemory(device, linear, memory, linear_offset));
    CHECK(vkBindImageMemory(device, optimal, memory, optimal_offset));
    fill_linear_image(linear, bytes + linear_offset);
    for (uint32_t i = 0; i < TEXELS; i++)
        buffers[ADDENDS].words[i] = 1000 * i;
    buffers[UNIFORM].words[0] = FACTOR;

    Kernel kernel = misfit_kernel(buffers, optimal);
    const VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    VkImageCopy copy = {COLOUR_LAYER, {0}, COLOUR_LAYER, {0}, {WIDTH, HEIGHT, 1}};
    VkBufferImageCopy read_back = {.imageSubresource = COLOUR_LAYER, .imageExtent = copy.extent};
    VkCommandBuffer commands = begin_commands();
    change_layout(commands, linear, VK_IMAGE_LAYOUT_PREINITIALIZED, general);
    change_layout(commands, optimal, VK_IMAGE_LAYOUT_UNDEFINED, general);
    vkCmdCopyImage(commands, linear, general, optimal, general, 1, &copy);
    barrier(commands);
    bind_kernel(commands, &kernel);
    vkCmdDispatch(commands, WIDTH, HEIGHT, 1);
    barrier(commands);
    vkCmdCopyImageToBuffer(commands, optimal, general, buffers[READ_BACK].handle, 1, &read_back);
    run_commands(commands);
    for (uint32_t i = 0; i < TEXELS; i++) {
        uint32_t expected = (100 + i) * FACTOR + 1000 * i;
        expect_word(buffers[RESULT].words[i], expected);
        expect_word(buffers[READ_BACK].words[i], expected + 1);
    }
}

CASE(small_descriptor_pool) {
    enum { PROMISED = 2, WANTED = 100 };
    open_device((Needs){0});
    Kernel kernel = create_kernel(accumulate_shader);
    VkDescriptorPoolSize size = {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, PROMISED};
    VkDescriptorPool pool = CREATE(DescriptorPool, TYPE(DESCRIPTOR_POOL_CREATE_INFO), NULL, 0, PROMISED, 1, &size);
    VkDescriptorSetAllocateInfo info = {TYPE(DESCRIPTOR_SET_ALLOCATE_INFO), NULL, pool, 1, &kernel.set_layout};
    VkDescriptorSet sets[WANTED];
    uint32_t count = 0;
    while (count < WANTED && vkAllocateDescriptorSets(device, &info, &sets[count]) == VK_SUCCESS)
        count++;
    if (count <= PROMISED)
        skip("a descriptor pool that gives more than it was made for");
    VkCommandBuffer commands = begin_commands();
    for (uint32_t i = 0; i < count; i++) {
        kernel.set = sets[i];
        write_storage_buffer(kernel.set, 0, kernel.result);
        accumulate(commands, &kernel, i);
        barrier(commands);
    }
    run_commands(commands);
    expect_kernel(&kernel);
}
