// Generated facts about extensions and image formats.
#pragma once
#include "types.h"

typedef struct {
    const char *name;
    const char *hidden_because;  // NULL for one that applications may use
} Extension;

// Ends with a null name.
extern const Extension EXTENSIONS[];
// The hidden extension whose feature struct this is; otherwise NULL.
const char *hidden_extension_of(VkStructureType type);

typedef struct {
    uint8_t extent[3];
    uint8_t size[3];  // of each plane, or of the depth aspect
} TexelBlock;

TexelBlock texel_block(VkFormat format);
