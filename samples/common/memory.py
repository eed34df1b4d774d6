"""Allocates device memory."""

from .api import Handle, Struct, vk
from .gpu import Gpu
from .outcome import skip

DEVICE_LOCAL: int = vk.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT
MAPPABLE: int = vk.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | vk.VK_MEMORY_PROPERTY_HOST_COHERENT_BIT


def choose_memory_type(gpu: Gpu, requirements: Struct, properties: int) -> int:
    offered = vk.vkGetPhysicalDeviceMemoryProperties(gpu.physical_device)
    for index in range(offered.memoryTypeCount):
        if (
            requirements.memoryTypeBits >> index & 1
            and offered.memoryTypes[index].propertyFlags & properties == properties
        ):
            return index
    skip(f"no suitable memory type has the properties {properties:#x}")


def allocate(gpu: Gpu, size: int, memory_type: int) -> Handle:
    # As general-purpose allocators do, make every allocation addressable, whatever will be bound to it.
    flags = vk.VkMemoryAllocateFlagsInfo(flags=vk.VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT)
    info = vk.VkMemoryAllocateInfo(pNext=flags, allocationSize=size, memoryTypeIndex=memory_type)
    return vk.vkAllocateMemory(gpu.device, info, None)
