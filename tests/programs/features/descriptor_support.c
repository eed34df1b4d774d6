// A resource of each kind, its descriptor, and what a shader reads through it.
#include "descriptor_support.h"

VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptor_properties = {
    TYPE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT)};
static bool has_custom_borders;

static const VkDescriptorType types[BINDINGS] = {
    [RESULT] = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
    [MIRRORING] = VK_DESCRIPTOR_TYPE_SAMPLER,
    [BORDERED] = VK_DESCRIPTOR_TYPE_SAMPLER,
    [COMBINED] = VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER,
    [SAMPLED] = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,
    [STORED] = VK_DESCRIPTOR_TYPE_STORAGE_IMAGE,
    [UNIFORMS] = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
    [INPUTS] = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
    [UNIFORM_TEXELS] = VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER,
    [STORAGE_TEXELS] = VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER,
    [NOTHING] = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
};

void open_descriptor_device(Needs needs, bool with_push_descriptors) {
    VkPhysicalDeviceDescriptorBufferFeaturesEXT buffers = {TYPE(PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT),
                                                           (void *)needs.features, .descriptorBuffer = VK_TRUE,
                                                           .descriptorBufferPushDescriptors = with_push_descriptors};
    VkPhysicalDeviceVulkan12Features core = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), &buffers,
                                             .bufferDeviceAddress = VK_TRUE};
    uint32_t count = 0;
    while (needs.extensions[count])
        count++;
    needs.extensions[count++] = "VK_EXT_descriptor_buffer";
    if (with_push_descriptors)
        needs.extensions[count] = "VK_KHR_push_descriptor";
    needs.version = VK_API_VERSION_1_3;
    needs.features = &core;
    open_device(needs);
    VkPhysicalDeviceProperties2 properties = {TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &descriptor_properties};
    vkGetPhysicalDeviceProperties2(physical_device, &properties);
    if (with_push_descriptors && !descriptor_properties.bufferlessPushDescriptors)
        skip("push descriptors that take no buffer");
}

void open_every_kind_device(bool with_push_descriptors) {
    open_instance((Needs){VK_API_VERSION_1_3});
    has_custom_borders = offers("VK_EXT_custom_border_color");
    VkPhysicalDeviceCustomBorderColorFeaturesEXT borders = {TYPE(PHYSICAL_DEVICE_CUSTOM_BORDER_COLOR_FEATURES_EXT),
                                                            .customBorderColors = VK_TRUE};
    VkPhysicalDeviceRobustness2FeaturesEXT nulls = {TYPE(PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT),
                                                    has_custom_borders ? &borders : NULL, .nullDescriptor = VK_TRUE};
    Needs needs = {.extensions = {"VK_EXT_robustness2", has_custom_borders ? "VK_EXT_custom_border_color" : NULL},
                   &nulls};
    open_descriptor_device(needs, with_push_descriptors);
}

Kernel descriptor_kernel(Spirv spirv, VkDescriptorSetLayout first_set, VkDescriptorSetLayout second_set) {
    Kernel kernel = {create_buffer(BYTES, STORAGE_USAGE | ADDRESS_USAGE), first_set};
    VkDescriptorSetLayout sets[] = {first_set, second_set};
    kernel.layout = CREATE(PipelineLayout, TYPE(PIPELINE_LAYOUT_CREATE_INFO), NULL, 0, second_set ? 2 : 1, sets);
    VkComputePipelineCreateInfo info = compute_info(kernel.layout, spirv);
    info.flags = VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT;
    kernel.pipeline = compute_pipeline(info, NULL);
    return kernel;
}

VkDescriptorSetLayout every_kind_layout(void) {
    VkDescriptorSetLayoutBinding bindings[BINDINGS];
    for (uint32_t i = 0; i < BINDINGS; i++)
        bindings[i] = (VkDescriptorSetLayoutBinding){i, types[i], 1, VK_SHADER_STAGE_COMPUTE_BIT};
    return create_set_layout(bindings, BINDINGS, FOR_DESCRIPTOR_BUFFERS);
}

VkDeviceSize set_stride(const Kernel *kernel) {
    VkDeviceSize size;
    DEVICE_FN(vkGetDescriptorSetLayoutSizeEXT)(device, kernel->set_layout, &size);
    // No device asks for a larger alignment.
    return (size + 255) / 256 * 256;
}

void bind_table(VkCommandBuffer commands, const Kernel *kernel, Buffer table, VkDeviceSize offset) {
    const VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_COMPUTE;
    VkDescriptorBufferBindingInfoEXT info = {TYPE(DESCRIPTOR_BUFFER_BINDING_INFO_EXT), NULL, table.address,
                                             TABLE_USAGE};
    vkCmdBindPipeline(commands, point, kernel->pipeline);
    DEVICE_FN(vkCmdBindDescriptorBuffersEXT)(commands, 1, &info);
    DEVICE_FN(vkCmdSetDescriptorBufferOffsetsEXT)(commands, point, kernel->layout, 0, 1, &(uint32_t){0}, &offset);
}

static VkSampler bordered_sampler(uint32_t border) {
    VkSamplerCustomBorderColorCreateInfoEXT custom = {TYPE(SAMPLER_CUSTOM_BORDER_COLOR_CREATE_INFO_EXT),
                                                      .customBorderColor.uint32 = {border}, .format = TEXEL_FORMAT};
    return CREATE(Sampler, TYPE(SAMPLER_CREATE_INFO), has_custom_borders ? &custom : NULL,
                  .addressModeU = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_BORDER,
                  .borderColor =
                      has_custom_borders ? VK_BORDER_COLOR_INT_CUSTOM_EXT : VK_BORDER_COLOR_INT_OPAQUE_WHITE);
}

// Returns the image's memory.
static VkDeviceMemory make_image(Resources *resources, uint32_t binding) {
    VkImageCreateInfo info = image_info(binding == STORED ? VK_IMAGE_USAGE_STORAGE_BIT : VK_IMAGE_USAGE_SAMPLED_BIT);
    VkImage image = OWN(Image, create_object("vkCreateImage", &info));
    VkDeviceMemory memory = allocate(image_requirements(image), NULL);
    CHECK(vkBindImageMemory(device, image, memory, 0));
    VkCommandBuffer commands = begin_commands();
    change_layout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    copy_to_image(commands, counting_buffer(resources->first[binding], COPY_USAGE), image);
    run_commands(commands);
    VkImageView view = CREATE(ImageView, TYPE(IMAGE_VIEW_CREATE_INFO), .image = image, .format = TEXEL_FORMAT,
                              .viewType = VK_IMAGE_VIEW_TYPE_2D, .subresourceRange = COLOUR_RANGE);
    resources->images[binding] = (Image){image, view};
    return memory;
}

Resources create_resources(uint32_t seed) {
    static const VkBufferUsageFlags usages[BINDINGS] = {[UNIFORMS] = VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT,
                                                        [INPUTS] = STORAGE_USAGE,
                                                        [UNIFORM_TEXELS] = VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT,
                                                        [STORAGE_TEXELS] = VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT};
    Resources resources = {.border = has_custom_borders ? 77 + seed : 1};
    resources.mirroring =
        CREATE(Sampler, TYPE(SAMPLER_CREATE_INFO), .addressModeU = VK_SAMPLER_ADDRESS_MODE_MIRRORED_REPEAT);
    resources.bordered = bordered_sampler(resources.border);
    for (uint32_t binding = COMBINED; binding < NOTHING; binding++) {
        resources.first[binding] = 10000 * seed + 100 * binding;
        if (usages[binding])
            resources.buffers[binding] = counting_buffer(resources.first[binding], usages[binding] | ADDRESS_USAGE);
        else
            resources.image_memories[binding] = make_image(&resources, binding);
    }
    return resources;
}

void remake_image(Resources *resources, uint32_t binding, uint32_t first) {
    release(resources->images[binding].view);
    release(resources->images[binding].handle);
    release(resources->image_memories[binding]);
    resources->first[binding] = first;
    resources->image_memories[binding] = make_image(resources, binding);
}

static size_t descriptor_size(VkDescriptorType type) {
    const VkPhysicalDeviceDescriptorBufferPropertiesEXT *sizes = &descriptor_properties;
    switch (type) {
    case VK_DESCRIPTOR_TYPE_SAMPLER:
        return sizes->samplerDescriptorSize;
    case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
        return sizes->combinedImageSamplerDescriptorSize;
    case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
        return sizes->sampledImageDescriptorSize;
    case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
        return sizes->storageImageDescriptorSize;
    case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        return sizes->uniformTexelBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
        return sizes->storageTexelBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        return sizes->uniformBufferDescriptorSize;
    case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
        return sizes->storageBufferDescriptorSize;
    default:
        return sizes->accelerationStructureDescriptorSize;
    }
}

void get_descriptor(const Kernel *kernel, uint32_t binding, VkDescriptorType type, VkDescriptorDataEXT data,
                    void *set) {
    VkDeviceSize offset;
    DEVICE_FN(vkGetDescriptorSetLayoutBindingOffsetEXT)(device, kernel->set_layout, binding, &offset);
    VkDescriptorGetInfoEXT info = {TYPE(DESCRIPTOR_GET_INFO_EXT), NULL, type, data};
    DEVICE_FN(vkGetDescriptorEXT)(device, &info, descriptor_size(type), (char *)set + offset);
}

void describe_buffer(const Kernel *kernel, uint32_t binding, VkDescriptorType type, Buffer buffer, void *set) {
    bool has_texels =
        type == VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER;
    VkDescriptorAddressInfoEXT range = {TYPE(DESCRIPTOR_ADDRESS_INFO_EXT), NULL, buffer.address, BYTES,
                                        has_texels ? TEXEL_FORMAT : VK_FORMAT_UNDEFINED};
    // The union's members for the four kinds of buffer are alike.
    get_descriptor(kernel, binding, type, (VkDescriptorDataEXT){.pStorageBuffer = &range}, set);
}

void describe_binding(const Kernel *kernel, const Resources *resources, uint32_t binding, void *set) {
    Buffer buffer = binding == RESULT ? kernel->result : resources->buffers[binding];
    if (buffer.handle) {
        describe_buffer(kernel, binding, types[binding], buffer, set);
        return;
    }
    VkDescriptorImageInfo image = {binding == COMBINED ? resources->mirroring : NULL, resources->images[binding].view,
                                   VK_IMAGE_LAYOUT_GENERAL};
    VkDescriptorDataEXT data = {.pSampledImage = &image};
    if (binding == MIRRORING)
        data.pSampler = &resources->mirroring;
    if (binding == BORDERED)
        data.pSampler = &resources->bordered;
    if (binding == NOTHING)
        data.pStorageBuffer = NULL;
    get_descriptor(kernel, binding, types[binding], data, set);
}

void describe_all(const Kernel *kernel, const Resources *resources, void *set) {
    for (uint32_t binding = 0; binding < BINDINGS; binding++)
        describe_binding(kernel, resources, binding, set);
}

void mix(VkCommandBuffer commands, Kernel *kernel, const Resources *resources) {
    vkCmdDispatch(commands, SIDE, SIDE, 1);
    barrier(commands);
    for (uint32_t i = 0; i < WORDS; i++) {
        uint32_t mirrored = i ^ (SIDE - 1);
        uint32_t word = kernel->expected[i];
        word = word * 31 + resources->first[COMBINED] + mirrored;
        word = word * 31 + resources->first[SAMPLED] + mirrored;
        word = word * 31 + resources->border;
        for (uint32_t binding = STORED; binding < NOTHING; binding++)
            word = word * 31 + resources->first[binding] + i;
        kernel->expected[i] = word;
    }
}
