// Every way to put descriptors in front of a shader.
#include "descriptors.h"

#include "gather_comp.h"
#include "inline_block_comp.h"

#define COMPUTE VK_SHADER_STAGE_COMPUTE_BIT

const VkDescriptorSetLayoutBinding gather_bindings[GATHER_BINDINGS] = {
    {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, COMPUTE},
    {1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 2, COMPUTE},
    {2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 2, COMPUTE},
    {3, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, 1, COMPUTE},
    {4, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1, COMPUTE},
    {5, VK_DESCRIPTOR_TYPE_SAMPLER, 1, COMPUTE},
    {6, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, 2, COMPUTE},
    {7, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, 1, COMPUTE}};

void create_gather(Gather *gather, const VkDescriptorSetLayoutBinding *bindings,
                   VkDescriptorSetLayoutCreateFlags flags) {
    *gather = (Gather){create_buffer(BYTES, STORAGE_USAGE)};
    gather->set_layout = create_set_layout(bindings, GATHER_BINDINGS, flags);
    gather->layout = create_layout(gather->set_layout);
    gather->pipeline = compute_pipeline(compute_info(gather->layout, SPIRV(gather_comp)), NULL);
    if (!(flags & PUSH_LAYOUT))
        gather->set = allocate_set(gather->set_layout, bindings, GATHER_BINDINGS);

    VkSampler sampler = CREATE(Sampler, TYPE(SAMPLER_CREATE_INFO));
    gather->buffers[0] = (VkDescriptorBufferInfo){gather->result.handle, 0, BYTES};
    for (uint32_t i = 1; i < 3; i++) {
        gather->buffers[i] =
            (VkDescriptorBufferInfo){counting_buffer(100 * i, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT).handle, 0, 16};
    }
    for (uint32_t i = 0; i < 4; i++) {
        Image image = counting_image(300 + 100 * i, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT);
        gather->images[i] = (VkDescriptorImageInfo){i < 2 ? sampler : NULL, image.view, VK_IMAGE_LAYOUT_GENERAL};
    }
    gather->images[4].sampler =
        CREATE(Sampler, TYPE(SAMPLER_CREATE_INFO), .addressModeU = VK_SAMPLER_ADDRESS_MODE_CLAMP_TO_EDGE);
    for (uint32_t i = 0; i < 3; i++) {
        Buffer texels = counting_buffer(700 + 100 * i, VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
                                                           VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT);
        gather->views[i] =
            CREATE(BufferView, TYPE(BUFFER_VIEW_CREATE_INFO), NULL, 0, texels.handle, TEXEL_FORMAT, 0, BYTES);
    }

    VkWriteDescriptorSet *writes = gather->writes;
    for (uint32_t i = 0; i < GATHER_BINDINGS; i++) {
        writes[i] =
            (VkWriteDescriptorSet){TYPE(WRITE_DESCRIPTOR_SET), NULL, gather->set, i, 0, bindings[i].descriptorCount,
                                   bindings[i].descriptorType};
    }
    writes[0].pBufferInfo = &gather->buffers[0];
    writes[1].pBufferInfo = &gather->buffers[1];
    writes[2].pImageInfo = &gather->images[0];
    writes[3].pImageInfo = &gather->images[2];
    writes[4].pImageInfo = &gather->images[3];
    writes[5].pImageInfo = &gather->images[4];
    writes[6].pTexelBufferView = &gather->views[0];
    writes[7].pTexelBufferView = &gather->views[2];
}

void finish_gather(VkCommandBuffer commands, const Gather *gather) {
    static const uint32_t expected[] = {100, 200, 301, 401, 502, 607, 703, 803, 904};
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gather->pipeline);
    vkCmdDispatch(commands, 1, 1, 1);
    run_commands(commands);
    expect_words(gather->result.words, expected, COUNT(expected));
}

void run_gather(const Gather *gather) {
    VkCommandBuffer commands = begin_commands();
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gather->layout, 0, 1, &gather->set, 0, NULL);
    finish_gather(commands, gather);
}

VkDescriptorUpdateTemplateCreateInfo pack_template(const Gather *gather, TemplateData *data, size_t padding) {
    memset(data->bytes, 0xa5, sizeof data->bytes);
    size_t offset = 40;
    // Backwards, so that the last entry is not the one that ends the data.
    for (uint32_t i = GATHER_BINDINGS; i--;) {
        const VkWriteDescriptorSet *write = &gather->writes[i];
        const char *source = (const char *)write->pTexelBufferView;
        size_t size = sizeof(VkBufferView);
        if (write->pImageInfo) {
            source = (const char *)write->pImageInfo;
            size = sizeof *write->pImageInfo;
        }
        if (write->pBufferInfo) {
            source = (const char *)write->pBufferInfo;
            size = sizeof *write->pBufferInfo;
        }
        data->entries[i] = (VkDescriptorUpdateTemplateEntry){
            i, 0, write->descriptorCount, write->descriptorType, offset, size + padding};
        for (uint32_t element = 0; element < write->descriptorCount; element++, offset += size + padding)
            memcpy(data->bytes + offset, source + element * size, size);
    }
    return (VkDescriptorUpdateTemplateCreateInfo){TYPE(DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO),
                                                  NULL,
                                                  0,
                                                  GATHER_BINDINGS,
                                                  data->entries,
                                                  gather->set ? VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET
                                                              : VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS,
                                                  gather->set_layout,
                                                  VK_PIPELINE_BIND_POINT_COMPUTE,
                                                  gather->layout};
}

VkDescriptorUpdateTemplate create_template(VkDescriptorUpdateTemplateCreateInfo info) {
    return OWN(DescriptorUpdateTemplate, create_object("vkCreateDescriptorUpdateTemplate", &info));
}

CASE(descriptor_copy) {
    open_device((Needs){0});
    Gather gather;
    create_gather(&gather, gather_bindings, 0);
    vkUpdateDescriptorSets(device, GATHER_BINDINGS, gather.writes, 0, NULL);
    VkDescriptorSet copy = allocate_set(gather.set_layout, gather_bindings, GATHER_BINDINGS);
    VkCopyDescriptorSet copies[GATHER_BINDINGS];
    for (uint32_t i = 0; i < GATHER_BINDINGS; i++) {
        copies[i] = (VkCopyDescriptorSet){TYPE(COPY_DESCRIPTOR_SET),         NULL, gather.set, i, 0, copy, i, 0,
                                          gather_bindings[i].descriptorCount};
    }
    vkUpdateDescriptorSets(device, 0, NULL, GATHER_BINDINGS, copies);
    gather.set = copy;
    run_gather(&gather);
}

static void update_with_template(size_t padding) {
    open_device((Needs){0});
    Gather gather;
    TemplateData data;
    create_gather(&gather, gather_bindings, 0);
    VkDescriptorUpdateTemplate template = create_template(pack_template(&gather, &data, padding));
    memset(data.entries, 0, sizeof data.entries);
    vkUpdateDescriptorSetWithTemplate(device, gather.set, template, data.bytes);
    run_gather(&gather);
}

CASE(update_template) { update_with_template(16); }
CASE(update_template_unaligned) { update_with_template(5); }

static void open_push_device(bool maintenance6) {
    VkPhysicalDeviceMaintenance6Features features = {TYPE(PHYSICAL_DEVICE_MAINTENANCE_6_FEATURES), NULL, VK_TRUE};
    open_device((Needs){.extensions = {"VK_KHR_push_descriptor", maintenance6 ? "VK_KHR_maintenance6" : NULL},
                        maintenance6 ? &features : NULL});
}

CASE(push_descriptors) {
    open_push_device(false);
    Gather gather;
    create_gather(&gather, gather_bindings, PUSH_LAYOUT);
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdPushDescriptorSetKHR)(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gather.layout, 0, GATHER_BINDINGS,
                                         gather.writes);
    finish_gather(commands, &gather);
}

CASE(push_descriptors_template) {
    open_push_device(false);
    Gather gather;
    TemplateData data;
    create_gather(&gather, gather_bindings, PUSH_LAYOUT);
    VkDescriptorUpdateTemplate template = create_template(pack_template(&gather, &data, 16));
    VkCommandBuffer commands = begin_commands();
    DEVICE_FN(vkCmdPushDescriptorSetWithTemplateKHR)(commands, template, gather.layout, 0, data.bytes);
    memset(&data, 0, sizeof data);
    finish_gather(commands, &gather);
}

static void push_with_info(PFN_vkCmdPushDescriptorSet2 push) {
    Gather gather;
    create_gather(&gather, gather_bindings, PUSH_LAYOUT);
    VkCommandBuffer commands = begin_commands();
    push(commands, &(VkPushDescriptorSetInfo){TYPE(PUSH_DESCRIPTOR_SET_INFO), NULL, COMPUTE, gather.layout, 0,
                                              GATHER_BINDINGS, gather.writes});
    finish_gather(commands, &gather);
}

static void push_template_with_info(PFN_vkCmdPushDescriptorSetWithTemplate2 push) {
    Gather gather;
    TemplateData data;
    create_gather(&gather, gather_bindings, PUSH_LAYOUT);
    VkDescriptorUpdateTemplate template = create_template(pack_template(&gather, &data, 16));
    VkCommandBuffer commands = begin_commands();
    push(commands, &(VkPushDescriptorSetWithTemplateInfo){TYPE(PUSH_DESCRIPTOR_SET_WITH_TEMPLATE_INFO), NULL, template,
                                                          gather.layout, 0, data.bytes});
    finish_gather(commands, &gather);
}

CASE(push_descriptors2) {
    open_push_device(true);
    push_with_info(DEVICE_FN(vkCmdPushDescriptorSet2KHR));
}

CASE(push_descriptors2_template) {
    open_push_device(true);
    push_template_with_info(DEVICE_FN(vkCmdPushDescriptorSetWithTemplate2KHR));
}

CASE(push_descriptors2_core) {
    VkPhysicalDeviceVulkan14Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_4_FEATURES), .maintenance6 = VK_TRUE,
                                                 .pushDescriptor = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_4, .features = &features});
    push_with_info(DEVICE_FN(vkCmdPushDescriptorSet2));
    push_template_with_info(DEVICE_FN(vkCmdPushDescriptorSetWithTemplate2));
}

CASE(bind_descriptors2) {
    open_push_device(true);
    Kernel kernel = create_kernel(accumulate_shader);
    VkCommandBuffer commands = begin_commands();
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernel.pipeline);
    VkBindDescriptorSetsInfo sets = {TYPE(BIND_DESCRIPTOR_SETS_INFO), NULL, COMPUTE, kernel.layout, 0, 1, &kernel.set};
    DEVICE_FN(vkCmdBindDescriptorSets2KHR)(commands, &sets);
    VkPushConstantsInfo step = {TYPE(PUSH_CONSTANTS_INFO), NULL, kernel.layout, COMPUTE, 0, 8, (uint32_t[]){9, 4}};
    DEVICE_FN(vkCmdPushConstants2KHR)(commands, &step);
    vkCmdDispatch(commands, 20, 1, 1);
    predict_step(&kernel, 9, 4, 20);
    run_commands(commands);
    expect_kernel(&kernel);
}

static const uint32_t block_values[8] = {11, 22, 33, 44, 55, 66, 77, 88};

static Kernel inline_block_kernel(void) {
    VkPhysicalDeviceVulkan13Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_3_FEATURES),
                                                 .inlineUniformBlock = VK_TRUE};
    open_device((Needs){VK_API_VERSION_1_3, .features = &features});
    VkDescriptorSetLayoutBinding bindings[] = {
        {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, COMPUTE},
        {1, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, sizeof block_values, COMPUTE}};
    Kernel kernel = {create_buffer(BYTES, STORAGE_USAGE)};
    kernel.set_layout = create_set_layout(bindings, 2, 0);
    kernel.set = allocate_set(kernel.set_layout, bindings, 2);
    write_storage_buffer(kernel.set, 0, kernel.result);
    kernel.layout = create_layout(kernel.set_layout);
    kernel.pipeline = compute_pipeline(compute_info(kernel.layout, SPIRV(inline_block_comp)), NULL);
    memcpy(kernel.expected, block_values, sizeof block_values);
    return kernel;
}

static void run_once(const Kernel *kernel) {
    VkCommandBuffer commands = begin_commands();
    bind_kernel(commands, kernel);
    vkCmdDispatch(commands, 1, 1, 1);
    run_commands(commands);
    expect_kernel(kernel);
}

void write_inline_block(const void *unused_arrays) {
    Kernel kernel = inline_block_kernel();
    // For an inline block the array element and the count are in bytes.
    static const struct {
        uint32_t offset, size;
    } parts[] = {{12, 20}, {0, 12}};
    for (uint32_t i = 0; i < COUNT(parts); i++) {
        VkWriteDescriptorSetInlineUniformBlock block = {TYPE(WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK), NULL,
                                                        parts[i].size, block_values + parts[i].offset / 4};
        VkWriteDescriptorSet write = {TYPE(WRITE_DESCRIPTOR_SET),
                                      &block,
                                      kernel.set,
                                      1,
                                      parts[i].offset,
                                      parts[i].size,
                                      VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK,
                                      unused_arrays,
                                      unused_arrays,
                                      unused_arrays};
        vkUpdateDescriptorSets(device, 1, &write, 0, NULL);
    }
    run_once(&kernel);
}

CASE(inline_uniform_block) { write_inline_block(NULL); }

CASE(update_template_inline_block) {
    Kernel kernel = inline_block_kernel();
    enum { OFFSET = 12, IGNORED_STRIDE = 1 << 20 };
    char data[OFFSET + sizeof block_values] = {0};
    memcpy(data + OFFSET, block_values, sizeof block_values);
    VkDescriptorUpdateTemplateEntry entry = {
        1, 0, sizeof block_values, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, OFFSET, IGNORED_STRIDE};
    VkDescriptorUpdateTemplate template = create_template((VkDescriptorUpdateTemplateCreateInfo){
        TYPE(DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO), NULL, 0, 1, &entry, .descriptorSetLayout = kernel.set_layout});
    vkUpdateDescriptorSetWithTemplate(device, kernel.set, template, data);
    run_once(&kernel);
}
