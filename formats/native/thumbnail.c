#include "thumbnail.h"

#include "digest.h"

// A pixel of a thumbnail is the mean of at least this many texels each way, which evens out how edges are rasterised.
#define SMALLEST_CELL 4

typedef enum { NORMALIZED, UNSIGNED_FLOAT, SIGNED_FLOAT } Encoding;

typedef struct {
    VkFormat format;
    uint8_t size;
    uint8_t first_bits[3], widths[3];  // of red, green and blue
    Encoding encoding;
} TexelLayout;

static const TexelLayout LAYOUTS[] = {
    {VK_FORMAT_R8G8B8A8_UNORM, 4, {0, 8, 16}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_R8G8B8A8_SRGB, 4, {0, 8, 16}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_A8B8G8R8_UNORM_PACK32, 4, {0, 8, 16}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_A8B8G8R8_SRGB_PACK32, 4, {0, 8, 16}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_B8G8R8A8_UNORM, 4, {16, 8, 0}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_B8G8R8A8_SRGB, 4, {16, 8, 0}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_R8G8B8_UNORM, 3, {0, 8, 16}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_R8G8B8_SRGB, 3, {0, 8, 16}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_B8G8R8_UNORM, 3, {16, 8, 0}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_B8G8R8_SRGB, 3, {16, 8, 0}, {8, 8, 8}, NORMALIZED},
    {VK_FORMAT_A2R10G10B10_UNORM_PACK32, 4, {20, 10, 0}, {10, 10, 10}, NORMALIZED},
    {VK_FORMAT_A2B10G10R10_UNORM_PACK32, 4, {0, 10, 20}, {10, 10, 10}, NORMALIZED},
    {VK_FORMAT_R5G6B5_UNORM_PACK16, 2, {11, 5, 0}, {5, 6, 5}, NORMALIZED},
    {VK_FORMAT_B5G6R5_UNORM_PACK16, 2, {0, 5, 11}, {5, 6, 5}, NORMALIZED},
    {VK_FORMAT_A1R5G5B5_UNORM_PACK16, 2, {10, 5, 0}, {5, 5, 5}, NORMALIZED},
    {VK_FORMAT_R5G5B5A1_UNORM_PACK16, 2, {11, 6, 1}, {5, 5, 5}, NORMALIZED},
    {VK_FORMAT_B5G5R5A1_UNORM_PACK16, 2, {1, 6, 11}, {5, 5, 5}, NORMALIZED},
    {VK_FORMAT_R4G4B4A4_UNORM_PACK16, 2, {12, 8, 4}, {4, 4, 4}, NORMALIZED},
    {VK_FORMAT_B4G4R4A4_UNORM_PACK16, 2, {4, 8, 12}, {4, 4, 4}, NORMALIZED},
    {VK_FORMAT_R16G16B16A16_UNORM, 8, {0, 16, 32}, {16, 16, 16}, NORMALIZED},
    {VK_FORMAT_R16G16B16A16_SFLOAT, 8, {0, 16, 32}, {16, 16, 16}, SIGNED_FLOAT},
    {VK_FORMAT_B10G11R11_UFLOAT_PACK32, 4, {0, 11, 22}, {11, 11, 10}, UNSIGNED_FLOAT},
};

static const TexelLayout *layout_of(VkFormat format) {
    for (size_t i = 0; i < COUNT_OF(LAYOUTS); i++) {
        if (LAYOUTS[i].format == format)
            return &LAYOUTS[i];
    }
    return NULL;
}

uint32_t frame_texel_size(VkFormat format) {
    const TexelLayout *layout = layout_of(format);
    return layout ? layout->size : 0;
}

// All of these floats have five bits of exponent, with a bias of 15.
static uint32_t level_of_float(uint32_t bits, uint32_t mantissa_width) {
    uint32_t exponent = bits >> mantissa_width;
    if (exponent >= 32)
        return 0;  // negative
    if (exponent >= 15)
        return 255;
    uint32_t mantissa = bits % (1u << mantissa_width) + (1u << mantissa_width);
    uint32_t shift = mantissa_width + 15 - exponent;
    return (mantissa * 255 + (1u << (shift - 1))) >> shift;
}

// From 0 for black to 255 for white.
static uint32_t level_of(const TexelLayout *layout, uint64_t texel, int channel) {
    uint32_t width = layout->widths[channel];
    uint32_t top = (1u << width) - 1;
    uint32_t bits = texel >> layout->first_bits[channel] & top;
    if (layout->encoding == NORMALIZED)
        return (bits * 255 + top / 2) / top;
    return level_of_float(bits, width - (layout->encoding == SIGNED_FLOAT ? 6 : 5));
}

static void add_texels(uint64_t sums[3], const TexelLayout *layout, const uint8_t *texels, size_t count) {
    const uint8_t *end = texels + count * layout->size;
    for (int channel = 0; channel < 3; channel++) {
        uint32_t sum = 0;
        if (layout->widths[channel] == 8) {
            for (const uint8_t *at = texels + layout->first_bits[channel] / 8; at < end; at += layout->size)
                sum += *at;
        } else {
            for (const uint8_t *at = texels; at < end; at += layout->size) {
                uint64_t texel = 0;
                memcpy(&texel, at, layout->size);
                sum += level_of(layout, texel, channel);
            }
        }
        sums[channel] += sum;
    }
}

// `rows` are those of the frame that one row of the thumbnail stands for.
static void make_row(uint8_t *pixels, size_t pixel_count, const TexelLayout *layout, const uint8_t *rows, size_t width,
                     size_t row_count) {
    uint64_t sums[THUMBNAIL_SIDE][3] = {0};
    size_t edges[THUMBNAIL_SIDE + 1];
    for (size_t x = 0; x <= pixel_count; x++)
        edges[x] = x * width / pixel_count;
    for (size_t row = 0; row < row_count; row++) {
        for (size_t x = 0; x < pixel_count; x++)
            add_texels(sums[x], layout, rows + (row * width + edges[x]) * layout->size, edges[x + 1] - edges[x]);
    }
    for (size_t x = 0; x < pixel_count; x++) {
        // A frame without width or height gives a black pixel.
        size_t area = larger((edges[x + 1] - edges[x]) * row_count, 1);
        for (int channel = 0; channel < 3; channel++)
            pixels[3 * x + channel] = (sums[x][channel] + area / 2) / area;
    }
}

void make_thumbnail(Thumbnail *thumbnail, const uint8_t *texels, VkFormat format, uint32_t width, uint32_t height) {
    const TexelLayout *layout = layout_of(format);
    size_t row_size = (size_t)width * layout->size;
    uint64_t cell = larger(round_up(larger(width, height), THUMBNAIL_SIDE) / THUMBNAIL_SIDE, SMALLEST_CELL);
    thumbnail->digest = digest(texels, row_size * height);
    thumbnail->width = larger(width / cell, 1);
    thumbnail->height = larger(height / cell, 1);
    for (size_t y = 0; y < thumbnail->height; y++) {
        size_t top = y * height / thumbnail->height;
        size_t bottom = (y + 1) * height / thumbnail->height;
        make_row(thumbnail->pixels + 3 * y * thumbnail->width, thumbnail->width, layout, texels + top * row_size, width,
                 bottom - top);
    }
}
