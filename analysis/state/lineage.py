"""Knows which calls make each object what it is, and which other objects those calls need."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from ...formats.reader import TraceFile
from ...formats.schema import Field
from ..decoding import Decoder
from ..reading import View, reads, struct_name

MAKERS = ("vkCreate*", "vkAllocate*", "vkGetDeviceQueue*", "vkGetSwapchainImagesKHR", "vkEnumeratePhysicalDevice*")
# Each asks about one object, and tools read the answers: the last handle among its arguments is that object.
_QUERIES = (
    "vkGetBufferMemoryRequirements", "vkGetBufferMemoryRequirements2", "vkGetImageMemoryRequirements",
    "vkGetImageMemoryRequirements2", "vkGetImageSubresourceLayout", "vkGetImageSubresourceLayout2",
    "vkGetImageDrmFormatModifierPropertiesEXT", "vkGetBufferDeviceAddress",
    "vkGetAccelerationStructureDeviceAddressKHR", "vkGetRayTracingShaderGroupHandlesKHR",
    "vkGetDescriptorSetLayoutSizeEXT", "vkGetDescriptorSetLayoutBindingOffsetEXT",
)  # fmt: skip
_LABELLERS = ("vkSetDebugUtilsObject*", "vkDebugMarkerSetObject*", "vkSetDeviceMemoryPriorityEXT")
SHARERS = ("vkGetSemaphoreFdKHR", "vkImportSemaphoreFdKHR", "vkGetFenceFdKHR", "vkImportFenceFdKHR")


@dataclass(slots=True)
class Origin:
    command: str
    made: int
    siblings: tuple[int, ...]
    """All that the same call made."""
    owner: int
    """It goes when this does."""
    needs: tuple[int, ...]
    ended: int | None = None
    later_calls: dict[Hashable, int] | None = None
    """A call replaces an earlier one that has the same key."""


class Handles:
    """Tells the handles that a call takes from those that it gives."""

    def __init__(self, file: TraceFile) -> None:
        self._decoder = Decoder(file)
        self._places = cache(self._find_places)

    def _find_places(self, command: int, direction: str) -> tuple[list[Field], list[int]]:
        fields = self._decoder.file.schema.command(command).fields
        places = [place for place, field in enumerate(fields, 1) if field.direction == direction]
        return [fields[place - 1] for place in places], places

    def of(self, call: View | list[object], direction: str = "in") -> tuple[int, ...]:
        fields, places = self._places(call[0], direction)
        return tuple(self._decoder.handles(fields, [call[place] for place in places]))


class Lineage:
    def __init__(self, file: TraceFile) -> None:
        self.origins: dict[int, Origin] = {}
        self._handles = Handles(file)
        self._sets_by_pool: dict[int, set[int]] = defaultdict(set)

    def is_alive(self, object_id: int) -> bool:
        while origin := self.origins.get(object_id):
            if origin.ended or not origin.owner:
                return not origin.ended
            object_id = origin.owner
        return False

    def alive(self) -> Iterator[int]:
        return filter(self.is_alive, self.origins)

    def with_needs(self, objects: Iterable[int]) -> set[int]:
        found: set[int] = set()
        unseen = list(objects)
        while unseen:
            if (object_id := unseen.pop()) not in found and (origin := self.origins.get(object_id)):
                found.add(object_id)
                unseen += (*origin.needs, *origin.siblings)
        return found

    def calls_of(self, object_id: int) -> Iterator[int]:
        origin = self.origins[object_id]
        yield origin.made
        yield from origin.later_calls.values() if origin.later_calls else ()
        yield from filter(None, [origin.ended])

    def _attach(self, object_id: int, key: Hashable, number: int, needs: tuple[int, ...] = ()) -> None:
        if origin := self.origins.get(object_id):
            origin.later_calls = origin.later_calls or {}
            origin.later_calls[key] = number
            origin.needs += needs

    def _end(self, object_id: int, number: int) -> None:
        if origin := self.origins.get(object_id):
            origin.ended = origin.ended or number
            self._sets_by_pool.get(origin.owner, set()).discard(object_id)

    @reads(*MAKERS)
    def _make(self, number: int, call: View) -> None:
        made = tuple(object_id for object_id in self._handles.of(call, "out") if object_id not in self.origins)
        needs = self._handles.of(call)
        name = struct_name(call)
        has_pool = name in ("vkAllocateCommandBuffers", "vkAllocateDescriptorSets", "vkGetSwapchainImagesKHR")
        owner = next(iter(needs[has_pool:]), 0)
        if name == "vkCreateSwapchainKHR":
            # Or each resize of the window would stay for ever.
            needs = tuple(need for need in needs if need != call.pCreateInfo.oldSwapchain)
        for object_id in made:
            self.origins[object_id] = Origin(name, number, made, owner if owner not in made else 0, needs)
        if name == "vkAllocateDescriptorSets":
            self._sets_by_pool[owner].update(made)

    @reads("vkDestroy*", "vkFreeMemory")
    def _destroy(self, number: int, call: View) -> None:
        # The arguments end with the object and an allocator.
        self._end(call[-2], number)
        self._sets_by_pool.pop(call[-2], None)

    @reads("vkFreeCommandBuffers", "vkFreeDescriptorSets")
    def _free(self, number: int, call: View) -> None:
        for object_id in call[-1] or ():
            self._end(object_id, number)

    @reads("vkResetDescriptorPool")
    def _reset_pool(self, number: int, call: View) -> None:
        for descriptor_set in self._sets_by_pool.pop(call.descriptorPool, ()):
            self._end(descriptor_set, number)

    @reads("vkBindBufferMemory", "vkBindImageMemory")
    def _bind(self, number: int, call: View) -> None:
        _device, bound, *memory = self._handles.of(call) or (0, 0)
        self._attach(bound, number, number, tuple(memory))

    @reads("vkBindBufferMemory2")
    def _bind_buffers(self, number: int, call: View) -> None:
        for info in call.pBindInfos:
            self._attach(info.buffer, number, number, (info.memory,))

    @reads("vkBindImageMemory2")
    def _bind_images(self, number: int, call: View) -> None:
        for info in call.pBindInfos:
            swapchains = (link.swapchain for link in info.pNext if hasattr(link, "swapchain"))
            self._attach(info.image, number, number, (info.memory, *swapchains))

    @reads(*_QUERIES)
    def _query(self, number: int, call: View) -> None:
        subject = self._handles.of(call)[-1]
        # The same question with the same answer adds nothing.
        question = repr(tuple(call))
        if (origin := self.origins.get(subject)) and question not in (origin.later_calls or ()):
            self._attach(subject, question, number)

    @reads(*_LABELLERS, *SHARERS)
    def _label(self, number: int, call: View) -> None:
        for subject in self._handles.of(call)[1:]:
            self._attach(subject, struct_name(call), number)

    @reads("vkMapMemory", "vkMapMemory2")
    def _map(self, number: int, call: View) -> None:
        self._attach(self._handles.of(call)[-1], "mapping", number)

    @reads("vkUnmapMemory", "vkUnmapMemory2")
    def _unmap(self, _: int, call: View) -> None:
        if (origin := self.origins.get(self._handles.of(call)[-1])) and origin.later_calls:
            origin.later_calls.pop("mapping", None)

    @reads("vkUpdateIndirectExecutionSet*")
    def _update_execution_set(self, number: int, call: View) -> None:
        self._attach(call.indirectExecutionSet, number, number, self._handles.of(call))
