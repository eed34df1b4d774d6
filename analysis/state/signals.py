"""The values of semaphores, fences and events."""

from collections.abc import Iterable
from functools import partial
from itertools import chain, repeat

from ..reading import View, chained, reads
from ..vulkan_enums import FenceCreateBit, Result, SemaphoreType
from .work import Run, Step, Work

Uses = Iterable[tuple[int, int]]
"""Semaphores, each with the value that counts if it is a timeline."""


class Signals:
    def __init__(self, work: Work) -> None:
        self._work = work
        self.timelines: dict[int, int] = {}
        self.signalled: set[int] = set()
        """The binary semaphores, fences and events that are signalled."""
        self._shared: set[int] = set()
        """The semaphores that were exported or imported. A replay signals them itself when they are waited for."""
        self.event_setters: dict[int, View] = {}
        """The command that set each event, if the device was the last to set it. A wait has to repeat its stages."""

    def _try_wait(self, semaphore: int, value: int, _: Run) -> bool:
        if semaphore in self._shared:
            self._signal(semaphore, value)
        if semaphore in self.timelines:
            return self.timelines[semaphore] >= value
        is_signalled = semaphore in self.signalled or not semaphore
        self.signalled.discard(semaphore)
        return is_signalled

    def _signal(self, signalled: int, value: int = 0, _: Run | None = None) -> None:
        if signalled in self.timelines:
            self.timelines[signalled] = max(self.timelines[signalled], value)
        elif signalled:
            self.signalled.add(signalled)

    def _batch(self, queue: int, waits: Uses, commands: Iterable[int], signals: Uses) -> list[Step]:
        return [
            *(partial(self._try_wait, *use) for use in waits),
            *(step for buffer in commands for step in self._work.steps_of(queue, buffer)),
            *(partial(self._signal, *use) for use in signals),
        ]

    def _enqueue(self, number: int, call: View, batches: Iterable[list[Step]]) -> None:
        self._work.enqueue(number, call.queue, [*chain.from_iterable(batches), partial(self._signal, call.fence, 0)])

    def _batch_from_arrays(self, queue: int, info: View, commands: Iterable[int]) -> list[Step]:
        """The steps of a VkSubmitInfo or a VkBindSparseInfo, whose timeline values come in a chained struct."""
        values = chained(info, "VkTimelineSemaphoreSubmitInfo")
        waits = zip(info.pWaitSemaphores, chain(values.pWaitSemaphoreValues if values else (), repeat(0)), strict=False)
        signals = zip(
            info.pSignalSemaphores, chain(values.pSignalSemaphoreValues if values else (), repeat(0)), strict=False
        )
        return self._batch(queue, waits, commands, signals)

    @reads("vkQueueSubmit")
    def _submit(self, number: int, call: View) -> None:
        batches = (self._batch_from_arrays(call.queue, info, info.pCommandBuffers) for info in call.pSubmits)
        self._enqueue(number, call, batches)

    @reads("vkQueueBindSparse")
    def _bind_sparse(self, number: int, call: View) -> None:
        self._enqueue(number, call, (self._batch_from_arrays(call.queue, info, ()) for info in call.pBindInfo))

    @reads("vkQueueSubmit2")
    def _submit2(self, number: int, call: View) -> None:
        batches = (
            self._batch(
                call.queue,
                [(use.semaphore, use.value) for use in info.pWaitSemaphoreInfos],
                [use.commandBuffer for use in info.pCommandBufferInfos],
                [(use.semaphore, use.value) for use in info.pSignalSemaphoreInfos],
            )
            for info in call.pSubmits
        )
        self._enqueue(number, call, batches)

    @reads("vkQueuePresentKHR")
    def _present(self, number: int, call: View) -> None:
        info = call.pPresentInfo
        fences = chained(info, "VkSwapchainPresentFenceInfoKHR", "VkSwapchainPresentFenceInfoEXT")
        signals = zip(fences.pFences if fences else (), repeat(0))
        self._work.enqueue(number, call.queue, self._batch(0, zip(info.pWaitSemaphores, repeat(0)), (), signals))

    @reads("vkAcquireNextImageKHR", "vkAcquireNextImage2KHR")
    def _acquire(self, _: int, call: View) -> None:
        info = getattr(call, "pAcquireInfo", call)
        if call.returned in (Result.SUCCESS, Result.SUBOPTIMAL):
            self._signal(info.semaphore)
            self._signal(info.fence)

    @reads("vkCreateSemaphore")
    def _create_semaphore(self, _: int, call: View) -> None:
        kind = chained(call.pCreateInfo, "VkSemaphoreTypeCreateInfo")
        if kind and kind.semaphoreType == SemaphoreType.TIMELINE:
            self.timelines[call.pSemaphore] = kind.initialValue

    @reads("vkCreateFence")
    def _create_fence(self, _: int, call: View) -> None:
        if call.pCreateInfo.flags & FenceCreateBit.SIGNALED:
            self._signal(call.pFence)

    @reads("vkDestroySemaphore", "vkDestroyFence", "vkDestroyEvent")
    def _destroy(self, _: int, call: View) -> None:
        _command, _device, destroyed, *_rest = call
        self.signalled.discard(destroyed)
        self.timelines.pop(destroyed, None)
        self.event_setters.pop(destroyed, None)

    @reads("vkGetSemaphoreFdKHR", "vkImportSemaphoreFdKHR")
    def _export_or_import(self, number: int, call: View) -> None:
        self._shared.add((getattr(call, "pGetFdInfo", None) or call.pImportSemaphoreFdInfo).semaphore)
        self._work.advance(number)

    @reads("vkResetFences")
    def _reset_fences(self, _: int, call: View) -> None:
        self.signalled.difference_update(call.pFences)

    @reads("vkSignalSemaphore")
    def _signal_from_host(self, number: int, call: View) -> None:
        self._signal(call.pSignalInfo.semaphore, call.pSignalInfo.value)
        self._work.advance(number)

    @reads("vkLatencySleepNV")
    def _latency_sleep(self, number: int, call: View) -> None:
        self._signal(call.pSleepInfo.signalSemaphore, call.pSleepInfo.value)
        self._work.advance(number)

    @reads("vkSetEvent")
    def _set_event(self, number: int, call: View) -> None:
        self._signal(call.event)
        self.event_setters.pop(call.event, None)
        self._work.advance(number)

    @reads("vkResetEvent")
    def _reset_event(self, _: int, call: View) -> None:
        self.signalled.discard(call.event)

    def _set_on_device(self, call: View, _: Run) -> None:
        self._signal(call.event)
        self.event_setters[call.event] = call

    @reads("vkCmdSetEvent", "vkCmdSetEvent2")
    def _record_set(self, _: int, call: View) -> None:
        self._work.add_step(call.commandBuffer, partial(self._set_on_device, call))

    @reads("vkCmdResetEvent", "vkCmdResetEvent2")
    def _record_reset(self, _: int, call: View) -> None:
        self._work.add_step(call.commandBuffer, lambda _: self.signalled.discard(call.event))

    @reads("vkCmdWaitEvents", "vkCmdWaitEvents2")
    def _record_wait(self, _: int, call: View) -> None:
        self._work.add_step(call.commandBuffer, lambda _: self.signalled.issuperset(filter(None, call.pEvents)))
