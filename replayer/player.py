"""Feeds a trace to the executor, and takes the calls and records that it stops at."""

import os
from collections import Counter, deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..formats.reader import TraceFile
from ..formats.scanner import BadRecord, unpack
from ..formats.summary import as_text
from . import native
from .binding import check
from .devices import Devices
from .frames import Thumbnail
from .native import CALL, HANDLER, NEEDS_INPUT, PROBLEM, REACHED, RECORD
from .portable.reasons import Reasons
from .protocol import NO_LIMIT, STATUS_FIELDS, Ended, Job, Reporter
from .recreate import Recreator
from .saving import save
from .timing import Stopwatch
from .windows import Windows

if TYPE_CHECKING:
    from .sanitizer.watching import Watcher

_BYTES_READ = STATUS_FIELDS.index("bytes_read")
_MOST_REPORTS = 100


class Player:
    def __init__(self, job: Job, reporter: Reporter, status: memoryview, trace: TraceFile) -> None:
        self._trace = trace
        self._job, self._reporter, self._status = job, reporter, status
        self._handoff = handoff = native.Handoff(status, job.checks_contents, job.lists_addresses)
        self._reasons = Reasons()
        self._devices = devices = Devices(job, reporter, self._reasons)
        self._recreator = Recreator(job, reporter, handoff, devices, trace.version)
        self._windows = windows = Windows(job, reporter, handoff, devices)
        self._is_complete = False
        self._stops = deque(job.stops)
        self._stopwatch = Stopwatch() if job.is_timed else None
        self._mismatched_objects: set[int] = set()
        self._bad_addresses: set[int] = set()
        self._reports_by_kind: Counter[str] = Counter()
        handlers: dict[str, Callable[[], int]] = {
            "vkCreateInstance": lambda: devices.create_instance(handoff.arguments),
            "vkCreateDevice": self._create_device,
            **(self._portable_handlers() if job.is_portable else self._opaque_address_handlers()),
            "vkCreateSwapchainKHR": windows.create_swapchain,
            "vkDestroySwapchainKHR": windows.destroy_swapchain,
            "vkGetSwapchainImagesKHR": windows.get_images,
            "vkAcquireNextImageKHR": windows.acquire,
            "vkAcquireNextImage2KHR": windows.acquire2,
            "vkQueuePresentKHR": self._present,
        }
        self._handlers = [windows.call_on_absent_object]
        self._handled: set[str] = set()
        self._take_over(handlers)
        for buffer in job.ignored_buffers:
            native.ignore_buffer(buffer)
        for image in job.copyable_images:
            native.make_copyable(image)
        self._watcher: Watcher | None = None
        if job.sanitizing:
            from .sanitizer import watching

            self._watcher = watching.Watcher(job, reporter)
        if job.is_portable or job.replacements:
            from .shaders import Shaders

            self._shaders = Shaders(job, reporter, devices, self._reasons, self._watcher)

    def _take_over(self, handlers: dict[str, Callable[[], int]]) -> None:
        for name in handlers.keys() - self._handled:
            native.hand_over(name.encode(), len(self._handlers))
            self._handlers.append(handlers[name])
            self._handled.add(name)

    def _create_device(self) -> int:
        recreator = self._recreator
        result = recreator.create_device()
        if self._handoff.words[native.REPEATS_DESCRIPTORS]:
            self._take_over(
                {
                    "vkCreateImage": recreator.create_image,
                    "vkCreateImageView": recreator.create_image_view,
                    "vkCreateSampler": recreator.create_sampler,
                }
            )
        return result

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

    def _present(self) -> int:
        result = self._windows.present()
        if self._stopwatch:
            self._stopwatch.end_frame()
        return result

    def play(self) -> None:
        try:
            self._play()
        finally:
            if self._watcher:
                self._watcher.finish()

    def _play(self) -> None:
        trace = self._trace
        trace.on_progress = lambda done, _: self._status.__setitem__(_BYTES_READ, done)
        native.stop_after(self._stops[0][0] if self._stops else NO_LIMIT)
        try:
            if self._stops:
                # An earlier try may have got part of the way.
                os.truncate(self._job.saved_path, 0)
            for piece in trace.pieces(self._handoff.data):
                native.feed(piece, len(piece))
                if not self._run_through_stops():
                    break
            # The trace may end with the call that is to be stopped after.
            if self._stops and self._status[STATUS_FIELDS.index("calls")] == self._stops[0][0]:
                self._make_stop()
        except (BadRecord, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            # The executor has checked every call, but not the records that Python reads, nor how the two fit.
            raise Ended("bad-trace", text=f"a record is not as the format describes it ({error!r})") from None
        # A program that died in a submit has the replay die here.
        check(native.drain(), "vkWaitForFences")
        if native.finds_bad_access():
            self._take_problem()
        if self._watcher and (batches := native.unfinished_batches()):
            self._reporter.send("unfinished", batches=batches)
        if self._stopwatch:
            self._reporter.send("times", **self._stopwatch.readings())
        is_complete = not self._stops if self._job.stops else self._is_complete
        is_trimmed = "trimmed" in trace.header
        self._reporter.send("finished", is_complete=is_complete, frames=self._windows.frames, is_trimmed=is_trimmed)

    def _run_through_stops(self) -> bool:
        """Until the piece is used up. False after the last stop."""
        while not self._run():
            self._make_stop()
            if not self._stops:
                return False
        return True

    def _make_stop(self) -> None:
        _, records, reads = self._stops.popleft()
        native.stop_after(self._stops[0][0] if self._stops else NO_LIMIT)
        check(native.drain(), "vkWaitForFences")
        if records:
            native.feed(records, len(records))
            self._run()
        with open(self._job.saved_path, "r+b") as file:
            file.seek(0, os.SEEK_END)
            for read in reads:
                save(file, read, bool(self._status[STATUS_FIELDS.index("last_submit")]))
            file.truncate()

    def _run(self) -> bool:
        """Until the piece is used up. False if a stop comes first."""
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
            case ["opaque", root, changes, ids, addresses] if not self._job.is_portable or root == "VkDeviceCreateInfo":
                self._recreator.note_opaque_addresses(root, changes, ids, addresses)
            case ["group_handles", pipeline, bytes(handles)]:
                self._recreator.note_group_handles(pipeline, handles)
            case ["descriptor_data", made, bytes(data)] if not self._job.is_portable:
                self._recreator.note_descriptor_data(made, data)
            case ["device", physical, dict(facts)]:
                self._devices.recorded[physical] = facts
            case ["note", "call-too-large", note]:
                raise Ended("incomplete-trace", text=as_text(note))
            case ["note", _, note] if self._may_report("note"):
                self._reporter.send("warning", text=f"at capture, {as_text(note)}")
            case ["frame", swapchain, index, int(digest), width, height, bytes(pixels)] if self._job.checks_contents:
                self._windows.check_frame(swapchain, index, Thumbnail(digest, width, height, pixels))
            case ["cut"] if self._stopwatch:
                self._stopwatch.end_loading()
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
        if self._watcher and kind in ("work-ran", "work-runs", "bad-access", "stray-address"):
            self._watcher.handle_problem(kind, object_id, recorded)
            return
        if kind == "lack":
            raise Ended(kind, object=object_id, origin=recorded, text=self._reasons[found])
        if kind in ("address", "translated") and self._job.lists_addresses:
            self._reporter.send("address-check", object=object_id, recorded=recorded, found=found)
        if kind == "contents":
            # The event's own call is the wait's, which may have begun many calls ago.
            calls = self._status[STATUS_FIELDS.index("calls")]
            if object_id not in self._mismatched_objects and self._may_report(kind):
                self._mismatched_objects.add(object_id)
                self._reporter.send(kind, object=object_id, offset=recorded, size=found, records_of=calls)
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
