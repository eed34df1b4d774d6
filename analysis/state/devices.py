"""What the trace says of each captured device, for calls of our own that are to run on it."""

import copy
import math
from typing import Any

from ..drivers import DeviceFacts
from ..reading import View, reads
from ..vulkan_enums import MemoryPropertyBit, QueueBit
from .work import Queue, Work


class Devices:
    def __init__(self, work: Work) -> None:
        self._work = work
        self._facts_by_physical_device: dict[int, DeviceFacts] = {}
        self._facts: dict[int, DeviceFacts] = {}
        self.families: dict[int, list[int]] = {}
        """The queue families in which each device has a queue without flags."""

    def with_queues_of(self, work: Work) -> "Devices":
        other = copy.copy(self)
        other._work = work
        return other

    def is_mappable(self, device: int, memory_type: int) -> bool:
        return bool(self._facts[device]["memory_types"][memory_type] & MemoryPropertyBit.HOST_VISIBLE)

    def staging_type(self, device: int) -> int:
        """The memory type that suits reading back best: coherent, and if possible cached and not device-local."""
        types: list[int] = self._facts[device]["memory_types"]
        coherent = MemoryPropertyBit.HOST_VISIBLE | MemoryPropertyBit.HOST_COHERENT
        choices = (index for index, flags in enumerate(types) if flags & coherent == coherent)
        return min(
            choices,
            key=lambda index: (
                not types[index] & MemoryPropertyBit.HOST_CACHED,
                types[index] & MemoryPropertyBit.DEVICE_LOCAL,
            ),
        )

    def _queue_flags(self, device: int, family: int) -> int:
        # Older traces do not say, and every driver's first family can do the most.
        flags = self._facts[device].get("queue_families") or [QueueBit.GRAPHICS | QueueBit.COMPUTE]
        return int(flags[family]) if family < len(flags) else QueueBit.TRANSFER

    def can_draw(self, queue: Queue) -> bool:
        return bool(self._queue_flags(queue.device, queue.family) & QueueBit.GRAPHICS)

    def main_queue(self, device: int, by_call: float = math.inf) -> Queue | None:
        """The queue that can do the most, among those that the program has by this call and that are not held up."""

        def merit(queue: Queue) -> tuple[bool, ...]:
            flags = self._queue_flags(device, queue.family)
            return *(
                bool(flags & bit) for bit in (QueueBit.GRAPHICS, QueueBit.COMPUTE)
            ), queue.id in self._work.busy_queues

        own = (queue for queue in self._work.queues.values() if queue.device == device and queue.fetched <= by_call)
        return max((queue for queue in own if not self._work.is_held(queue.id)), key=merit, default=None)

    @reads("device")
    def _read_facts(self, _: int, values: tuple[Any, ...]) -> None:
        self._facts_by_physical_device[values[1]] = values[2]

    @reads("vkCreateDevice")
    def _create_device(self, _: int, call: View) -> None:
        if call.pDevice:
            self._facts[call.pDevice] = self._facts_by_physical_device[call.physicalDevice]
            requests = call.pCreateInfo.pQueueCreateInfos
            self.families[call.pDevice] = [request.queueFamilyIndex for request in requests if not request.flags]
