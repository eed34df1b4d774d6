// What cases of several features share.
#include "cases.h"

bool offers(const char *extension) {
    static VkExtensionProperties offered[1024];
    uint32_t count = COUNT(offered);
    CHECK(vkEnumerateDeviceExtensionProperties(physical_device, NULL, &count, offered));
    for (uint32_t i = 0; i < count; i++) {
        if (!strcmp(offered[i].extensionName, extension))
            return true;
    }
    return false;
}

void name_buffer(VkBuffer buffer, const char *name) {
    VkDebugUtilsObjectNameInfoEXT info = {TYPE(DEBUG_UTILS_OBJECT_NAME_INFO_EXT), NULL, VK_OBJECT_TYPE_BUFFER,
                                          (uint64_t)buffer, name};
    CHECK(INSTANCE_FN(vkSetDebugUtilsObjectNameEXT)(device, &info));
}

void open_addressing_device(const char *extension) {
    VkPhysicalDeviceVulkan12Features features = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES),
                                                 .bufferDeviceAddress = VK_TRUE};
    open_device((Needs){.extensions = {extension}, &features});
}

Kernel create_walker(void) { return create_kernel(follow_shader); }

void walk(VkCommandBuffer commands, const Kernel *walker, VkDeviceAddress head) {
    bind_kernel(commands, walker);
    vkCmdPushConstants(commands, walker->layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof head, &head);
    vkCmdDispatch(commands, 1, 1, 1);
    barrier(commands);
}

void expect_walk(const Kernel *walker, Node *const *nodes, uint32_t count) {
    uint32_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        total = total * 31 + nodes[i]->value;
        expect_word(walker->result.words[i], total);
        expect_word(nodes[i]->total, total);
    }
}
