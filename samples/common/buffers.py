"""Named buffers, each with an allocation of its own."""

from contextlib import ExitStack
from functools import cached_property

from .api import buffer_address, vk
from .gpu import Gpu
from .memory import DEVICE_LOCAL, MAPPABLE, allocate, choose_memory_type

ADDRESSABLE: int = vk.VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT


class Buffer:
    """A buffer that the host never maps."""

    memory_properties = DEVICE_LOCAL

    def __init__(self, gpu: Gpu, name: str, size: int, usage: int = ADDRESSABLE) -> None:
        self._device = gpu.device
        self._cleanup = gpu.cleanup.enter_context(ExitStack())
        self.size = size
        self.handle = vk.vkCreateBuffer(gpu.device, vk.VkBufferCreateInfo(size=size, usage=usage), None)
        gpu.set_name(vk.VK_OBJECT_TYPE_BUFFER, self.handle, name)
        requirements = vk.vkGetBufferMemoryRequirements(gpu.device, self.handle)
        self.memory_type = choose_memory_type(gpu, requirements, self.memory_properties)
        self.memory = allocate(gpu, requirements.size, self.memory_type)
        self._cleanup.callback(vk.vkFreeMemory, gpu.device, self.memory, None)
        self._cleanup.callback(vk.vkDestroyBuffer, gpu.device, self.handle, None)
        vk.vkBindBufferMemory(gpu.device, self.handle, self.memory, 0)

    @cached_property
    def address(self) -> int:
        return buffer_address(self._device, self.handle)

    def destroy(self) -> None:
        """Destroy the buffer and free its memory now, instead of with the device."""
        self._cleanup.close()


class MappedBuffer(Buffer):
    """A buffer that stays mapped, and starts as zeros."""

    memory_properties = MAPPABLE

    def __init__(self, gpu: Gpu, name: str, size: int, usage: int = ADDRESSABLE) -> None:
        super().__init__(gpu, name, size, usage)
        self._mapping = vk.vkMapMemory(gpu.device, self.memory, 0, size, 0)
        self._cleanup.callback(vk.vkUnmapMemory, gpu.device, self.memory)
        self.write(bytes(size))

    def write(self, data: bytes, offset: int = 0) -> None:
        self._mapping[offset : offset + len(data)] = data

    def read(self) -> bytes:
        return bytes(self._mapping)
