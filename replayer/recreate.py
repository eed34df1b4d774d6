"""Recreates objects with the opaque addresses and data by which a driver repeats what it gave out at capture."""

from array import array
from itertools import repeat
from typing import Any

from . import native
from .binding import NULL, ffi, lib, number, struct
from .devices import HOST_IMPORT, Change, Device, Devices, apply_changes
from .native import ID, MEMORY_FLAGS, Handoff
from .protocol import Ended, Job, Reporter

_REFUSED = lib.VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS
# ANV answers a taken address with this, which a second try without the address tells from a real lack of memory.
_OUT_OF_MEMORY = lib.VK_ERROR_OUT_OF_DEVICE_MEMORY
_FD_IMPORT = lib.VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR
_DEDICATED = lib.VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO
_BUFFER_ADDRESS = lib.VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO
_UNCHANGED: tuple[list[Change], int] = ([], 0)


def _buffer_address_structs(addresses: list[int]) -> "array[int]":
    """A VkBufferOpaqueCaptureAddressCreateInfo for each address, built without a loop in Python."""
    blank = struct("VkBufferOpaqueCaptureAddressCreateInfo", "BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO")
    words = array("Q", ffi.buffer(blank)[:])
    address_word = ffi.offsetof(ffi.typeof(blank), "opaqueCaptureAddress") // words.itemsize
    structs = words * len(addresses)
    structs[address_word :: len(words)] = array("Q", addresses)
    return structs


def _expect_buffers(changes: list[Change], ids: list[int], addresses: list[int]) -> None:
    """The executor makes the changes and chains the struct when it comes to each buffer."""
    structs = _buffer_address_structs(addresses)
    batch = native.expect_buffers(ffi.from_buffer(array("Q", ids)), ffi.from_buffer(structs), len(ids))
    for change in changes if batch else ():
        if not native.add_batch_change(batch, *change):
            raise ValueError(f"an opaque record changes the unknown field {change[0]!r}.{change[1]!r}")


class Recreator:
    def __init__(self, job: Job, reporter: Reporter, handoff: Handoff, devices: Devices, version: int) -> None:
        self._version = version
        self._job, self._reporter, self._handoff, self._devices = job, reporter, handoff, devices
        self._pending: dict[int, tuple[list[Change], int]] = {}
        self._group_handles: dict[int, bytes] = {}
        self._descriptor_data: dict[int, bytes] = {}
        self._repeated_images: set[int] = set()
        self._memory_address = struct(
            "VkMemoryOpaqueCaptureAddressAllocateInfo", "MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO"
        )

    def note_opaque_addresses(self, root: str, recorded: list[Any], ids: list[int], addresses: list[int]) -> None:
        """`recorded` is what the interceptors changed in the create infos. The replay makes the same changes only."""
        if len(ids) != len(addresses):
            raise ValueError("its ids and its opaque addresses differ in number")
        changes = [(owner.encode(), field.encode(), bits) for owner, field, bits in recorded]
        wanted = addresses if self._job.uses_opaque_addresses else [0] * len(addresses)
        if root == "VkBufferCreateInfo":
            _expect_buffers(changes, ids, wanted)
        else:
            self._pending.update(zip(ids, zip(repeat(changes), wanted), strict=True))

    def note_group_handles(self, pipeline: int, handles: bytes) -> None:
        if self._job.uses_opaque_addresses:
            self._group_handles[pipeline] = handles

    def note_descriptor_data(self, object_id: int, data: bytes) -> None:
        if self._job.uses_opaque_addresses and self._devices.all_have_feature:
            self._descriptor_data[object_id] = data

    def _chain_descriptor_data(self, info: Any, object_id: int) -> Any:
        """Returns what has to stay alive until the object is made; None if the trace has no data for it."""
        if (data := self._descriptor_data.pop(object_id, None)) is None:
            return None
        room = ffi.new("char[]", data)
        link = struct("VkOpaqueCaptureDescriptorDataCreateInfoEXT", "OPAQUE_CAPTURE_DESCRIPTOR_DATA_CREATE_INFO_EXT")
        link.pNext, link.opaqueCaptureDescriptorData = info.pNext, room
        info.pNext = link
        return link, room

    def _create_for_descriptors(self, info: Any, noun: str, can_repeat: bool = True) -> int:
        object_id = self._handoff.words[ID]
        changes, _ = self._take_pending(object_id, self._handoff.arguments[0])
        apply_changes(info, changes)
        kept_alive = self._chain_descriptor_data(info, object_id)
        if not (kept_alive and can_repeat):
            native.note_unrepeatable(object_id)
        elif noun == "image":
            self._repeated_images.add(object_id)
        result: int = native.invoke()
        if result == _REFUSED:
            raise Ended("refused", object=object_id, noun=noun)
        return result

    def create_image(self) -> int:
        info = ffi.cast("VkImageCreateInfo *", self._handoff.arguments[1])
        native.chain_remove(info, lib.VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR)
        usage = info.usage
        if not native.prepare_image():
            raise Ended("uncopyable-image", object=self._handoff.words[ID])
        return self._create_for_descriptors(info, "image", can_repeat=info.usage == usage)

    def create_image_view(self) -> int:
        """A swapchain's images are the replay's own, so the descriptors of their views cannot be the recorded ones."""
        info = ffi.cast("VkImageViewCreateInfo *", self._handoff.arguments[1])
        image = native.input_id(ffi.addressof(info, "image"))
        return self._create_for_descriptors(info, "image view", can_repeat=image in self._repeated_images)

    def create_sampler(self) -> int:
        return self._create_for_descriptors(ffi.cast("VkSamplerCreateInfo *", self._handoff.arguments[1]), "sampler")

    def _take_pending(self, object_id: int, device: Any) -> tuple[list[Change], int]:
        found = self._pending.pop(object_id, _UNCHANGED)
        return found if self._devices.all_have_feature or self._devices[device].has_feature else _UNCHANGED

    def create_device(self) -> int:
        changes, _ = self._pending.pop(self._handoff.words[ID], _UNCHANGED)
        result = self._devices.create_device(self._handoff, changes)
        if result >= 0:
            made = ffi.cast("VkDevice *", self._handoff.arguments[3])[0]
            self._handoff.words[native.REPEATS_ADDRESSES] = self._devices[made].has_feature
        return result

    def create_buffer(self) -> int:
        """For a buffer that may have descriptor data, or that the executor could not make. Its address is chained."""
        arguments, buffer_id = self._handoff.arguments, self._handoff.words[ID]
        device, info = arguments[0], ffi.cast("VkBufferCreateInfo *", arguments[1])
        _kept_alive = self._chain_descriptor_data(info, buffer_id)
        opaque = ffi.cast("VkBufferOpaqueCaptureAddressCreateInfo *", native.chain_find(info, _BUFFER_ADDRESS))
        address = opaque.opaqueCaptureAddress if opaque else 0
        result: int = lib.vkCreateBuffer(device, info, NULL, arguments[3])
        is_refused = result == _REFUSED
        if result == _OUT_OF_MEMORY and address:
            native.chain_remove(info, _BUFFER_ADDRESS)
            is_refused = lib.vkCreateBuffer(device, info, NULL, arguments[3]) >= 0
        if is_refused:
            details = {"object": buffer_id, "noun": "buffer", "size": info.size, "opaque_address": address}
            raise Ended("refused", found=result, **details)
        return result

    def _needs_alias(self, info: Any, device: Device) -> bool:
        """Whether it is dedicated to a buffer, and yet has to be cleared or read through another, as at capture."""
        dedicated = ffi.cast("VkMemoryDedicatedAllocateInfo *", native.chain_find(info, _DEDICATED))
        if not dedicated or not dedicated.buffer or (self._version == 1 and not self._job.stops):
            return False
        is_mappable = device.recorded_properties(info.memoryTypeIndex) & lib.VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT
        return not is_mappable and not native.is_shared_with_others(info)

    def allocate_memory(self) -> int:
        arguments, memory_id = self._handoff.arguments, self._handoff.words[ID]
        device, info = self._devices[arguments[0]], ffi.cast("VkMemoryAllocateInfo *", arguments[1])
        changes, address = self._take_pending(memory_id, device.handle)
        apply_changes(info, changes)
        # An import cannot ask for an address, so it is replayed as an ordinary allocation that does.
        # Since version 2, capture does the same with a host import.
        is_import = bool(
            native.chain_find(info, _FD_IMPORT) or (self._version == 1 and native.chain_find(info, HOST_IMPORT))
        )
        info.memoryTypeIndex = device.type_used_for(info)
        if self._needs_alias(info, device):
            native.chain_remove(info, _DEDICATED)
        if not address and (imported := ffi.cast("VkImportMemoryFdInfoKHR *", native.chain_find(info, _FD_IMPORT))):
            # What is bound to it has declared this kind of handle, and a driver may insist that the two agree.
            apply_changes(info, [(b"VkExportMemoryAllocateInfo", b"handleTypes", imported.handleType)])
        opaque = self._memory_address
        for structure_type in (HOST_IMPORT, _FD_IMPORT, opaque.sType):
            native.chain_remove(info, structure_type)
        info.memoryTypeIndex = device.memory_types_for(info.memoryTypeIndex)[0]
        self._handoff.words[MEMORY_FLAGS] = device.memory_types[info.memoryTypeIndex]
        if address:
            opaque.pNext, opaque.opaqueCaptureAddress, info.pNext = info.pNext, address, opaque
        result: int = lib.vkAllocateMemory(device.handle, info, NULL, arguments[3])
        is_refused = result == _REFUSED
        if result == _OUT_OF_MEMORY and address:
            info.pNext = opaque.pNext
            if lib.vkAllocateMemory(device.handle, info, NULL, arguments[3]) >= 0:
                lib.vkFreeMemory(device.handle, ffi.cast("VkDeviceMemory *", arguments[3])[0], NULL)
                is_refused = True
        if not is_refused:
            return result
        details = {"object": memory_id, "noun": "memory", "size": info.allocationSize, "opaque_address": address}
        if not (is_import and self._job.forgives_imports):
            raise Ended("refused", is_import=is_import, found=result, **details)
        self._reporter.send("misplaced", **details)
        info.pNext = opaque.pNext
        return int(lib.vkAllocateMemory(device.handle, info, NULL, arguments[3]))

    def create_acceleration_structure(self) -> int:
        arguments, structure_id = self._handoff.arguments, self._handoff.words[ID]
        info = ffi.cast("VkAccelerationStructureCreateInfoKHR *", arguments[1])
        changes, info.deviceAddress = self._take_pending(structure_id, arguments[0])
        apply_changes(info, changes)
        _kept_alive = self._chain_descriptor_data(info, structure_id)
        result: int = native.invoke()
        if result == _REFUSED:
            noun = "acceleration structure"
            raise Ended("refused", object=structure_id, noun=noun, size=info.size, address=info.deviceAddress)
        return result

    def create_ray_tracing_pipelines(self) -> int:
        arguments = self._handoff.arguments
        arguments[1] = NULL  # the deferred operation
        infos = ffi.cast("VkRayTracingPipelineCreateInfoKHR *", arguments[4])
        pipelines = ffi.cast("VkPipeline *", arguments[6])
        ids = [native.output_id(pipelines + index) for index in range(number(arguments[3]) & 0xFFFFFFFF)]
        kept_alive = [self._prepare_pipeline(infos + index, made, arguments[0]) for index, made in enumerate(ids)]
        result: int = native.invoke()
        if result == _REFUSED:
            index = next(index for index in range(len(ids)) if not pipelines[index])
            raise Ended("refused", object=ids[index], noun="pipeline", size=len(kept_alive[index]))
        recorded = self._handoff.signed[native.RECORDED_RESULT]
        # Whether the work was deferred, or found in a cache, is no part of the outcome.
        return recorded if result >= 0 and recorded >= 0 else result

    def _prepare_pipeline(self, info: Any, pipeline_id: int, device: Any) -> Any:
        changes, _ = self._take_pending(pipeline_id, device)
        apply_changes(info, changes)
        if pipeline_id:
            info.flags &= ~lib.VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT
        recorded = self._group_handles.pop(pipeline_id, b"")
        handles = ffi.from_buffer(recorded if changes else b"")
        for index in range(info.groupCount if len(handles) else 0):
            info.pGroups[index].pShaderGroupCaptureReplayHandle = handles + index * (len(handles) // info.groupCount)
        return handles
