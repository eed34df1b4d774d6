// Engines make room for descriptors that they may never use. Room that the device cannot give is left out, and the
// replay ends only if such a binding is written.
#pragma once
#include "portable.h"

// Python tells of each VkDescriptorBindingFlagBits that the device lacks, for this type of descriptor or for all (-1).
EXPORT void executor_lack_binding_flag(uint32_t flag, int32_t type, uint32_t reason);
void fit_pool_sizes(const VkDescriptorPoolCreateInfo *info);
// Gives a set the bindings that its layout has lost. `slot` is where the current call's arguments name that layout.
void inherit_lost_bindings(Object *set, const VkDescriptorSetLayout *slot);
