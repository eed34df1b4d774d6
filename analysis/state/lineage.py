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
# Commands that ask about one object, which is the last handle among their arguments. Tools read the answers.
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
    """How one object came to be, and when it ended. Calls are given by their numbers."""

    command: str
    made: int
    siblings: tuple[int, ...]
    """All the objects that the same call made."""
    owner: int
    """The object whose end is also the end of this one, such as its device or its pool."""
    needs: tuple[int, ...]
    """The objects that the calls which make this one refer to."""
    ended: int | None = None
    later_calls: dict[Hashable, int] | None = None
    """The calls that bind, name, map or ask about the object. Each replaces an earlier one with the same key."""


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
        """The handles that the call takes, or with the direction "out", those that it gives."""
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
        """The objects, together with all that are needed to make them."""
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

    def _add_later_call(self, object_id: int, key: Hashable, number: int, needs: tuple[int, ...] = ()) -> None:
        if origin := self.origins.get(object_id):
            origin.later_calls = origin.later_calls or {}
            origin.later_calls[key] = number
            origin.needs += needs

    def _mark_ended(self, object_id: int, number: int) -> None:
        if origin := self.origins.get(object_id):
            origin.ended = origin.ended or number
            self._sets_by_pool.get(origin.owner, set()).discard(object_id)

    @reads(*MAKERS)
    def _record_creation(self, number: int, call: View) -> None:
        made = tuple(object_id for object_id in self._handles.of(call, "out") if object_id not in self.origins)
        needs = self._handles.of(call)
        name = struct_name(call)
        has_pool = name in ("vkAllocateCommandBuffers", "vkAllocateDescriptorSets", "vkGetSwapchainImagesKHR")
        owner = next(iter(needs[has_pool:]), 0)
        if name == "vkCreateSwapchainKHR":
            # Otherwise each swapchain would keep the one before it, from every resize of the window.
            needs = tuple(need for need in needs if need != call.pCreateInfo.oldSwapchain)
        for object_id in made:
            self.origins[object_id] = Origin(name, number, made, owner if owner not in made else 0, needs)
        if name == "vkAllocateDescriptorSets":
            self._sets_by_pool[owner].update(made)

    @reads("vkDestroy*", "vkFreeMemory")
    def _destroy(self, number: int, call: View) -> None:
        # The arguments end with the object and an allocator.
        self._mark_ended(call[-2], number)
        self._sets_by_pool.pop(call[-2], None)

    @reads("vkFreeCommandBuffers", "vkFreeDescriptorSets")
    def _free(self, number: int, call: View) -> None:
        for object_id in call[-1] or ():
            self._mark_ended(object_id, number)

    @reads("vkResetDescriptorPool")
    def _reset_pool(self, number: int, call: View) -> None:
        for descriptor_set in self._sets_by_pool.pop(call.descriptorPool, ()):
            self._mark_ended(descriptor_set, number)

    @reads("vkBindBufferMemory", "vkBindImageMemory")
    def _bind(self, number: int, call: View) -> None:
        _device, bound, *memory = self._handles.of(call) or (0, 0)
        self._add_later_call(bound, number, number, tuple(memory))

    @reads("vkBindBufferMemory2")
    def _bind_buffers(self, number: int, call: View) -> None:
        for info in call.pBindInfos:
            self._add_later_call(info.buffer, number, number, (info.memory,))

    @reads("vkBindImageMemory2")
    def _bind_images(self, number: int, call: View) -> None:
        for info in call.pBindInfos:
            swapchains = (link.swapchain for link in info.pNext if hasattr(link, "swapchain"))
            self._add_later_call(info.image, number, number, (info.memory, *swapchains))

    @reads(*_QUERIES)
    def _record_query(self, number: int, call: View) -> None:
        subject = self._handles.of(call)[-1]
        # The same question with the same answer adds nothing.
        question = repr(tuple(call))
        if (origin := self.origins.get(subject)) and question not in (origin.later_calls or ()):
            self._add_later_call(subject, question, number)

    @reads(*_LABELLERS, *SHARERS)
    def _record_label_or_sharing(self, number: int, call: View) -> None:
        for subject in self._handles.of(call)[1:]:
            self._add_later_call(subject, struct_name(call), number)

    @reads("vkMapMemory", "vkMapMemory2")
    def _map(self, number: int, call: View) -> None:
        self._add_later_call(self._handles.of(call)[-1], "mapping", number)

    @reads("vkUnmapMemory", "vkUnmapMemory2")
    def _unmap(self, _: int, call: View) -> None:
        if (origin := self.origins.get(self._handles.of(call)[-1])) and origin.later_calls:
            origin.later_calls.pop("mapping", None)

    @reads("vkUpdateIndirectExecutionSet*")
    def _update_execution_set(self, number: int, call: View) -> None:
        self._add_later_call(call.indirectExecutionSet, number, number, self._handles.of(call))
