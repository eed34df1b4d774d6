// What the descriptor_buffer_ cases share.
#pragma once
#include "cases.h"

#define TABLE_USAGE                                                                                           \
    (VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT | \
     ADDRESS_USAGE | COPY_USAGE)
#define FOR_DESCRIPTOR_BUFFERS VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT

// The bindings of every_kind.glsl.
enum {
    RESULT,
    MIRRORING,
    BORDERED,
    COMBINED,
    SAMPLED,
    STORED,
    UNIFORMS,
    INPUTS,
    UNIFORM_TEXELS,
    STORAGE_TEXELS,
    NOTHING,
    BINDINGS
};

// Something for each binding. What is behind binding b counts up from first[b].
typedef struct {
    uint32_t first[BINDINGS], border;
    VkSampler mirroring, bordered;
    Image images[BINDINGS];
    VkDeviceMemory image_memories[BINDINGS];
    Buffer buffers[BINDINGS];
} Resources;

extern VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptor_properties;

// Adds descriptor buffers and device addresses to the needs, which may name three extensions.
void open_descriptor_device(Needs needs, bool with_push_descriptors);
// Also has null descriptors, and custom border colours if they are offered.
void open_every_kind_device(bool with_push_descriptors);

// The second set may be null.
Kernel descriptor_kernel(Spirv spirv, VkDescriptorSetLayout first_set, VkDescriptorSetLayout second_set);
VkDescriptorSetLayout every_kind_layout(void);
// The distance between sets that follow one another in a descriptor buffer.
VkDeviceSize set_stride(const Kernel *kernel);
void bind_table(VkCommandBuffer commands, const Kernel *kernel, Buffer table, VkDeviceSize offset);

Resources create_resources(uint32_t seed);
// Replaces the image at a binding. The old one is destroyed first, so that its handles and address may come again.
void remake_image(Resources *resources, uint32_t binding, uint32_t first);
// These write to the set that begins at `set`.
void get_descriptor(const Kernel *kernel, uint32_t binding, VkDescriptorType type, VkDescriptorDataEXT data, void *set);
void describe_buffer(const Kernel *kernel, uint32_t binding, VkDescriptorType type, Buffer buffer, void *set);
void describe_binding(const Kernel *kernel, const Resources *resources, uint32_t binding, void *set);
void describe_all(const Kernel *kernel, const Resources *resources, void *set);
// Dispatches every_kind.glsl, and predicts what it makes of these resources.
void mix(VkCommandBuffer commands, Kernel *kernel, const Resources *resources);
