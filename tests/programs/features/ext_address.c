// VK_EXT_buffer_device_address, the forerunner of the core feature. Its memory takes no flags.
#define _GNU_SOURCE
#include "cases.h"

#include "v11_typed_comp.h"

enum { POOLS = 3, NODES = 12, ROUNDS = 3 };

// The compiler names the KHR extension of SPIR-V, which this Vulkan extension does not bring.
static Kernel ext_walker(void) {
    static const char khr[] = "SPV_KHR_physical_storage_buffer";
    uint32_t code[COUNT(v11_typed_comp)];
    memcpy(code, v11_typed_comp, sizeof code);
    char *name = memmem(code, sizeof code, khr, sizeof khr);
    if (name)
        memcpy(name, "SPV_EXT_physical_storage_buffer", sizeof khr);
    return create_kernel(SPIRV(code));
}

static Buffer ext_buffer(void) {
    VkBuffer handle = unbound_buffer(BYTES, ADDRESS_USAGE, NULL);
    Buffer buffer = bind_buffer(handle, allocate(buffer_requirements(handle), NULL));
    VkBufferDeviceAddressInfo info = {TYPE(BUFFER_DEVICE_ADDRESS_INFO), .buffer = handle};
    buffer.address = DEVICE_FN(vkGetBufferDeviceAddressEXT)(device, &info);
    REQUIRE(buffer.address);
    return buffer;
}

static void follow_ext_pointers(uint32_t version, void *more_features) {
    VkPhysicalDeviceBufferDeviceAddressFeaturesEXT features = {TYPE(PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES_EXT),
                                                               more_features, .bufferDeviceAddress = VK_TRUE};
    open_device((Needs){version, .extensions = {"VK_EXT_buffer_device_address"}, &features});
    Kernel walker = ext_walker();
    Buffer pools[POOLS];
    for (uint32_t i = 0; i < POOLS; i++)
        pools[i] = ext_buffer();
    Node *nodes[NODES];
    for (uint32_t i = 0; i < NODES; i++) {
        uint32_t next = (i + 1) % NODES;
        nodes[i] = (Node *)pools[i % POOLS].words + i;
        *nodes[i] = (Node){pools[next % POOLS].address + next * sizeof(Node), 100 + i};
    }
    for (uint32_t round = 0; round < ROUNDS; round++) {
        nodes[round]->value += 1000;
        VkCommandBuffer commands = begin_commands();
        walk(commands, &walker, pools[0].address);
        run_commands(commands);
        expect_walk(&walker, nodes, NODES);
    }
}

CASE(ext_address) { follow_ext_pointers(VK_API_VERSION_1_1, NULL); }

// The core feature has to stay off, since it excludes the extension.
CASE(ext_address_vulkan12) {
    VkPhysicalDeviceVulkan12Features core = {TYPE(PHYSICAL_DEVICE_VULKAN_1_2_FEATURES), .timelineSemaphore = VK_TRUE};
    follow_ext_pointers(VK_API_VERSION_1_2, &core);
}
