"""What each descriptor of each set holds, and which call put it there."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import Any, NamedTuple

from ..reading import View, chained, reads
from ..vulkan_enums import DescriptorType


class Payload(Enum):
    """What a descriptor holds, named by the field of a VkWriteDescriptorSet, or of its chain, that gives it."""

    IMAGE = "pImageInfo"
    BUFFER = "pBufferInfo"
    TEXEL_VIEW = "pTexelBufferView"
    STRUCTURE = "pAccelerationStructures"
    INLINE_BYTE = "pInlineData"


class Descriptor(NamedTuple):
    written: int
    """The call that wrote the descriptor."""
    type: int
    payload: Payload
    value: Any
    """The element of the write's array, as it was recorded."""
    objects: tuple[int, ...]


class Slot(NamedTuple):
    binding: int
    element: int


def _objects_in(payload: Payload, descriptor_type: int, value: Any) -> tuple[int, ...]:
    if payload is Payload.IMAGE:
        has_sampler = descriptor_type in (DescriptorType.SAMPLER, DescriptorType.COMBINED_IMAGE_SAMPLER)
        has_view = descriptor_type != DescriptorType.SAMPLER
        return tuple(filter(None, (value.sampler if has_sampler else 0, value.imageView if has_view else 0)))
    named = value.buffer if payload is Payload.BUFFER else 0 if payload is Payload.INLINE_BYTE else value
    return (named,) if named else ()


def _contents_of(write: View) -> tuple[Payload, Sequence[Any]]:
    """The values that a VkWriteDescriptorSet, or an entry in a template's data, writes."""
    if hasattr(write, "pNext"):
        if inline := chained(write, "VkWriteDescriptorSetInlineUniformBlock"):
            return Payload.INLINE_BYTE, inline.pData or b""
        if structures := chained(write, "VkWriteDescriptorSetAccelerationStructureKHR"):
            return Payload.STRUCTURE, structures.pAccelerationStructures
    found = ((payload, values) for payload in Payload if (values := getattr(write, payload.value, None)))
    return next(found, (Payload.BUFFER, ()))


class Descriptors:
    def __init__(self) -> None:
        self.sets: dict[int, dict[Slot, Descriptor]] = {}
        self.devices: dict[int, int] = {}
        """The device of each set."""
        self._counts: dict[int, dict[int, int]] = {}
        """For each layout and each set, the number of descriptors in each binding, in the bindings' order."""
        self.fetched: dict[bytes, tuple[int, View]] = {}
        """For descriptor buffers: the last vkGetDescriptorEXT that gave each string of bytes, with its number."""
        self._templates: dict[int, list[View]] = {}
        self._sets_by_pool: dict[int, set[int]] = {}

    def _slots_from(self, descriptor_set: int, binding: int, element: int) -> Iterator[Slot]:
        """The slots from this one on. An update that passes the end of its binding goes on in the next."""
        for number, count in self._counts.get(descriptor_set, {}).items():
            if number >= binding:
                yield from (Slot(number, index) for index in range(element, count))
                element = max(element - count, 0)

    def _apply_write(self, number: int, descriptor_set: int, place: View, write: View) -> None:
        held = self.sets.get(descriptor_set, {})
        payload, values = _contents_of(write)
        slots = self._slots_from(descriptor_set, place.dstBinding, place.dstArrayElement)
        for value, slot in zip(values, slots, strict=False):
            objects = _objects_in(payload, write.descriptorType, value)
            held[slot] = Descriptor(number, write.descriptorType, payload, value, objects)

    def _apply_copy(self, number: int, copy: View) -> None:
        source = self.sets.get(copy.srcSet, {})
        target = self.sets.get(copy.dstSet, {})
        read = self._slots_from(copy.srcSet, copy.srcBinding, copy.srcArrayElement)
        written = self._slots_from(copy.dstSet, copy.dstBinding, copy.dstArrayElement)
        for _, source_slot, target_slot in zip(range(copy.descriptorCount), read, written, strict=False):
            if descriptor := source.get(source_slot):
                target[target_slot] = descriptor._replace(written=number)
            else:
                target.pop(target_slot, None)

    def _forget_set(self, descriptor_set: int) -> None:
        for table in (self.sets, self._counts, self.devices):
            table.pop(descriptor_set, None)

    @reads("vkCreateDescriptorSetLayout")
    def _create_layout(self, _: int, call: View) -> None:
        bindings = call.pCreateInfo.pBindings
        self._counts[call.pSetLayout] = dict(sorted((item.binding, item.descriptorCount) for item in bindings))

    @reads("vkCreateDescriptorUpdateTemplate")
    def _create_template(self, _: int, call: View) -> None:
        self._templates[call.pDescriptorUpdateTemplate] = call.pCreateInfo.pDescriptorUpdateEntries

    @reads("vkAllocateDescriptorSets")
    def _allocate_sets(self, _: int, call: View) -> None:
        info = call.pAllocateInfo
        self._sets_by_pool.setdefault(info.descriptorPool, set()).update(call.pDescriptorSets)
        for descriptor_set, layout in zip(call.pDescriptorSets, info.pSetLayouts, strict=False):
            self.sets[descriptor_set] = {}
            self.devices[descriptor_set] = call.device
            self._counts[descriptor_set] = self._counts.get(layout, {})

    @reads("vkFreeDescriptorSets")
    def _free_sets(self, _: int, call: View) -> None:
        for descriptor_set in call.pDescriptorSets:
            self._sets_by_pool.get(call.descriptorPool, set()).discard(descriptor_set)
            self._forget_set(descriptor_set)

    @reads("vkResetDescriptorPool", "vkDestroyDescriptorPool")
    def _reset_pool(self, _: int, call: View) -> None:
        for descriptor_set in self._sets_by_pool.pop(call.descriptorPool, ()):
            self._forget_set(descriptor_set)

    @reads("vkGetDescriptorEXT")
    def _get_descriptor(self, number: int, call: View) -> None:
        self.fetched[call.pDescriptor] = number, call

    @reads("vkUpdateDescriptorSets")
    def _update(self, number: int, call: View) -> None:
        for write in call.pDescriptorWrites:
            self._apply_write(number, write.dstSet, write, write)
        for copy in call.pDescriptorCopies:
            self._apply_copy(number, copy)

    @reads("vkUpdateDescriptorSetWithTemplate")
    def _update_with_template(self, number: int, call: View) -> None:
        entries = self._templates.get(call.descriptorUpdateTemplate, ())
        for place, data in zip(entries, call.pData.pEntries if call.pData else (), strict=False):
            self._apply_write(number, call.descriptorSet, place, data)
