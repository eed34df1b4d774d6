"""Feeds a trace to the executor, and takes the calls and records that it stops at."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..formats.reader import TraceFile
from ..formats.scanner import BadRecord, unpack
from ..formats.summary import as_text
from . import native, readback
from .binding import check, ffi, number
from .devices import Devices
from .native import CALL, HANDLER, NEEDS_INPUT, PROBLEM, REACHED, RECORD
from .portable.reasons import Reasons
from .protocol import SHARED_FD, STATUS_FIELDS, Ended, Job, Reporter
from .recreate import Recreator
from .windows import Windows

if TYPE_CHECKING:
    from .sanitizer.watching import Watcher

_BYTES_READ = STATUS_FIELDS.index("bytes_read")
_MOST_REPORTS = 100


class Player:
    def __init__(self, job: Job, reporter: Reporter, status: memoryview, trace: TraceFile) -> None:
        self._trace = trace
        self._job, self._reporter, self._status = job, reporter, status
        self._handoff = handoff = native.Handoff(status, job.checks_contents, job.lists_addresses, job.stop_after)
        self._reasons = Reasons()
        self._devices = devices = Devices(job, reporter, self._reasons)
        self._recreator = recreator = Recreator(job, reporter, handoff, devices, trace.version)
        self._windows = windows = Windows(job, reporter, handoff, devices)
        self._is_complete = False
        self._mismatched_objects: set[int] = set()
        self._bad_addresses: set[int] = set()
        self._reports_by_kind: Counter[str] = Counter()
        handlers: dict[str, Callable[[], int]] = {
            "vkCreateInstance": lambda: devices.create_instance(handoff.arguments),
            "vkCreateDevice": recreator.create_device,
            **(self._portable_handlers() if job.is_portable else self._opaque_address_handlers()),
            "vkCreateSwapchainKHR": windows.create_swapchain,
            "vkDestroySwapchainKHR": windows.destroy_swapchain,
            "vkGetSwapchainImagesKHR": windows.get_images,
            "vkAcquireNextImageKHR": windows.acquire,
            "vkAcquireNextImage2KHR": windows.acquire2,
            "vkQueuePresentKHR": windows.present,
        }
        self._handlers = [windows.call_on_absent_object, *handlers.values()]
        for handler, name in enumerate(handlers, 1):
            native.hand_over(name.encode(), handler)
        for buffer in job.ignored_buffers:
            native.ignore_buffer(buffer)
        self._watcher: Watcher | None = None
        if job.sanitizing:
            from .sanitizer import watching

            self._watcher = watching.Watcher(job, reporter)
        if job.is_portable or job.replacements:
            from .shaders import Shaders

            self._shaders = Shaders(job, reporter, devices, self._reasons, self._watcher)

    def _opaque_address_handlers(self) -> dict[str, Callable[[], int]]:
        return {
            "vkCreateBuffer": self._recreator.create_buffer,
            "vkAllocateMemory": self._recreator.allocate_memory,
            "vkCreateAccelerationStructureKHR": self._recreator.create_acceleration_structure,
            "vkCreateRayTracingPipelinesKHR": self._recreator.create_ray_tracing_pipelines,
        }

    def _portable_handlers(self) -> dict[str, Callable[[], int]]:
        from .portable.allocation import allocate_memory
        from .portable.foresight import tell_of_structure_copies

        tell_of_structure_copies(self._trace)
        return {"vkAllocateMemory": lambda: allocate_memory(self._handoff, self._devices)}

    def play(self) -> None:
        try:
            self._play()
        finally:
            if self._watcher:
                self._watcher.finish()

    def _play(self) -> None:
        trace = self._trace
        trace.on_progress = lambda done, _: self._status.__setitem__(_BYTES_READ, done)
        try:
            for piece in trace.pieces(self._handoff.data):
                native.feed(piece, len(piece))
                if not self._run():
                    break
        except (BadRecord, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            # The executor has checked every call, but not the records that Python reads, nor how the two fit.
            raise Ended("bad-trace", text=f"a record is not as the format describes it ({error!r})") from None
        # A program that died in a submit has the replay die here.
        check(native.drain(), "vkWaitForFences")
        if native.finds_bad_access():
            self._take_problem()
        if self._job.extraction:
            self._extract(*self._job.extraction)
        self._reporter.send("finished", is_complete=self._is_complete, frames=self._windows.frames)

    def _run(self) -> bool:
        """Until the piece is used up. False once the last call wanted has been made."""
        run, handlers, words, result = native.run, self._handlers, self._handoff.words, 0
        while True:
            stop = run(result)
            if stop == CALL:
                result = handlers[words[HANDLER]]()
            elif stop == RECORD:
                self._take_record(unpack(self._handoff.data())[0])
            elif stop == PROBLEM:
                self._take_problem()
            elif stop in (NEEDS_INPUT, REACHED):
                return bool(stop == NEEDS_INPUT)
            else:
                raise Ended("bad-trace", text=self._handoff.data().decode())

    def _take_record(self, record: list[Any]) -> None:
        match record:
            case ["opaque", _, changes, ids, addresses] if not self._job.is_portable:
                self._recreator.note_opaque_addresses(changes, ids, addresses)
            case ["group_handles", pipeline, bytes(handles)]:
                self._recreator.note_group_handles(pipeline, handles)
            case ["device", physical, dict(facts)]:
                self._devices.recorded[physical] = facts
            case ["note", "call-too-large", note]:
                raise Ended("incomplete-trace", text=as_text(note))
            case ["note", _, note] if self._may_report("note"):
                self._reporter.send("warning", text=f"at capture, {as_text(note)}")
            case ["index_at", _]:
                self._is_complete = True

    def _may_report(self, kind: str) -> bool:
        """Counts a report of this kind, and says whether there is still room for it."""
        self._reports_by_kind[kind] += 1
        return self._reports_by_kind[kind] <= _MOST_REPORTS

    def _take_problem(self) -> None:
        kind = native.PROBLEM_KINDS[self._handoff.words[native.PROBLEM_KIND]]
        values = self._handoff.signed if kind == "result" else self._handoff.words
        object_id, recorded, found = values[native.ID], values[native.RECORDED], values[native.FOUND]
        if self._watcher and kind in ("work-ran", "bad-access", "stray-address"):
            self._watcher.take_problem(kind, object_id, recorded)
            return
        if kind == "lack":
            raise Ended(kind, object=object_id, origin=recorded, text=self._reasons[found])
        if kind in ("address", "translated") and self._job.lists_addresses:
            self._reporter.send("address-check", object=object_id, recorded=recorded, found=found)
        if kind == "contents":
            if object_id not in self._mismatched_objects and self._may_report(kind):
                self._mismatched_objects.add(object_id)
                self._reporter.send(kind, object=object_id, offset=recorded, size=found)
        elif kind == "bad-access":
            if recorded not in self._bad_addresses and self._may_report(kind):
                self._bad_addresses.add(recorded)
                self._reporter.send(kind, submit=object_id, address=recorded, report=found)
        elif kind == "result" and found >= 0:
            if self._may_report(kind):
                self._reporter.send(kind, recorded=recorded, found=found)
        elif kind != "translated" and (kind != "address" or recorded != found):
            # Going on would submit work that holds a wrong address, or uses what was not made.
            raise Ended(kind, object=object_id, recorded=recorded, found=found)

    def _extract(self, buffer: int, memory: int, offset: int, size: int) -> None:
        found = ffi.new("void *[4]")
        is_there = self._status[STATUS_FIELDS.index("calls")] == self._job.stop_after
        if not is_there or not native.locate(buffer, memory, offset, size, found):
            return
        device, handle, place, mapped = found
        with open(SHARED_FD, "ab", closefd=False) as file:
            if mapped:
                # The kernel cannot write from every driver's mapping.
                file.write(bytes(ffi.buffer(mapped, size)))
            else:
                file.write(readback.read_memory(self._devices[device], handle, number(place), size))
