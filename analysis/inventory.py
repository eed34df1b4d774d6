"""Finds every buffer and allocation, with its name, binding, address and lifetime."""

from array import array
from dataclasses import dataclass
from functools import cache
from operator import index
from typing import Any

from ..formats.reader import TraceFile
from ..formats.summary import as_text
from .decoding import flag_names
from .drivers import DeviceFacts
from .layout import locate_allocations
from .object_tables import AllocationTable, BufferTable, FlagNames
from .objects import Buffer, Structure
from .reading import Reader, View, chained, reads, struct_name
from .sparse import SparseBinds
from .tables import DebugNames
from .vulkan_enums import Result

ADDRESS_USAGE = "VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT"
SPARSE_BINDING = "VK_BUFFER_CREATE_SPARSE_BINDING_BIT"
_ADDRESS_SPACE = 1 << 64


@dataclass(slots=True)
class _StructureFacts:
    """A `Structure` without its `Buffer`, which cannot be made until the whole trace has been read."""

    buffer: int
    offset: int
    created: int
    destroyed: int | None = None
    address: int | None = None


class Inventory:
    def __init__(self, file: TraceFile) -> None:
        self.names = DebugNames()
        self._flag_sets: list[FlagNames] = []
        self.buffers = BufferTable(self.names, self._flag_sets, file.summary.calls)
        self.allocations = AllocationTable(self.names, self._flag_sets, file.summary.calls)
        self.structures: dict[int, Structure] = {}
        self.address_features: dict[int, set[str]] = {}
        """The structs in which each device asked for bufferDeviceAddress."""
        self.devices_created: dict[int, int] = {}
        self.devices_destroyed: dict[int, int] = {}
        self._structure_facts: dict[int, _StructureFacts] = {}
        self._opaque_owners = array("Q")
        self._opaque_addresses = array("Q")
        self._facts_by_physical_device: dict[int, DeviceFacts] = {}
        self._facts_by_device: dict[int, DeviceFacts] = {}
        self._flag_names = file.names
        self._flag_set = cache(self._add_flag_set)
        self.sparse = SparseBinds()
        Reader(file).run(self, self.sparse)
        self.buffers.finish()
        self.allocations.finish()
        self._hand_out_opaque_addresses()
        locate_allocations(self.allocations, self.buffers, self._facts_by_device)
        self._complete_buffers()
        self._complete_structures()

    def _add_flag_set(self, type_name: str, bits: int) -> int:
        """The place of the flags' names among the tables' `flag_sets`."""
        names = flag_names(self._flag_names, type_name, bits)
        if type_name == "VkBufferUsageFlags2":
            # One spelling, whichever struct the program chose.
            names = tuple(
                name if bit >> 31 else flag_names(self._flag_names, "VkBufferUsageFlags", bit)[0]
                for bit in (1 << place for place in range(64) if bits >> place & 1)
                for name in flag_names(self._flag_names, type_name, bit)
            )
        self._flag_sets.append(names)
        return len(self._flag_sets) - 1

    @reads("opaque")
    def _collect_opaque_addresses(self, _: int, values: tuple[Any, ...]) -> None:
        if len(values[3]) != len(values[4]):
            raise ValueError("the opaque addresses are not as many as their objects")
        self._opaque_owners.extend(values[3])
        self._opaque_addresses.extend(values[4])

    @reads("vkCreateBuffer")
    def _create_buffer(self, number: int, call: View) -> None:
        if not (made := call.pBuffer):
            return
        info, buffers = call.pCreateInfo, self.buffers
        row = buffers.add(made)
        buffers.device[row] = call.device
        buffers.size[row] = info.size
        buffers.created[row] = number
        buffers.flags[row] = self._flag_set("VkBufferCreateFlags", info.flags)
        if wider := info.pNext and chained(info, "VkBufferUsageFlags2CreateInfo"):
            buffers.usage[row] = self._flag_set("VkBufferUsageFlags2", wider.usage)
        else:
            buffers.usage[row] = self._flag_set("VkBufferUsageFlags", info.usage or 0)

    @reads("vkAllocateMemory")
    def _allocate(self, number: int, call: View) -> None:
        if not call.pMemory:
            return
        info, allocations = call.pAllocateInfo, self.allocations
        flags_info = chained(info, "VkMemoryAllocateFlagsInfo")
        row = allocations.add(call.pMemory)
        allocations.device[row] = call.device
        allocations.size[row] = info.allocationSize
        allocations.created[row] = number
        allocations.flags[row] = self._flag_set("VkMemoryAllocateFlags", flags_info.flags if flags_info else 0)
        allocations.memory_type[row] = info.memoryTypeIndex

    def _bind(self, number: int, binding: View) -> None:
        buffers = self.buffers
        if (row := buffers.row_of(binding.buffer)) is not None and (memory := binding.memory):
            buffers.bound[row] = number
            buffers.memory[row] = memory
            buffers.offset[row] = binding.memoryOffset

    @reads("vkBindBufferMemory")
    def _bind_one(self, number: int, call: View) -> None:
        if call.returned == Result.SUCCESS:
            self._bind(number, call)

    @reads("vkBindBufferMemory2")
    def _bind_many(self, number: int, call: View) -> None:
        for binding in call.pBindInfos if call.returned == Result.SUCCESS else ():
            self._bind(number, binding)

    @reads("vkGetBufferDeviceAddress")
    def _ask_for_address(self, number: int, call: View) -> None:
        buffers = self.buffers
        if (row := buffers.row_of(call.pInfo.buffer)) is None:
            return
        if not buffers.first_asked[row]:
            buffers.first_asked[row] = number
        # What a driver says of a buffer that has no memory yet is junk, unless the buffer is sparse.
        if (address := call.returned) and (buffers.bound[row] or SPARSE_BINDING in self._flag_sets[buffers.flags[row]]):
            buffers.address[row] = address

    @reads("vkDestroyBuffer")
    def _destroy_buffer(self, number: int, call: View) -> None:
        buffers = self.buffers
        if (row := buffers.row_of(call.buffer)) is not None and not buffers.destroyed[row]:
            buffers.destroyed[row] = number

    @reads("vkFreeMemory")
    def _free(self, number: int, call: View) -> None:
        allocations = self.allocations
        if (row := allocations.row_of(call.memory)) is not None and not allocations.destroyed[row]:
            allocations.destroyed[row] = number

    @reads("vkCreateAccelerationStructureKHR")
    def _create_structure(self, number: int, call: View) -> None:
        if (made := call.pAccelerationStructure) and (info := call.pCreateInfo).buffer in self.buffers:
            self._structure_facts[index(made)] = _StructureFacts(info.buffer, index(info.offset), number)

    @reads("vkGetAccelerationStructureDeviceAddressKHR")
    def _ask_for_structure_address(self, _: int, call: View) -> None:
        if facts := self._structure_facts.get(call.pInfo.accelerationStructure):
            facts.address = index(call.returned)

    @reads("vkDestroyAccelerationStructureKHR")
    def _destroy_structure(self, number: int, call: View) -> None:
        if facts := self._structure_facts.get(call.accelerationStructure):
            facts.destroyed = facts.destroyed or number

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
        if object_id:
            self.names[object_id] = as_text(name or "")

    def _hand_out_opaque_addresses(self) -> None:
        """They are recorded in batches, which may come before the calls that made their objects."""
        for owner, address in zip(self._opaque_owners, self._opaque_addresses, strict=True):
            for table in (self.buffers, self.allocations):
                if (row := table.row_of(owner)) is not None:
                    table.opaque_address[row] = address
                    table.has_opaque_address[row] = True
                    break
        del self._opaque_owners, self._opaque_addresses

    def _complete_buffers(self) -> None:
        """Works out when each buffer ended, and the addresses that the program never asked for."""
        buffers, allocations = self.buffers, self.allocations
        address_usages = buffers.sets_with(ADDRESS_USAGE)
        for row, memory in enumerate(map(allocations.row_of, buffers.memory)):
            ended = buffers.destroyed[row] or self.devices_destroyed.get(buffers.device[row], 0)
            freed = 0 if memory is None else allocations.destroyed[memory]
            buffers.ended[row] = freed if freed and not 0 < ended < freed else ended
            if memory is None or buffers.address[row]:
                continue
            if allocations.address[memory] and buffers.usage[row] in address_usages:
                buffers.address[row] = (allocations.address[memory] + buffers.offset[row]) % _ADDRESS_SPACE
                buffers.address_inferred[row] = True

    def _complete_structures(self) -> None:
        for made, facts in self._structure_facts.items():
            buffer, name = self.buffers[facts.buffer], self.names.find(made)
            structure = Structure(made, buffer, facts.offset, facts.created, facts.destroyed, name, facts.address)
            self.structures[made] = structure
        del self._structure_facts


def is_sparse(buffer: Buffer) -> bool:
    return SPARSE_BINDING in buffer.flags
