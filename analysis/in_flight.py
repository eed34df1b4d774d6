"""Finds the objects that were destroyed while some work had not been seen to finish.

It must never accuse a correct program, so whatever might have told the program that work is done counts as doing so.
"""

import heapq
import math
from array import array
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from ..formats.reader import TraceFile
from .reading import Reader, View, chained, reads
from .vulkan_enums import Result, SemaphoreType

# A program that never waits would otherwise cost the square of its submits.
_MOST_PENDING = 1024

Values = Iterable[tuple[int, int]]
"""Semaphores, each with a value that only a timeline has a use for."""


class InFlight(NamedTuple):
    call: int
    """The call that destroyed the object."""
    submits: frozenset[int]
    """The calls that submitted the work which may still have been running."""


@dataclass(slots=True, eq=False)
class _Batch:
    call: int
    queue: int
    follows: list["_Batch"]
    """The batches that signal the binary semaphores that this one waits for."""
    timeline_waits: list[tuple[int, int]]
    seen_finished: float = math.inf
    """The last call before the program could know that the batch had finished."""


class _Progress:
    """Works out when the program could first know that each batch had finished."""

    def __init__(self) -> None:
        self.thread = 0
        self.devices: dict[int, int] = {}
        self.first_with_commands: dict[int, _Batch] = {}
        """Each submit's first batch with commands, by call. Once it ends, the program may destroy what it used."""
        self._now = 0
        self._pending: dict[int, deque[_Batch]] = defaultdict(deque)
        self._signallers: dict[int, _Batch] = {}
        self._timeline_values: dict[int, int] = {}
        self._timeline_signals: dict[int, list[tuple[int, _Batch]]] = defaultdict(list)
        self._exported: set[int] = set()
        self._presents: dict[int, dict[int, _Batch]] = defaultdict(dict)
        self._on_success: dict[int, Callable[[], None]] = {}
        self._on_failure: dict[int, list[_Batch]] = {}

    def _pop_finished_by_value(self, semaphore: int, value: int) -> list[_Batch]:
        """The batches that have finished if the timeline has this value."""
        if semaphore not in self._timeline_values:
            return []
        signals, known = self._timeline_signals[semaphore], self._timeline_values[semaphore]
        # A wait for any of several passes values that may not have been reached, so only signals raise what is known.
        count = bisect_right(signals, value, key=itemgetter(0))
        if max(known, signals[count - 1][0] if count else 0) < value:
            count += 1
        reached, signals[:count] = signals[:count], []
        self._timeline_values[semaphore] = max(known, reached[-1][0]) if reached else known
        return [batch for _, batch in reached]

    def _finish(self, batches: Iterable[_Batch | None]) -> None:
        to_finish = list(filter(None, batches))
        while to_finish:
            last = to_finish.pop()
            while last.seen_finished == math.inf:
                batch = self._pending[last.queue].popleft()
                batch.seen_finished = self._now
                to_finish += batch.follows
                batch.follows = []
                for semaphore, value in batch.timeline_waits:
                    to_finish += self._pop_finished_by_value(semaphore, value)

    def _finish_queues(self, queues: Iterable[int]) -> None:
        self._finish([self._pending[queue][-1] for queue in queues if self._pending[queue]])

    def _finish_device(self, device: int) -> None:
        self._finish_queues(queue for queue, owner in self.devices.items() if owner == device)

    def _add_batch(self, number: int, queue: int, waits: Values = (), signals: Values = ()) -> _Batch:
        self._now = number
        batch = _Batch(number, queue, [], [])
        for semaphore, value in waits:
            if semaphore in self._timeline_values:
                batch.timeline_waits.append((semaphore, value))
            elif semaphore in self._signallers:
                batch.follows.append(self._signallers.pop(semaphore))
        self._pending[queue].append(batch)
        for semaphore, value in signals:
            if semaphore in self._timeline_values:
                insort(self._timeline_signals[semaphore], (value, batch), key=itemgetter(0))
                if semaphore in self._exported:
                    self._finish([batch])
            else:
                self._signal(semaphore, batch)
        if len(self._pending[queue]) > _MOST_PENDING:
            self._finish([self._pending[queue][0]])
        return batch

    def _signal(self, fence_or_semaphore: int, batch: _Batch) -> None:
        # A fence can only be used again once it has been signalled.
        self._finish(
            [self._signallers.get(fence_or_semaphore), batch if fence_or_semaphore in self._exported else None]
        )
        self._signallers[fence_or_semaphore] = batch

    def _end_submit(self, number: int, call: View, batches: list[_Batch]) -> None:
        if call.fence:
            self._signal(call.fence, batches[-1] if batches else self._add_batch(number, call.queue))
        self._on_failure[self.thread] = batches

    @reads("vkGetDeviceQueue", "vkGetDeviceQueue2")
    def _get_queue(self, _: int, call: View) -> None:
        self.devices[call.pQueue] = call.device

    @reads("vkCreateSemaphore")
    def _create_semaphore(self, _: int, call: View) -> None:
        kind = chained(call.pCreateInfo, "VkSemaphoreTypeCreateInfo")
        if kind and kind.semaphoreType == SemaphoreType.TIMELINE:
            self._timeline_values[call.pSemaphore] = kind.initialValue

    @reads("vkQueueSubmit", "vkQueueBindSparse")
    def _submit(self, number: int, call: View) -> None:
        batches = []
        for info in call.pSubmits if hasattr(call, "pSubmits") else call.pBindInfo:
            waits, signals = dict.fromkeys(info.pWaitSemaphores, 0), dict.fromkeys(info.pSignalSemaphores, 0)
            if values := chained(info, "VkTimelineSemaphoreSubmitInfo"):
                waits.update(zip(info.pWaitSemaphores, values.pWaitSemaphoreValues, strict=False))
                signals.update(zip(info.pSignalSemaphores, values.pSignalSemaphoreValues, strict=False))
            batches.append(self._add_batch(number, call.queue, waits.items(), signals.items()))
            if getattr(info, "pCommandBuffers", None):
                self.first_with_commands.setdefault(number, batches[-1])
        self._end_submit(number, call, batches)

    @reads("vkQueueSubmit2")
    def _submit2(self, number: int, call: View) -> None:
        batches = []
        for info in call.pSubmits:
            waits = [(wait.semaphore, wait.value) for wait in info.pWaitSemaphoreInfos]
            signals = [(signal.semaphore, signal.value) for signal in info.pSignalSemaphoreInfos]
            batches.append(self._add_batch(number, call.queue, waits, signals))
            if info.pCommandBufferInfos:
                self.first_with_commands.setdefault(number, batches[-1])
        self._end_submit(number, call, batches)

    @reads("vkQueuePresentKHR")
    def _present(self, number: int, call: View) -> None:
        info = call.pPresentInfo
        batch = self._add_batch(number, call.queue, [(semaphore, 0) for semaphore in info.pWaitSemaphores])
        for swapchain, image in zip(info.pSwapchains, info.pImageIndices, strict=False):
            self._presents[swapchain][image] = batch
        for link in info.pNext:
            for fence in filter(None, getattr(link, "pFences", ())):
                self._signallers[fence] = batch

    @reads("vkAcquireNextImageKHR", "vkAcquireNextImage2KHR")
    def _acquire(self, number: int, call: View) -> None:
        self._now = number
        self._finish([self._presents[getattr(call, "pAcquireInfo", call).swapchain].get(call.pImageIndex)])

    @reads("vkWaitForPresent*")
    def _wait_for_present(self, _: int, call: View) -> None:
        self._on_success[self.thread] = lambda: self._finish(self._presents[call.swapchain].values())

    @reads("vkWaitForFences")
    def _wait_for_fences(self, _: int, call: View) -> None:
        # Another thread may submit with the fence while this one waits.
        self._on_success[self.thread] = lambda: self._finish(map(self._signallers.get, call.pFences))

    @reads("vkWaitSemaphores")
    def _wait_for_timelines(self, _: int, call: View) -> None:
        waits = list(zip(call.pWaitInfo.pSemaphores, call.pWaitInfo.pValues, strict=False))
        self._on_success[self.thread] = lambda: self._finish(
            batch for wait in waits for batch in self._pop_finished_by_value(*wait)
        )

    @reads("vkQueueWaitIdle")
    def _wait_for_queue(self, _: int, call: View) -> None:
        self._on_success[self.thread] = lambda: self._finish_queues([call.queue])

    @reads("vkDeviceWaitIdle")
    def _wait_for_device(self, _: int, call: View) -> None:
        self._on_success[self.thread] = lambda: self._finish_device(call.device)

    @reads("result")
    def _result(self, number: int, values: tuple[Any, ...]) -> None:
        self._now = number
        on_success, submitted = self._on_success.pop(self.thread, None), self._on_failure.pop(self.thread, [])
        if values[1] == Result.ERROR_DEVICE_LOST:
            self._finish_queues(self.devices)
        elif values[1] != Result.SUCCESS:
            self._finish(submitted)
        elif on_success:
            on_success()

    @reads("vkGetFenceStatus")
    def _poll_fence(self, number: int, call: View) -> None:
        self._now = number
        if call.returned == Result.SUCCESS:
            self._finish([self._signallers.get(call.fence)])
        elif call.returned == Result.ERROR_DEVICE_LOST:
            self._finish_device(call.device)

    @reads("vkGetSemaphoreCounterValue")
    def _poll_timeline(self, number: int, call: View) -> None:
        self._now = number
        if call.returned == Result.SUCCESS:
            self._finish(self._pop_finished_by_value(call.semaphore, call.pValue))
        else:
            self._finish_device(call.device)

    @reads("vkGetEventStatus")
    def _poll_event(self, number: int, call: View) -> None:
        self._now = number
        # The device can signal by resetting an event as well as by setting one.
        self._finish_device(call.device)

    @reads("vkGetQueryPoolResults")
    def _read_queries(self, number: int, call: View) -> None:
        self._now = number
        self._finish_device(call.device)

    @reads("awaited", "either")
    def _poll_memory(self, number: int, _: tuple[Any, ...]) -> None:
        self._now = number
        self._finish_queues(self.devices)

    @reads("vkGetFenceFdKHR", "vkGetSemaphoreFdKHR", "vkImportFenceFdKHR", "vkImportSemaphoreFdKHR")
    def _export_or_import(self, number: int, call: View) -> None:
        """Counts work as finished once its fence or semaphore is shared, as waiting for that needs no call."""
        self._now = number
        names = ("pGetFdInfo", "pImportFenceFdInfo", "pImportSemaphoreFdInfo")
        info = next(getattr(call, name) for name in names if hasattr(call, name))
        self._exported.add(info.fence if hasattr(info, "fence") else info.semaphore)
        self._finish_device(call.device)


class _Flight(NamedTuple):
    submit: int
    last_call: float
    device: int


class Destructions:
    """The calls that destroyed a buffer, memory or acceleration structure while work was in flight, in order."""

    def __init__(self, flights: list[_Flight]) -> None:
        self._to_start = deque(flights)
        self._started: list[tuple[float, _Flight]] = []
        self._in_flight_by_device: dict[int, frozenset[int]] = {}
        # A renderer always has work in flight, so these can be as long as it has buffers.
        self.calls = array("Q")
        self.objects = array("Q")
        self.submits: list[frozenset[int]] = []

    def submits_at(self, call: int) -> frozenset[int] | None:
        """The submits that were in flight at the call, if it is one of these."""
        place = bisect_left(self.calls, call)
        return self.submits[place] if place < len(self.calls) and self.calls[place] == call else None

    def _add_if_in_flight(self, number: int, device: int, destroyed: int) -> None:
        while self._to_start and self._to_start[0].submit < number:
            flight = self._to_start.popleft()
            heapq.heappush(self._started, (flight.last_call, flight))
            self._in_flight_by_device.clear()
        while self._started and self._started[0][0] < number:
            heapq.heappop(self._started)
            self._in_flight_by_device.clear()
        if not self._started or not destroyed:
            return
        if device not in self._in_flight_by_device:
            own = frozenset(flight.submit for _, flight in self._started if flight.device == device)
            self._in_flight_by_device[device] = own
        if submits := self._in_flight_by_device[device]:
            self.objects.append(destroyed)
            self.calls.append(number)
            self.submits.append(submits)

    @reads("vkDestroyBuffer")
    def _destroy_buffer(self, number: int, call: View) -> None:
        self._add_if_in_flight(number, call.device, call.buffer)

    @reads("vkFreeMemory")
    def _free_memory(self, number: int, call: View) -> None:
        self._add_if_in_flight(number, call.device, call.memory)

    @reads("vkDestroyAccelerationStructureKHR")
    def _destroy_structure(self, number: int, call: View) -> None:
        self._add_if_in_flight(number, call.device, call.accelerationStructure)


def _flights(file: TraceFile) -> list[_Flight]:
    """The submits that ran while the program made other calls, which alone can have lost an object meanwhile."""
    progress = _Progress()
    for record in Reader(file).feed(progress):
        progress.thread = record.thread
    return [
        _Flight(batch.call, batch.seen_finished, progress.devices.get(batch.queue, 0))
        for batch in progress.first_with_commands.values()
        if batch.seen_finished > batch.call + 1
    ]


def destructions_in_flight(file: TraceFile) -> Destructions:
    """Finds the calls that destroyed an object while work was in flight. Call it inside `guarded`."""
    has_submits = any(name.startswith("vkQueueSubmit") for name in file.summary.commands)
    flights = _flights(file) if has_submits else []
    destructions = Destructions(flights)
    if flights:
        last = max(flight.last_call for flight in flights)
        for record in Reader(file).feed(destructions):
            if record.call > last:
                break
    return destructions


def destroyed_in_flight(file: TraceFile) -> dict[int, InFlight]:
    """What `destructions_in_flight` finds, by the id of the object. Call it inside `guarded`."""
    found = destructions_in_flight(file)
    by_id: dict[int, InFlight] = {}
    for destroyed, call, submits in zip(found.objects, found.calls, found.submits, strict=True):
        by_id.setdefault(destroyed, InFlight(call, submits))
    return by_id
