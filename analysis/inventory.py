"""Finds every buffer and allocation, with its name, binding, address and lifetime."""

from collections import Counter
from collections.abc import Callable
from functools import cache
from operator import index
from typing import Any

from ..formats.reader import TraceFile
from ..formats.summary import as_text
from .decoding import flag_names
from .drivers import DeviceFacts
from .layout import allocation_addresses
from .objects import Allocation, Buffer, Structure
from .reading import Reader, View, chained, reads, struct_name
from .sparse import SparseBinds

ADDRESS_USAGE = "VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT"


class Inventory:
    def __init__(self, file: TraceFile) -> None:
        self.buffers: dict[int, Buffer] = {}
        self.allocations: dict[int, Allocation] = {}
        self.structures: dict[int, Structure] = {}
        self.names: dict[int, str] = {}
        self.first_asked: dict[int, int] = {}
        """The call that first asked for each buffer's address."""
        self.address_features: dict[int, set[str]] = {}
        """The structs in which each device asked for bufferDeviceAddress."""
        self.devices_created: dict[int, int] = {}
        self.devices_destroyed: dict[int, int] = {}
        self._opaque_addresses: dict[int, int] = {}
        self._facts_by_physical_device: dict[int, DeviceFacts] = {}
        self._facts_by_device: dict[int, DeviceFacts] = {}
        self._flags: Callable[[str, int], tuple[str, ...]] = cache(
            lambda type_name, bits: flag_names(file.names, type_name, bits)
        )
        self.sparse = SparseBinds()
        Reader(file).run(self, self.sparse)
        self._complete_allocations()
        self._complete_buffers()
        for structure in self.structures.values():
            structure.name = self.names.get(structure.id)

    @reads("opaque")
    def _opaque(self, _: int, values: tuple[Any, ...]) -> None:
        self._opaque_addresses.update(zip(values[3], map(index, values[4]), strict=True))

    @reads("vkCreateBuffer")
    def _create(self, number: int, call: View) -> None:
        if not call.pBuffer:
            return
        info = call.pCreateInfo
        usage = self._flags("VkBufferUsageFlags", info.usage or 0)
        if wider := info.pNext and chained(info, "VkBufferUsageFlags2CreateInfo"):
            # One spelling, whichever struct the program chose.
            usage = tuple(
                name if bit >> 31 else self._flags("VkBufferUsageFlags", bit)[0]
                for bit in (1 << place for place in range(64) if wider.usage >> place & 1)
                for name in self._flags("VkBufferUsageFlags2", bit)
            )
        flags = self._flags("VkBufferCreateFlags", info.flags)
        buffer = Buffer(index(call.pBuffer), index(call.device), index(info.size), usage, flags, number)
        self.buffers[buffer.id] = buffer

    @reads("vkAllocateMemory")
    def _allocate(self, number: int, call: View) -> None:
        if not call.pMemory:
            return
        info = call.pAllocateInfo
        flags_info = chained(info, "VkMemoryAllocateFlagsInfo")
        flags = self._flags("VkMemoryAllocateFlags", flags_info.flags if flags_info else 0)
        self.allocations[call.pMemory] = Allocation(
            index(call.pMemory), index(call.device), index(info.allocationSize), index(info.memoryTypeIndex), flags,
            number,
        )  # fmt: skip

    def _bind(self, number: int, binding: View) -> None:
        if (buffer := self.buffers.get(binding.buffer)) and binding.memory:
            buffer.bound, buffer.memory, buffer.offset = number, index(binding.memory), index(binding.memoryOffset)

    @reads("vkBindBufferMemory")
    def _bind_one(self, number: int, call: View) -> None:
        if call.returned == 0:
            self._bind(number, call)

    @reads("vkBindBufferMemory2")
    def _bind_many(self, number: int, call: View) -> None:
        for binding in call.pBindInfos if call.returned == 0 else ():
            self._bind(number, binding)

    @reads("vkGetBufferDeviceAddress")
    def _address(self, number: int, call: View) -> None:
        if buffer := self.buffers.get(call.pInfo.buffer):
            self.first_asked.setdefault(buffer.id, number)
            # What a driver says of a buffer that has no memory yet is junk, unless the buffer is sparse.
            if call.returned and (buffer.bound or is_sparse(buffer)):
                buffer.address = index(call.returned)

    @reads("vkDestroyBuffer")
    def _destroy(self, number: int, call: View) -> None:
        if buffer := self.buffers.get(call.buffer):
            buffer.destroyed = buffer.destroyed or number

    @reads("vkFreeMemory")
    def _free(self, number: int, call: View) -> None:
        if allocation := self.allocations.get(call.memory):
            allocation.destroyed = allocation.destroyed or number

    @reads("vkCreateAccelerationStructureKHR")
    def _create_structure(self, number: int, call: View) -> None:
        if (made := call.pAccelerationStructure) and (buffer := self.buffers.get(call.pCreateInfo.buffer)):
            self.structures[made] = Structure(index(made), buffer, index(call.pCreateInfo.offset), number)

    @reads("vkGetAccelerationStructureDeviceAddressKHR")
    def _structure_address(self, _: int, call: View) -> None:
        if structure := self.structures.get(call.pInfo.accelerationStructure):
            structure.address = index(call.returned)

    @reads("vkDestroyAccelerationStructureKHR")
    def _destroy_structure(self, number: int, call: View) -> None:
        if structure := self.structures.get(call.accelerationStructure):
            structure.destroyed = structure.destroyed or number

    @reads("device")
    def _device_facts(self, _: int, values: tuple[Any, ...]) -> None:
        self._facts_by_physical_device[values[1]] = values[2]

    @reads("vkCreateDevice")
    def _create_device(self, number: int, call: View) -> None:
        if call.pDevice:
            asking = (link for link in call.pCreateInfo.pNext if getattr(link, "bufferDeviceAddress", 0))
            self.address_features[call.pDevice] = set(map(struct_name, asking))
            self.devices_created[call.pDevice] = number
            self._facts_by_device[call.pDevice] = self._facts_by_physical_device.get(call.physicalDevice, {})

    @reads("vkDestroyDevice")
    def _destroy_device(self, number: int, call: View) -> None:
        self.devices_destroyed[call.device] = number

    @reads("vkSetDebugUtilsObjectNameEXT")
    def _name(self, _: int, call: View) -> None:
        self._set_name(call.pNameInfo.objectHandle, call.pNameInfo.pObjectName)

    @reads("vkDebugMarkerSetObjectNameEXT")
    def _mark(self, _: int, call: View) -> None:
        self._set_name(call.pNameInfo.object, call.pNameInfo.pObjectName)

    def _set_name(self, object_id: int, name: str | bytes | None) -> None:
        if name and object_id:
            self.names[object_id] = as_text(name)
        else:
            self.names.pop(object_id, None)

    def _complete_allocations(self) -> None:
        for allocation in self.allocations.values():
            allocation.name = self.names.get(allocation.id)
            allocation.opaque_address = self._opaque_addresses.get(allocation.id)
        addresses = allocation_addresses(self.allocations, self.buffers.values(), self._facts_by_device)
        for memory, address in addresses.items():
            self.allocations[memory].address = address

    def _complete_buffers(self) -> None:
        uses = Counter(name for object_id, name in self.names.items() if object_id in self.buffers)
        for buffer in self.buffers.values():
            buffer.name = self.names.get(buffer.id)
            buffer._is_name_shared = buffer.name is not None and uses[buffer.name] > 1
            buffer.opaque_address = self._opaque_addresses.get(buffer.id)
            buffer.ended = buffer.destroyed or self.devices_destroyed.get(buffer.device)
            if (allocation := self.allocations.get(buffer.memory or 0)) is None:
                continue
            if allocation.destroyed and (buffer.ended is None or allocation.destroyed < buffer.ended):
                buffer.ended = allocation.destroyed
            if buffer.address is None and allocation.address is not None and ADDRESS_USAGE in buffer.usage:
                buffer.address, buffer.address_inferred = allocation.address + (buffer.offset or 0), True
        self._opaque_addresses.clear()


def is_sparse(buffer: Buffer) -> bool:
    return "VK_BUFFER_CREATE_SPARSE_BINDING_BIT" in buffer.flags
