// What the generated encoders call.
#pragma once
#include "descriptors.h"
#include "objects.h"
#include "pack.h"

typedef enum {
    IGNORED_NOTHING = 0,
    IGNORED_STAGES = 1 << 0,
    IGNORED_VERTEX_INPUT = 1 << 1,
    IGNORED_INPUT_ASSEMBLY = 1 << 2,
    IGNORED_TESSELLATION = 1 << 3,
    IGNORED_VIEWPORT_STATE = 1 << 4,
    IGNORED_RASTERIZATION = 1 << 5,
    IGNORED_MULTISAMPLE = 1 << 6,
    IGNORED_DEPTH_STENCIL = 1 << 7,
    IGNORED_COLOR_BLEND = 1 << 8,
    IGNORED_VIEWPORTS = 1 << 9,
    IGNORED_SCISSORS = 1 << 10,
    IGNORED_SAMPLE_MASK = 1 << 11,
    IGNORED_BLEND_ATTACHMENTS = 1 << 12,
    IGNORED_COLOR_WRITE_ENABLES = 1 << 13,
    IGNORED_DISCARD_RECTANGLES = 1 << 14,
    IGNORED_ATTACHMENT_FORMATS = 1 << 15,
    IGNORED_INHERITANCE = 1 << 16,
} Ignored;

typedef struct {
    Writer writer;
    Ignored ignored;
    VkImage copied_image;
    bool copies_raw_memory;
    bool has_outputs;
    bool is_chained;  // the next pNext is that of a struct in a chain, which is being written already
} Encoder;

typedef void (*Encode)(Encoder *, const void *);

extern const Encode STRUCT_ENCODERS[STRUCT_COUNT], ARGUMENT_ENCODERS[COMMAND_COUNT];

PACK_FUNCTION void put_handle(Writer *w, VkObjectType type, uint64_t handle) {
    const Object *object = find_object(type, handle);
    put_uint(w, object ? object->id : 0);
}

void put_chain(Encoder *e, const void *first);

// The state of a descriptor update template.
typedef struct {
    uint32_t count;
    VkDescriptorUpdateTemplateEntry entries[];
} Template;

void put_template_data(Encoder *e, VkDescriptorUpdateTemplate handle, const void *data);

// The state of a render pass: for each subpass, the pipeline state that it has no use for.
typedef struct {
    uint32_t count;
    Ignored subpasses[];
} RenderPass;

Ignored ignored_pipeline_state(const VkGraphicsPipelineCreateInfo *info);
Ignored ignored_inheritance(VkCommandBuffer handle, const VkCommandBufferBeginInfo *info);

// The bytes from the first texel of a copy to the last, in linear memory. 0 for an image that is not known.
size_t texels_size(VkImage handle, VkImageSubresourceLayers layers, VkExtent3D extent, uint32_t row_length,
                   uint32_t height);
size_t host_copy_size(const Encoder *e, VkImageSubresourceLayers layers, VkExtent3D extent, uint32_t row_length,
                      uint32_t height);
#define HOST_COPY_SIZE(s) \
    host_copy_size(e, s->imageSubresource, s->imageExtent, s->memoryRowLength, s->memoryImageHeight)
