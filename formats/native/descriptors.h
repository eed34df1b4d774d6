// Which of a descriptor write's arrays each type of descriptor uses.
#pragma once
#include "types.h"

typedef enum {
    DESCRIPTOR_IMAGE,
    DESCRIPTOR_BUFFER,
    DESCRIPTOR_TEXEL_VIEW,
    DESCRIPTOR_STRUCTURE,
    DESCRIPTOR_INLINE,
    DESCRIPTOR_OTHER,
} DescriptorClass;

static inline DescriptorClass descriptor_class(VkDescriptorType type) {
    switch (type) {
    case VK_DESCRIPTOR_TYPE_SAMPLER ... VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
    case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
    case VK_DESCRIPTOR_TYPE_SAMPLE_WEIGHT_IMAGE_QCOM:
    case VK_DESCRIPTOR_TYPE_BLOCK_MATCH_IMAGE_QCOM:
        return DESCRIPTOR_IMAGE;
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
        return DESCRIPTOR_TEXEL_VIEW;
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER ... VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC:
        return DESCRIPTOR_BUFFER;
    case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR:
        return DESCRIPTOR_STRUCTURE;
    case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK:
        return DESCRIPTOR_INLINE;
    default:
        return DESCRIPTOR_OTHER;
    }
}

static inline bool takes_sampler(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_SAMPLER || type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
}

// Where a template entry keeps its packed elements, and how far apart they lie in the application's data.
typedef struct {
    const void **elements;  // NULL for a type that has none
    size_t size, stride;
} EntryLayout;

static inline EntryLayout entry_layout(TemplateEntry *entry) {
#define LAYOUT(member) \
    (EntryLayout) { (const void **)&entry->member, sizeof *entry->member, entry->stride }
    switch (descriptor_class(entry->descriptorType)) {
    case DESCRIPTOR_IMAGE:
        return LAYOUT(pImageInfo);
    case DESCRIPTOR_BUFFER:
        return LAYOUT(pBufferInfo);
    case DESCRIPTOR_TEXEL_VIEW:
        return LAYOUT(pTexelBufferView);
    case DESCRIPTOR_STRUCTURE:
        return LAYOUT(pAccelerationStructures);
    case DESCRIPTOR_INLINE:
        return (EntryLayout){&entry->pInlineData, 1, 1};
    default:
        return (EntryLayout){NULL, 0, 0};
    }
#undef LAYOUT
}
