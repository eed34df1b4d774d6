// Images of every shape, whose parts wait in different layouts until the last submit copies them all out.
#include "carry.h"

enum { LEVELS = 3, LAYERS = 2, SLICES = 3, BLOCK_SIDE = 4, BLOCK_WORDS = 2, MAX_PARTS = 16, MAX_WORDS = 16 * WORDS };

// One subresource. Its words have the same place in the source buffer and in the result.
typedef struct {
    VkImage image;
    VkBufferImageCopy region;
    VkImageLayout layout;
} Part;

typedef struct {
    Part parts[MAX_PARTS];
    uint32_t count, words;
} Parts;

static uint32_t word_at(uint32_t index) { return (index + 1) * 2654435761u; }

static Part *add_part(Parts *all, VkImage image, uint32_t level, uint32_t layer, VkExtent3D extent, uint32_t words) {
    REQUIRE(all->count < MAX_PARTS && all->words + words <= MAX_WORDS);
    Part *part = &all->parts[all->count++];
    *part = (Part){
        image,
        {all->words * 4, .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, level, layer, 1}, .imageExtent = extent}};
    all->words += words;
    return part;
}

static void move_part(VkCommandBuffer commands, Part *part, VkImageLayout layout) {
    VkImageSubresourceLayers which = part->region.imageSubresource;
    VkImageSubresourceRange range = {which.aspectMask, which.mipLevel, 1, which.baseArrayLayer, 1};
    change_layout_of(commands, part->image, range, part->layout, layout);
    part->layout = layout;
}

static void add_layered_image(Parts *all) {
    VkImageCreateInfo info = image_info(VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
    info.mipLevels = LEVELS;
    // One more layer than is used, which stays undefined.
    info.arrayLayers = LAYERS + 1;
    VkImage image = bound_image(info);
    for (uint32_t level = 0; level < LEVELS; level++) {
        uint32_t side = SIDE >> level;
        for (uint32_t layer = 0; layer < LAYERS; layer++)
            add_part(all, image, level, layer, (VkExtent3D){side, side, 1}, side * side);
    }
}

static void add_volume(Parts *all) {
    VkImageCreateInfo info = image_info(VK_IMAGE_USAGE_SAMPLED_BIT);
    info.imageType = VK_IMAGE_TYPE_3D;
    info.extent.depth = SLICES;
    info.mipLevels = 2;
    VkImage image = bound_image(info);
    add_part(all, image, 0, 0, info.extent, SLICES * WORDS);
    add_part(all, image, 1, 0, (VkExtent3D){SIDE / 2, SIDE / 2, SLICES / 2}, SLICES / 2 * WORDS / 4);
}

// Its last level is smaller than a block.
static void add_compressed_image(Parts *all) {
    VkImageCreateInfo info = image_info(VK_IMAGE_USAGE_SAMPLED_BIT);
    info.format = VK_FORMAT_BC1_RGBA_UNORM_BLOCK;
    info.mipLevels = LEVELS;
    VkImage image = bound_image(info);
    for (uint32_t level = 0; level < LEVELS; level++) {
        uint32_t side = SIDE >> level;
        uint32_t blocks = (side + BLOCK_SIDE - 1) / BLOCK_SIDE;
        add_part(all, image, level, 0, (VkExtent3D){side, side, 1}, blocks * blocks * BLOCK_WORDS);
    }
}

static Part *add_host_written_image(Parts *all) {
    VkImageCreateInfo info = image_info(0);
    info.tiling = VK_IMAGE_TILING_LINEAR;
    info.usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    info.initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED;
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    VkDeviceMemory memory = allocate(image_requirements(image), NULL);
    CHECK(vkBindImageMemory(device, image, memory, 0));
    VkSubresourceLayout rows;
    vkGetImageSubresourceLayout(device, image, &(VkImageSubresource){VK_IMAGE_ASPECT_COLOR_BIT}, &rows);
    uint32_t *texels = map(memory);
    for (uint32_t i = 0; i < WORDS; i++)
        texels[(rows.offset + i / SIDE * rows.rowPitch) / 4 + i % SIDE] = word_at(all->words + i);
    Part *part = add_part(all, image, 0, 0, WHOLE_EXTENT, WORDS);
    part->layout = info.initialLayout;
    return part;
}

static void upload(Parts *all) {
    Buffer source = create_buffer(all->words * 4, COPY_USAGE);
    for (uint32_t i = 0; i < all->words; i++)
        source.words[i] = word_at(i);
    VkCommandBuffer commands = begin_commands();
    for (Part *part = all->parts; part < all->parts + all->count; part++) {
        move_part(commands, part, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        vkCmdCopyBufferToImage(commands, source.handle, part->image, part->layout, 1, &part->region);
    }
    run_commands(commands);
    release(source.handle);
    release(source.memory);
}

// Half of the barriers are in a secondary command buffer.
static void scatter_layouts(Parts *all) {
    static const VkImageLayout layouts[] = {
        VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
        VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL};
    VkCommandBuffer primary = begin_commands();
    VkCommandBuffer secondary = begin_secondary();
    for (uint32_t i = 0; i < all->count; i++) {
        // Only the first image can be an attachment, and only its first part is one.
        VkImageLayout layout = layouts[i ? 1 + (i - 1) % (COUNT(layouts) - 1) : 0];
        move_part(i % 2 ? secondary : primary, &all->parts[i], layout);
    }
    end_commands(secondary);
    vkCmdExecuteCommands(primary, 1, &secondary);
    run_commands(primary);
}

CASE(carry_image_layouts) {
    open_device((Needs){.core_features = &(VkPhysicalDeviceFeatures){.textureCompressionBC = VK_TRUE}});
    Parts all = {0};
    add_layered_image(&all);
    add_volume(&all);
    add_compressed_image(&all);
    upload(&all);
    scatter_layouts(&all);
    // One linear image is made general now, and the other stays preinitialized until the last submit.
    VkCommandBuffer commands = begin_commands();
    move_part(commands, add_host_written_image(&all), VK_IMAGE_LAYOUT_GENERAL);
    add_host_written_image(&all);
    run_commands(commands);

    Buffer result = create_buffer(all.words * 4, COPY_USAGE);
    commands = begin_commands();
    for (Part *part = all.parts; part < all.parts + all.count; part++) {
        if (part->layout != VK_IMAGE_LAYOUT_GENERAL && part->layout != VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL)
            move_part(commands, part, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
        vkCmdCopyImageToBuffer(commands, part->image, part->layout, result.handle, 1, &part->region);
    }
    run_commands(commands);
    for (uint32_t i = 0; i < all.words; i++)
        expect_word(result.words[i], word_at(i));
}
