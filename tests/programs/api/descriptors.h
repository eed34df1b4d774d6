// A shader that reads one word through each kind of descriptor (gather.comp).
#pragma once
#include "support.h"

enum { GATHER_BINDINGS = 8 };
#define PUSH_LAYOUT VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT

// `writes` points into the struct, so it is filled in place. A push layout has no set.
typedef struct {
    Buffer result;
    VkDescriptorSetLayout set_layout;
    VkDescriptorSet set;
    VkPipelineLayout layout;
    VkPipeline pipeline;
    VkDescriptorBufferInfo buffers[3];
    VkDescriptorImageInfo images[5];  // two combined, storage, sampled, sampler
    VkBufferView views[3];
    VkWriteDescriptorSet writes[GATHER_BINDINGS];
} Gather;

typedef struct {
    VkDescriptorUpdateTemplateEntry entries[GATHER_BINDINGS];
    char bytes[1024];
} TemplateData;

extern const VkDescriptorSetLayoutBinding gather_bindings[GATHER_BINDINGS];

void create_gather(Gather *gather, const VkDescriptorSetLayoutBinding *bindings,
                   VkDescriptorSetLayoutCreateFlags flags);
// Dispatches with the descriptors that are bound, runs the commands and compares.
void finish_gather(VkCommandBuffer commands, const Gather *gather);
void run_gather(const Gather *gather);
// Lays out gather->writes as template data, with `padding` bytes of filler after each descriptor.
VkDescriptorUpdateTemplateCreateInfo pack_template(const Gather *gather, TemplateData *data, size_t padding);
VkDescriptorUpdateTemplate create_template(VkDescriptorUpdateTemplateCreateInfo info);
// A whole case, which puts `unused_arrays` in the three array pointers of each write.
void write_inline_block(const void *unused_arrays);
