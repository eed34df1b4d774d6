"""Makes a recorded allocation on a device with other memory types, and with no address asked for."""

from .. import native
from ..binding import NULL, ffi, lib
from ..devices import Devices

# Another driver may round a buffer's size up further, and a shader may read a little past its end.
_PADDING = 256
# The memory is this replay's alone, and what it was dedicated to may need another size here.
_LEFT_OUT = (
    lib.VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
    lib.VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR,
    lib.VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO,
    lib.VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO,
    lib.VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO,
)


def allocate_memory(handoff: native.Handoff, devices: Devices) -> int:
    arguments = handoff.arguments
    device = devices[arguments[0]]
    info = ffi.cast("VkMemoryAllocateInfo *", arguments[1])
    recorded_type = device.type_used_for(info)
    for structure_type in _LEFT_OUT:
        native.chain_remove(info, structure_type)
    if chained := native.chain_find(info, lib.VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO):
        ffi.cast("VkMemoryAllocateFlagsInfo *", chained).flags = 0
    # A program that uses VK_EXT_buffer_device_address does not say which allocations need it.
    if device.fitting and device.fitting.fit.has_addresses:
        native.apply_change(info, b"VkMemoryAllocateFlagsInfo", b"flags", lib.VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT)
    info.allocationSize = min(info.allocationSize + _PADDING, (1 << 64) - 1)
    result: int = lib.VK_SUCCESS
    # A heap that is large on one device may be small on another.
    for info.memoryTypeIndex in device.memory_types_for(recorded_type):
        handoff.words[native.MEMORY_FLAGS] = device.memory_types[info.memoryTypeIndex]
        if (result := lib.vkAllocateMemory(device.handle, info, NULL, arguments[3])) >= 0:
            break
    return result
