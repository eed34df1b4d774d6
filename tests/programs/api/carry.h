// What the carry_ cases share. Each builds up state over several submits, and its last submit depends on all of it.
#pragma once
#include "support.h"

// A kernel with bindings of its own. Binding 0 is the result, and is written here.
Kernel kernel_with(Spirv spirv, const VkDescriptorSetLayoutBinding *bindings, uint32_t count);
void write_image(VkDescriptorSet set, uint32_t binding, VkDescriptorType type, Image image, VkImageLayout layout);

// Has exactly this usage, so it cannot be copied unless that says so. Its layout is undefined.
Image plain_image(VkFormat format, VkSampleCountFlagBits samples, VkImageUsageFlags usage, VkImageAspectFlags aspects);
void change_layout_of(VkCommandBuffer commands, VkImage image, VkImageSubresourceRange range, VkImageLayout from,
                      VkImageLayout to);

// Cleared if it comes from the undefined layout, and loaded otherwise.
VkAttachmentDescription stored_attachment(VkFormat format, VkSampleCountFlagBits samples, VkImageLayout from,
                                          VkImageLayout to);
// The first attachment is the colour. A second is its resolve target if it has the same format, and else the depth.
VkRenderPass pass_with(const VkAttachmentDescription *attachments, uint32_t count);
void begin_pass_on(VkCommandBuffer commands, VkRenderPass pass, const VkImageView *views, uint32_t count);
// The instance gives the points values that tell this draw from others.
void draw_instance(VkCommandBuffer commands, Canvas *canvas, uint32_t first, uint32_t count, uint32_t instance_index);

// For use outside a render pass.
VkCommandBuffer begin_secondary(void);
