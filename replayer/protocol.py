"""What passes between the parent and the child that does the device work."""

import marshal
import os
from typing import Any, NamedTuple

# The words of the status page, as in executor.h.
STATUS_FIELDS = (
    "calls", "call", "command", "last_submit", "addresses_checked", "addresses_matched", "contents_checked",
    "contents_matched", "contents_unproven", "has_fault", "fault_address", "bytes_read", "addresses_translated",
    "frames_checked", "frames_matched",
)  # fmt: skip
STATUS_SIZE = 8 * len(STATUS_FIELDS)
EVENTS_FD, SHARED_FD = 3, 4
NO_LIMIT = (1 << 64) - 1

Event = dict[str, Any]
Read = tuple[int, int, int, int]
"""A memory's id, an offset, a size, and the id of the buffer that has those bytes, or 0."""
Stop = tuple[int, bytes, tuple[Read, ...]]
"""A call after which the work is waited for, records of our own to run then, and what to read after those.

Only the last stop may have records, and the replay ends there."""


class Sanitizing:
    """The values of `Job.sanitizing`. An enum would not pass through `marshal`."""

    OFF = 0
    QUICK = 1
    """Ends at the first sign of a suspect access."""
    THOROUGH = 2


class Job(NamedTuple):
    path: str
    gpu: int | None = None
    checks_contents: bool = True
    ignored_buffers: tuple[int, ...] = ()
    uses_opaque_addresses: bool = True
    lists_addresses: bool = False
    validates: bool = False
    screenshots: tuple[tuple[int, int], ...] = ()
    """Ranges of frames, both ends included."""
    screenshot_dir: str = "."
    stops: tuple[Stop, ...] = ()
    saved_path: str = ""
    """The file that gets the bytes read at the stops, one read after the other."""
    copyable_images: tuple[int, ...] = ()
    is_timed: bool = False
    forgives_imports: bool = False
    """Whether imported memory may go elsewhere if its range is taken."""
    is_portable: bool = False
    replacements: tuple[tuple[int, bytes], ...] = ()
    """The id of a shader, and the code to run in its place."""
    sanitizing: int = Sanitizing.OFF
    doomed: tuple[tuple[int, int], ...] = ()
    """The first submit still in flight when a buffer or an allocation goes, and that object's id."""
    push_constants_read: int = 0
    """How many bytes of push constants the trace's shaders may read. The thorough run leaves those alone."""


class Ended(Exception):
    """Ends the replay in the child. The event says why."""

    def __init__(self, kind: str, **details: Any) -> None:
        self.kind, self.details = kind, details


class Reporter:
    """The child's end of the pipe. Each event is sent at once, since the child may die at any time."""

    def __init__(self, fd: int, status: memoryview) -> None:
        self._fd, self._status = fd, status

    def count(self, field: str) -> None:
        self._status[STATUS_FIELDS.index(field)] += 1

    def send(self, kind: str, **details: Any) -> None:
        place = {name: self._status[STATUS_FIELDS.index(name)] for name in ("call", "command")}
        data = marshal.dumps({"kind": kind, **place, **details})
        while data:
            data = data[os.write(self._fd, data) :]
