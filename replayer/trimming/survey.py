"""Reads the trace up to the cut for its state, and through the range for what that needs of the state."""

import copy
from typing import Any

from ...analysis.addresses import AddressMap
from ...analysis.inventory import Inventory
from ...analysis.objects import label
from ...analysis.reading import Reader, View, reads
from ...analysis.state.descriptors import Descriptors
from ...analysis.state.devices import Devices
from ...analysis.state.images import Images
from ...analysis.state.layouts import Layouts
from ...analysis.state.lineage import MAKERS, Handles, Lineage
from ...analysis.state.queries import Queries
from ...analysis.state.signals import Signals
from ...analysis.state.structures import Structures
from ...analysis.state.work import Recording, Work
from ...formats.errors import UsageError
from ...formats.reader import TraceFile
from ...formats.scanner import Record
from .window import Window


class _ClearedMemory:
    """Collects the allocations that capture cleared."""

    def __init__(self) -> None:
        self.ids: set[int] = set()

    @reads("clear")
    def _read_clear(self, _: int, values: tuple[Any, ...]) -> None:
        self.ids.update(memory for memory, _unused in values[2])


class _Unfinished:
    """Finds the waits and the queue labels that have begun and not ended at the cut."""

    def __init__(self) -> None:
        self.waits: dict[int, Record] = {}
        """The wait that each thread is in."""
        self.labels: dict[int, list[int]] = {}
        """For each queue, the calls that began its open labels."""
        self.record = Record(0, 0, 0, [])
        """The record that is being read. The caller sets it, since a listener is not told the thread."""

    @reads("vkWaitForFences", "vkWaitSemaphores", "vkQueueWaitIdle", "vkDeviceWaitIdle")
    def _begin_wait(self, _number: int, _call: View) -> None:
        self.waits[self.record.thread] = self.record

    @reads("result")
    def _end_wait(self, _number: int, _values: tuple[Any, ...]) -> None:
        self.waits.pop(self.record.thread, None)

    @reads("vkQueueBeginDebugUtilsLabelEXT")
    def _begin_label(self, number: int, call: View) -> None:
        self.labels.setdefault(call.queue, []).append(number)

    @reads("vkQueueEndDebugUtilsLabelEXT")
    def _end_label(self, _: int, call: View) -> None:
        del self.labels.get(call.queue, [])[-1:]


class _NewObjects:
    """Collects the ids of the objects that the calls make."""

    def __init__(self, file: TraceFile) -> None:
        self.ids: set[int] = set()
        self._handles = Handles(file)

    @reads(*MAKERS)
    def _make(self, _: int, call: View) -> None:
        self.ids.update(self._handles.of(call, "out"))


class Survey:
    """The state of the program's objects. Every attribute is as at the cut, unless it says otherwise."""

    def __init__(self, file: TraceFile, window: Window) -> None:
        self.file = file
        self.window = window
        self.inventory = Inventory(file)
        """The buffers, allocations and structures of the whole trace, also those after the cut."""
        self.addresses = AddressMap(self.inventory)
        work = Work()
        images = Images()
        signals = Signals(work)
        layouts = Layouts(work, images)
        queries = Queries(work)
        """What the range does first to each query."""
        self.lineage = Lineage(file)
        self.descriptors = Descriptors()
        self.unfinished = _Unfinished()
        cleared = _ClearedMemory()
        self.cleared_memory = cleared.ids
        structures = Structures(work)
        devices = Devices(work)
        through_range = (work, signals, images, layouts, queries)
        listeners = (*through_range, self.lineage, self.descriptors, self.unfinished, cleared, structures, devices)
        for record in Reader(file).feed(*listeners, last_call=window.cut):
            self.unfinished.record = record

        self.work = Work()
        self.work.queues = dict(work.queues)
        self.work.busy_queues = dict(work.busy_queues)
        self.devices = devices.with_queues_of(self.work)
        self.timelines = dict(signals.timelines)
        self.signalled = set(signals.signalled)
        self.event_setters = dict(signals.event_setters)
        self.images = {key: copy.copy(image) for key, image in images.images.items() if self.lineage.is_alive(key)}
        self.layouts = {key: dict(layouts.layouts[image.texels]) for key, image in self.images.items()}
        self.views = {key: view.image.id for key, view in images.views.items()}
        """The image of each image view."""
        self.last_uses = dict(layouts.last_uses)
        self.fills = dict(structures.fills)
        self.structure_sizes = structures.sizes
        self.asked_structures = {key: dict(pool.structures) for key, pool in queries.pools.items()}

        layouts.fates.clear()
        queries.start_afresh()
        self.recordings: set[Recording] = set()
        """The recordings that began before the cut, and that the range goes on with or runs."""
        work.on_use = self._keep_recording
        new_objects = _NewObjects(file)
        """The ids of the objects that the range makes."""
        Reader(file).run(*through_range, new_objects, first_call=window.cut + 1, last_call=window.last)
        self.recordings.update(self._open_recordings(work))
        self.fates = layouts.fates
        """What the range does first to each part of each image."""
        self.queries = queries
        """What the range does first to images and queries."""
        self.has_imageless_framebuffers = layouts.has_imageless_framebuffers
        self.new_objects = new_objects.ids
        """What the range makes."""
        self.first_free_id = max([0, *self.lineage.origins, *self.new_objects]) + 1

    def _keep_recording(self, used: Recording) -> None:
        self.recordings.update(part for part in used.with_secondaries() if part.begun <= self.window.cut)

    def _open_recordings(self, work: Work) -> list[Recording]:
        never_ended = (recording for recording in work.recordings.values() if recording.ended is None)
        return [
            part
            for recording in never_ended
            if recording.begun <= self.window.cut and self.lineage.is_alive(recording.commands)
            for part in recording.with_secondaries()
            if part.begun <= self.window.cut
        ]

    def label(self, noun: str, object_id: int) -> str:
        return label(noun, object_id, self.inventory.names.get(object_id), is_name_shared=True)

    def cannot_carry(self, noun: str, object_id: int, reason: str) -> UsageError:
        return UsageError(
            f"cannot carry {self.label(noun, object_id)} over into the range: it {reason}; "
            "start the range earlier, before what it holds was written"
        )
