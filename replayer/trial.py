"""The work that `bdatrace doctor` captures and replays: the device copies what the host wrote into a mapping."""

from typing import Any

from .binding import NULL, check, create, ffi, lib, struct

_HALF = 1 << 16
_ROUNDS = 3
_MAPPABLE = lib.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | lib.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT


def _mapped_buffer(physical: Any, device: Any, has_addresses: bool) -> tuple[Any, Any]:
    """Gives the buffer and its bytes."""
    usage = lib.VK_BUFFER_USAGE_TRANSFER_SRC_BIT | lib.VK_BUFFER_USAGE_TRANSFER_DST_BIT
    usage |= lib.VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT if has_addresses else 0
    info = struct("VkBufferCreateInfo", "BUFFER_CREATE_INFO", size=2 * _HALF, usage=usage)
    buffer = create("vkCreateBuffer", "VkBuffer", device, info)
    needs = struct("VkMemoryRequirements")
    lib.vkGetBufferMemoryRequirements(device, buffer, needs)
    properties = struct("VkPhysicalDeviceMemoryProperties")
    lib.vkGetPhysicalDeviceMemoryProperties(physical, properties)
    allowed = (index for index in range(properties.memoryTypeCount) if needs.memoryTypeBits >> index & 1)
    chosen = next(index for index in allowed if properties.memoryTypes[index].propertyFlags & _MAPPABLE == _MAPPABLE)
    flags = struct("VkMemoryAllocateFlagsInfo", "MEMORY_ALLOCATE_FLAGS_INFO")
    flags.flags = lib.VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT
    info = struct("VkMemoryAllocateInfo", "MEMORY_ALLOCATE_INFO", allocationSize=needs.size, memoryTypeIndex=chosen)
    info.pNext = flags if has_addresses else NULL
    memory = create("vkAllocateMemory", "VkDeviceMemory", device, info)
    check(lib.vkBindBufferMemory(device, buffer, memory, 0), "vkBindBufferMemory")
    if has_addresses:
        asking = struct("VkBufferDeviceAddressInfo", "BUFFER_DEVICE_ADDRESS_INFO", buffer=buffer)
        lib.vkGetBufferDeviceAddress(device, asking)
    mapping = ffi.new("void **")
    check(lib.vkMapMemory(device, memory, 0, needs.size, 0, mapping), "vkMapMemory")
    return buffer, ffi.buffer(mapping[0], 2 * _HALF)


def _record_copy(device: Any, buffer: Any) -> Any:
    """Gives a pointer to the command buffer."""
    pool_info = struct("VkCommandPoolCreateInfo", "COMMAND_POOL_CREATE_INFO")
    pool = create("vkCreateCommandPool", "VkCommandPool", device, pool_info)
    info = struct("VkCommandBufferAllocateInfo", "COMMAND_BUFFER_ALLOCATE_INFO", commandPool=pool, commandBufferCount=1)
    commands = ffi.new("VkCommandBuffer *")
    check(lib.vkAllocateCommandBuffers(device, info, commands), "vkAllocateCommandBuffers")
    beginning = struct("VkCommandBufferBeginInfo", "COMMAND_BUFFER_BEGIN_INFO")
    check(lib.vkBeginCommandBuffer(commands[0], beginning), "vkBeginCommandBuffer")
    lib.vkCmdCopyBuffer(commands[0], buffer, buffer, 1, struct("VkBufferCopy", dstOffset=_HALF, size=_HALF))
    barrier = struct("VkMemoryBarrier", "MEMORY_BARRIER")
    barrier.srcAccessMask = lib.VK_ACCESS_TRANSFER_WRITE_BIT
    barrier.dstAccessMask = lib.VK_ACCESS_HOST_READ_BIT
    stages = lib.VK_PIPELINE_STAGE_TRANSFER_BIT, lib.VK_PIPELINE_STAGE_HOST_BIT
    lib.vkCmdPipelineBarrier(commands[0], *stages, 0, 1, barrier, 0, NULL, 0, NULL)
    check(lib.vkEndCommandBuffer(commands[0]), "vkEndCommandBuffer")
    return commands


def copies_rightly(physical: Any, device: Any, has_addresses: bool) -> bool:
    """Whether the host reads back what it wrote, in every round. What is made here lasts until the process ends."""
    buffer, data = _mapped_buffer(physical, device, has_addresses)
    commands = _record_copy(device, buffer)
    queue = ffi.new("VkQueue *")
    lib.vkGetDeviceQueue(device, 0, 0, queue)
    submit = struct("VkSubmitInfo", "SUBMIT_INFO", commandBufferCount=1, pCommandBuffers=commands)
    is_right = True
    for number in range(1, _ROUNDS + 1):
        written = bytes([number]) * _HALF
        data[0:_HALF] = written
        check(lib.vkQueueSubmit(queue[0], 1, submit, NULL), "vkQueueSubmit")
        check(lib.vkQueueWaitIdle(queue[0]), "vkQueueWaitIdle")
        is_right &= data[_HALF : 2 * _HALF] == written
    return is_right
