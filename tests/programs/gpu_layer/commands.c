// Commands done wrongly, for a replay that has to be found out.
#include "gpu_layer.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"

static void drop_dispatch(VkCommandBuffer commands, uint32_t x, uint32_t y, uint32_t z) {}

static void drop_dispatch_base(VkCommandBuffer commands, uint32_t base_x, uint32_t base_y, uint32_t base_z, uint32_t x,
                               uint32_t y, uint32_t z) {}

static void drop_dispatch_indirect(VkCommandBuffer commands, VkBuffer buffer, VkDeviceSize offset) {}

static void fill_buffer(VkCommandBuffer commands, VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size,
                        uint32_t value) {
    if (traits.shifted_fill)
        offset += 16;
    if (traits.wrong_fill)
        value++;
    device_of(commands)->CmdFillBuffer(commands, buffer, offset, size, value);
}

const Hook COMMAND_HOOKS[] = {
    HOOK(CmdDispatch, drop_dispatch, &traits.no_dispatch),
    HOOK(CmdDispatchBase, drop_dispatch_base, &traits.no_dispatch),
    HOOK(CmdDispatchIndirect, drop_dispatch_indirect, &traits.no_dispatch),
    HOOK(CmdFillBuffer, fill_buffer, NULL),
    {0},
};
