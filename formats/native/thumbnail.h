// The digest and the thumbnail of a frame. They are part of the format: docs/format.md gives the recipe.
#pragma once
#include "types.h"

#define THUMBNAIL_SIDE 64

// Keep it in step with replayer/frames.py.
typedef struct {
    uint64_t digest, width, height;
    uint8_t pixels[THUMBNAIL_SIDE * THUMBNAIL_SIDE * 3];
} Thumbnail;

// The bytes in one texel, or 0 for a format that no window system is known to offer.
EXPORT uint32_t frame_texel_size(VkFormat format);
// The texels are rows without padding, in a format that has a texel size.
EXPORT void make_thumbnail(Thumbnail *thumbnail, const uint8_t *texels, VkFormat format, uint32_t width,
                           uint32_t height);
