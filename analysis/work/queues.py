"""Runs submits in the order that their semaphores and events allow: the host may write after it has submitted."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..reading import View, chained, reads
from ..vulkan_enums import SemaphoreType
from .recording import Recording
from .steps import Execute, Signal, Step, Wait

_MOST_WAITING = 256
_DEEPEST_NESTING = 16


class Moment(NamedTuple):
    submit: int
    at: int
    """The call that let the work start."""
    is_known: bool
    """False if the trace does not show what the work waited for, and so not what memory held by then."""


@dataclass
class _Submit:
    call: int
    steps: Iterator[Step]
    blocker: Wait | None = None


def _unrolled(steps: list[Step], depth: int = 0) -> Iterator[Step]:
    for step in steps:
        yield step
        if isinstance(step, Execute) and depth < _DEEPEST_NESTING:
            yield from _unrolled(step.steps, depth + 1)


class Queues:
    def __init__(self, recording: Recording, perform: Callable[[Step, Moment], bool]) -> None:
        """`perform` returns whether to go on with the submit."""
        self._recording, self._perform = recording, perform
        self._waiting: dict[int, deque[_Submit]] = {}
        self._values: dict[int, int] = defaultdict(int)
        self._timelines: set[int] = set()
        # A binary semaphore is taken for a timeline that counts its signals.
        self._signals_submitted: dict[int, int] = defaultdict(int)

    def _advance(self, submit: _Submit, moment: Moment) -> bool:
        """Returns whether the submit has finished."""
        while step := submit.blocker or next(submit.steps, None):
            submit.blocker = None
            if isinstance(step, Wait) and moment.is_known and self._values[step.object] < step.value:
                submit.blocker = step
                return False
            if isinstance(step, Signal):
                self._values[step.object] = step.value
            if not self._perform(step, moment):
                break
        return True

    def _run(self, at: int) -> None:
        has_moved = True
        while has_moved:
            has_moved = False
            for queue, submits in list(self._waiting.items()):
                while submits:
                    submit, blocker = submits[0], submits[0].blocker
                    is_forced = len(submits) > _MOST_WAITING
                    if not self._advance(submit, Moment(submit.call, submit.call if is_forced else at, not is_forced)):
                        has_moved |= submit.blocker is not blocker
                        break
                    submits.popleft()
                    has_moved = True
                else:
                    del self._waiting[queue]

    def is_waiting(self, call: int) -> bool:
        return any(submits[0].call <= call for submits in self._waiting.values())

    def finish(self) -> None:
        for submits in self._waiting.values():
            for submit in submits:
                self._advance(submit, Moment(submit.call, submit.call, is_known=False))
        self._waiting.clear()

    def _batch(self, waits: dict[int, int], buffers: list[int], signals: dict[int, int]) -> Iterator[Step]:
        for semaphore, value in waits.items():
            yield Wait(semaphore, value if semaphore in self._timelines else self._signals_submitted[semaphore])
        for buffer in buffers:
            yield Execute(self._recording.buffers[buffer].steps)
        for semaphore, value in signals.items():
            self._signals_submitted[semaphore] += 1
            yield Signal(semaphore, value if semaphore in self._timelines else self._signals_submitted[semaphore])

    def _enqueue(self, number: int, queue: int, steps: list[Step]) -> None:
        self._waiting.setdefault(queue, deque()).append(_Submit(number, _unrolled(steps)))
        self._run(number)

    @reads("vkQueueSubmit")
    def _submit(self, number: int, call: View) -> None:
        steps: list[Step] = []
        for batch in call.pSubmits:
            waits, signals = dict.fromkeys(batch.pWaitSemaphores, 0), dict.fromkeys(batch.pSignalSemaphores, 0)
            if values := chained(batch, "VkTimelineSemaphoreSubmitInfo"):
                waits.update(zip(batch.pWaitSemaphores, values.pWaitSemaphoreValues, strict=False))
                signals.update(zip(batch.pSignalSemaphores, values.pSignalSemaphoreValues, strict=False))
            steps += self._batch(waits, batch.pCommandBuffers, signals)
        self._enqueue(number, call.queue, steps)

    @reads("vkQueueSubmit2")
    def _submit2(self, number: int, call: View) -> None:
        steps: list[Step] = []
        for batch in call.pSubmits:
            steps += self._batch(
                {info.semaphore: info.value for info in batch.pWaitSemaphoreInfos},
                [info.commandBuffer for info in batch.pCommandBufferInfos],
                {info.semaphore: info.value for info in batch.pSignalSemaphoreInfos},
            )
        self._enqueue(number, call.queue, steps)

    @reads("vkCreateSemaphore")
    def _create_semaphore(self, _: int, call: View) -> None:
        kind = chained(call.pCreateInfo, "VkSemaphoreTypeCreateInfo")
        if kind and kind.semaphoreType == SemaphoreType.TIMELINE:
            self._timelines.add(call.pSemaphore)
            self._values[call.pSemaphore] = kind.initialValue

    @reads("vkDestroySemaphore", "vkDestroyEvent")
    def _destroy(self, _: int, call: View) -> None:
        destroyed = call.event if hasattr(call, "event") else call.semaphore
        self._timelines.discard(destroyed)
        self._values.pop(destroyed, None)
        self._signals_submitted.pop(destroyed, None)

    @reads("vkSignalSemaphore")
    def _signal(self, number: int, call: View) -> None:
        self._values[call.pSignalInfo.semaphore] = call.pSignalInfo.value
        self._run(number)

    @reads("vkSetEvent")
    def _set_event(self, number: int, call: View) -> None:
        self._values[call.event] = 1
        self._run(number)

    @reads("vkResetEvent")
    def _reset_event(self, _: int, call: View) -> None:
        self._values[call.event] = 0
