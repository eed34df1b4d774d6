"""Knows which buffers each descriptor set holds."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from ..reading import View, chained, reads
from ..vulkan_enums import DescriptorType

_DYNAMIC_TYPES = (DescriptorType.UNIFORM_BUFFER_DYNAMIC, DescriptorType.STORAGE_BUFFER_DYNAMIC)
_BUFFER_TYPES = (DescriptorType.UNIFORM_BUFFER, DescriptorType.STORAGE_BUFFER, *_DYNAMIC_TYPES)
_LARGEST_INLINE_BLOCK = 1 << 16
_LONGEST_COPY = 1 << 20


class BufferRange(NamedTuple):
    """What a descriptor gives a shader. For an acceleration structure it holds that one's id, and no size."""

    buffer: int
    offset: int
    size: int


class Layout:
    def __init__(self, bindings: list[View]) -> None:
        ordered = sorted(bindings, key=lambda binding: binding.binding)
        self._counts = [(binding.binding, binding.descriptorCount) for binding in ordered if binding.descriptorCount]
        self.first_dynamic: dict[int, int] = {}
        """Where each dynamic binding's offsets start among the set's."""
        self.dynamic_count = 0
        for binding in ordered:
            if binding.descriptorType in _DYNAMIC_TYPES:
                self.first_dynamic[binding.binding] = self.dynamic_count
                self.dynamic_count += binding.descriptorCount

    def places(self, binding: int, element: int) -> Iterator[tuple[int, int]]:
        """An update that is too long for its binding goes on into the next."""
        for place in range(bisect_left(self._counts, (binding,)), len(self._counts)):
            number, count = self._counts[place]
            yield from ((number, index) for index in range(element, count))
            element = max(element - count, 0)


class DescriptorSet:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.buffers: dict[int, dict[int, BufferRange]] = {}
        self.inline: dict[int, bytes] = {}
        self.version = 0

    def copy(self) -> "DescriptorSet":
        twin = DescriptorSet(self.layout)
        twin.buffers = {binding: dict(ranges) for binding, ranges in self.buffers.items()}
        return twin

    def put(self, binding: int, element: int, ranges: list[BufferRange | None]) -> None:
        self.version += 1
        for bound, (number, index) in zip(ranges, self.layout.places(binding, element), strict=False):
            if bound:
                self.buffers.setdefault(number, {})[index] = bound
            elif number in self.buffers:
                self.buffers[number].pop(index, None)

    def put_inline(self, binding: int, offset: int, data: bytes) -> None:
        self.version += 1
        if offset < _LARGEST_INLINE_BLOCK:
            self.inline[binding] = spliced(self.inline.get(binding, b""), offset, data)

    def _update(self, place: View, buffers: list[View], inline: bytes | None, structures: list[int]) -> None:
        if place.descriptorType in _BUFFER_TYPES:
            ranges = [BufferRange(info.buffer, info.offset, info.range) if info.buffer else None for info in buffers]
            self.put(place.dstBinding, place.dstArrayElement, ranges)
        elif place.descriptorType == DescriptorType.ACCELERATION_STRUCTURE:
            ranges = [BufferRange(structure, 0, 0) if structure else None for structure in structures]
            self.put(place.dstBinding, place.dstArrayElement, ranges)
        elif place.descriptorType == DescriptorType.INLINE_UNIFORM_BLOCK and inline:
            self.put_inline(place.dstBinding, place.dstArrayElement, inline)

    def write(self, write: View) -> None:
        block = chained(write, "VkWriteDescriptorSetInlineUniformBlock")
        given = chained(write, "VkWriteDescriptorSetAccelerationStructureKHR")
        structures = given.pAccelerationStructures if given else []
        self._update(write, write.pBufferInfo, block.pData if block else None, structures)

    def write_template(self, template: View, data: View | None) -> None:
        for place, entry in zip(template.pDescriptorUpdateEntries, data.pEntries if data else (), strict=False):
            self._update(place, entry.pBufferInfo, entry.pInlineData, entry.pAccelerationStructures)


def spliced(old: bytes, offset: int, data: bytes) -> bytes:
    return old[:offset].ljust(offset, b"\0") + data + old[offset + len(data) :]


NO_LAYOUT = Layout([])


class Descriptors:
    def __init__(self) -> None:
        self.sets: dict[int, DescriptorSet] = {}
        self.templates: dict[int, View] = {}
        self.pipeline_layouts: dict[int, list[Layout]] = {}
        self._layouts: dict[int, Layout] = {}
        self._pools: dict[int, set[int]] = {}

    @reads("vkCreateDescriptorSetLayout")
    def _create_layout(self, _: int, call: View) -> None:
        self._layouts[call.pSetLayout] = Layout(call.pCreateInfo.pBindings)

    @reads("vkDestroyDescriptorSetLayout")
    def _destroy_layout(self, _: int, call: View) -> None:
        self._layouts.pop(call.descriptorSetLayout, None)

    @reads("vkCreatePipelineLayout")
    def _create_pipeline_layout(self, _: int, call: View) -> None:
        layouts = [self._layouts.get(layout, NO_LAYOUT) for layout in call.pCreateInfo.pSetLayouts]
        self.pipeline_layouts[call.pPipelineLayout] = layouts

    @reads("vkDestroyPipelineLayout")
    def _destroy_pipeline_layout(self, _: int, call: View) -> None:
        self.pipeline_layouts.pop(call.pipelineLayout, None)

    @reads("vkCreateDescriptorUpdateTemplate")
    def _create_template(self, _: int, call: View) -> None:
        self.templates[call.pDescriptorUpdateTemplate] = call.pCreateInfo

    @reads("vkDestroyDescriptorUpdateTemplate")
    def _destroy_template(self, _: int, call: View) -> None:
        self.templates.pop(call.descriptorUpdateTemplate, None)

    @reads("vkAllocateDescriptorSets")
    def _allocate(self, _: int, call: View) -> None:
        for made, layout in zip(call.pDescriptorSets, call.pAllocateInfo.pSetLayouts, strict=False):
            self.sets[made] = DescriptorSet(self._layouts.get(layout, NO_LAYOUT))
            self._pools.setdefault(call.pAllocateInfo.descriptorPool, set()).add(made)

    @reads("vkFreeDescriptorSets")
    def _free(self, _: int, call: View) -> None:
        for freed in call.pDescriptorSets:
            self.sets.pop(freed, None)
            self._pools.get(call.descriptorPool, set()).discard(freed)

    @reads("vkResetDescriptorPool", "vkDestroyDescriptorPool")
    def _empty_pool(self, _: int, call: View) -> None:
        for freed in self._pools.pop(call.descriptorPool, ()):
            self.sets.pop(freed, None)

    @reads("vkUpdateDescriptorSets")
    def _update(self, _: int, call: View) -> None:
        for write in call.pDescriptorWrites:
            if target := self.sets.get(write.dstSet):
                target.write(write)
        for copy in call.pDescriptorCopies:
            if (source := self.sets.get(copy.srcSet)) and (target := self.sets.get(copy.dstSet)):
                _copy(copy, source, target)

    @reads("vkUpdateDescriptorSetWithTemplate")
    def _update_by_template(self, _: int, call: View) -> None:
        target, template = self.sets.get(call.descriptorSet), self.templates.get(call.descriptorUpdateTemplate)
        if target and template:
            target.write_template(template, call.pData)


def _copy(copy: View, source: DescriptorSet, target: DescriptorSet) -> None:
    if copy.srcBinding in source.inline:
        data = source.inline[copy.srcBinding][copy.srcArrayElement :][: copy.descriptorCount]
        target.put_inline(copy.dstBinding, copy.dstArrayElement, data)
    elif copy.srcBinding in source.buffers:
        count = min(copy.descriptorCount, _LONGEST_COPY)
        places = zip(range(count), source.layout.places(copy.srcBinding, copy.srcArrayElement), strict=False)
        ranges = [source.buffers.get(binding, {}).get(element) for _, (binding, element) in places]
        target.put(copy.dstBinding, copy.dstArrayElement, ranges)
