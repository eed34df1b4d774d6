"""Gives the child its job, and watches it until it ends, dies or hangs."""

import contextlib
import io
import marshal
import os
import select
import time
from collections.abc import Callable
from typing import NamedTuple

from .launch import Child, start_child
from .protocol import STATUS_FIELDS, STATUS_SIZE, Event, Job

_POLL_MILLISECONDS = 100
_STALL_SECONDS = 10

OnStall = Callable[[dict[str, int], float], None]
"""Is given the child's status and the seconds for which that has not changed, once for each call that stalls."""


class Outcome(NamedTuple):
    events: list[Event]
    """If the child did not get to say that it was over, the last is a "crash" or a "hang"."""
    status: dict[str, int]


def _read_status(child: Child) -> dict[str, int]:
    words = os.pread(child.shared_fd, STATUS_SIZE, 0).ljust(STATUS_SIZE, b"\0")
    return dict(zip(STATUS_FIELDS, memoryview(words).cast("Q"), strict=True))


def _parse(data: bytes | bytearray) -> list[Event]:
    stream = io.BytesIO(data)
    events = []
    with contextlib.suppress(EOFError):
        while True:
            events.append(marshal.load(stream))
    return events


def _listen(
    child: Child, timeout: float | None, on_progress: Callable[[int], None], on_stall: OnStall
) -> tuple[list[Event], bool]:
    """Until the pipe closes, or one call has lasted `timeout`. Also returns whether it came to that."""
    received = bytearray()
    watcher = select.poll()
    watcher.register(child.events_fd, select.POLLIN)
    last_status = _read_status(child)
    last_change = time.monotonic()
    stalled_calls: set[int] = set()
    while True:
        if watcher.poll(_POLL_MILLISECONDS):
            received += (data := os.read(child.events_fd, 1 << 16))
            if not data:
                return _parse(received), False
        status = _read_status(child)
        on_progress(status["bytes_read"])
        if status != last_status or not status["bytes_read"]:
            last_status = status
            last_change = time.monotonic()
        elif timeout is not None and time.monotonic() - last_change > timeout:
            return _parse(received), True
        elif time.monotonic() - last_change > _STALL_SECONDS and status["call"] not in stalled_calls:
            stalled_calls.add(status["call"])
            on_stall(status, _STALL_SECONDS)


def supervise(
    job: Job, environment: dict[str, str], timeout: float | None, on_progress: Callable[[int], None], on_stall: OnStall
) -> Outcome:
    child = start_child(environment)
    with open(child.shared_fd, "rb"):
        try:
            with contextlib.suppress(BrokenPipeError), open(child.job_fd, "wb") as sink:
                sink.write(marshal.dumps(tuple(job)))
            events, has_hung = _listen(child, timeout, on_progress, on_stall)
        finally:
            return_code = child.end()
            os.close(child.events_fd)
        status = _read_status(child)
    place = {name: status[name] for name in ("call", "command")}
    if has_hung:
        events.append({"kind": "hang", "seconds": timeout, **place})
    elif not events or events[-1]["kind"] != "over":
        events.append({"kind": "crash", "return_code": return_code, **place})
    return Outcome(events, status)
