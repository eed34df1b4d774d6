"""Writes the trimmed trace: what the interceptors recorded, the state at the cut, and the range."""

from itertools import compress
from typing import Any

from ..._version import VERSION
from ...analysis.submits import SUBMITS
from ...formats.composing import Composer
from ...formats.writer import TraceWriter
from ..errands import Errands
from .carrying import Carrier
from .history import History
from .survey import Survey

_FRAME_SIZE = 1 << 20
_UPLOADS = {"write", "columns", "patch", "either", "clear"}
_PROOFS = {"digest", "unchanged", "awaited"}
_WRITTEN_ANEW = {
    "schema",
    "names",
    "thread",
    "opaque",
    "group_handles",
    "descriptor_data",
    "device",
    "hidden",
    "sought",
    "cut",
    "end",
    "index",
    "index_at",
}


class _PendingRecords:
    """Gathers records until they fill a frame of the trace's container."""

    def __init__(self, writer: TraceWriter) -> None:
        self._writer = writer
        self._pending = bytearray()

    def add(self, record: bytes) -> None:
        self._pending += record
        if len(self._pending) >= _FRAME_SIZE:
            self.flush()

    def flush(self) -> None:
        self._writer.append(self._pending)
        self._pending = bytearray()


def _copy_facts(survey: Survey, composer: Composer, objects: set[int], changed_images: set[int]) -> None:
    """Copies the records that describe the kept objects. They may come any way before the calls that they are about."""
    tags = ["opaque", "group_handles", "descriptor_data", "device", "hidden", "note"]
    for number, _, _, values in survey.file.records((), tags, spans=[(0, survey.window.last + 1)]):
        match values:
            case ["opaque", struct, changes, ids, addresses] if any(chosen := [key in objects for key in ids]):
                composer.record("opaque", struct, changes, [*compress(ids, chosen)], [*compress(addresses, chosen)])
            case ["group_handles" | "device", key, _] if key in objects:
                composer.record(*values)
            # An image that is given another usage may get other descriptors.
            case ["descriptor_data", key, _] if key in objects and key not in changed_images:
                composer.record(*values)
            case ["hidden", _]:
                composer.record(*values)
            case ["note", kind, _] if number <= survey.window.cut:
                # The replay that read the state would have stopped at a call that is missing.
                assert kind != "call-too-large"
                composer.record(*values)


def _copy_range(survey: Survey, carrier: Carrier, history: History, errands: Errands) -> None:
    composer = errands.composer
    cut, last, _ = survey.window
    submits = set(survey.file.schema.indices_of(*SUBMITS))
    has_submitted = False
    thread = None
    for number, own_thread, _, values in survey.file.records(tags=["*"], spans=[(cut, last + 1)]):
        kind = values[0]
        # Uploads belong to the call after them, and the other records to the call before.
        is_outside = number == last if kind in _UPLOADS else number == cut
        # Until the range has submitted something, a digest could prove only that the state was restored.
        if is_outside or kind in _WRITTEN_ANEW or (kind in _PROOFS and not has_submitted):
            continue
        if own_thread != thread:
            composer.record("thread", thread := own_thread)
        composer.record(*(history.adjusted_view(composer, values) if kind in history.view_makers else values))
        has_submitted |= kind in submits
        if number in carrier.queries.copies and isinstance(kind, int):
            carrier.queries.correct_copy(number, errands, carrier.saved)


def write_trace(fd: int, survey: Survey, carrier: Carrier, range_facts: dict[str, Any]) -> tuple[int, int]:
    """Writes the trace to `fd`, and closes that. Gives the number of all calls, and of those that restore the state."""
    file = survey.file
    facts: dict[str, Any] = {key: file.header[key] for key in ("program", "pid", "time") if key in file.header}
    writer = TraceWriter(fd, {"writer": VERSION, **facts, "trimmed": range_facts}, file.description)
    try:
        pending = _PendingRecords(writer)
        composer = Composer(file.schema, survey.first_free_id, pending.add)
        errands = Errands(composer, survey.devices)
        history = carrier.choose_history()
        _copy_facts(survey, composer, history.kept | survey.new_objects, carrier.images.changed)
        carrier.restore(history, errands)
        if restoring_calls := composer.calls:
            composer.record("cut")
        _copy_range(survey, carrier, history, errands)
        pending.flush()
        reaches_end = survey.window.last == file.summary.calls and file.summary.ending
        writer.finish(reaches_end or {"reason": "trimmed"})
    finally:
        writer.close()
    return composer.calls, restoring_calls
