"""Gives the child its job, and watches it until it ends, dies or hangs."""

import contextlib
import io
import marshal
import os
import select
import signal
import time
from collections.abc import Callable
from typing import NamedTuple

from .launch import Child, start_child
from .protocol import STATUS_FIELDS, STATUS_SIZE, Event, Job

_POLL_MILLISECONDS = 100
_STALL_SECONDS = 10

# No fault raises these, so they come from outside: from a user, a limit, or the kernel when memory runs out.
_KILLING_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGXCPU)

OnPoll = Callable[[dict[str, int], list[Event]], None]
"""Is given the child's status and all its events so far, several times a second."""
OnStall = Callable[[dict[str, int], float], bool]
"""Is given the child's status and the seconds for which that has not changed, once for each call that stalls.

It returns whether to go on waiting."""


class Outcome(NamedTuple):
    events: list[Event]
    """If the child did not get to say that it was over, the last is "crash", "killed" or "hang"."""
    status: dict[str, int]


def _read_status(child: Child) -> dict[str, int]:
    words = os.pread(child.shared_fd, STATUS_SIZE, 0).ljust(STATUS_SIZE, b"\0")
    return dict(zip(STATUS_FIELDS, memoryview(words).cast("Q"), strict=True))


def _take_events(received: bytearray) -> list[Event]:
    """Leaves the start of an event that has not wholly arrived."""
    stream = io.BytesIO(received)
    events = []
    taken = 0
    with contextlib.suppress(EOFError):
        while True:
            events.append(marshal.load(stream))
            taken = stream.tell()
    del received[:taken]
    return events


def _listen(
    child: Child, timeout: float | None, on_poll: OnPoll, on_stall: OnStall
) -> tuple[list[Event], float | None]:
    """Until the pipe closes, or one call has lasted too long. In that case it also returns how long that was."""
    received = bytearray()
    events: list[Event] = []
    watcher = select.poll()
    watcher.register(child.events_fd, select.POLLIN)
    last_status = _read_status(child)
    last_change = time.monotonic()
    stalled_calls: set[int] = set()
    while True:
        if watcher.poll(_POLL_MILLISECONDS):
            if not (data := os.read(child.events_fd, 1 << 16)):
                return events, None
            received += data
            events += _take_events(received)
        status = _read_status(child)
        now = time.monotonic()
        on_poll(status, events)
        if status != last_status or not status["bytes_read"]:
            last_status = status
            last_change = now
        idle = now - last_change
        # The time that `on_poll` took does not count, since the child may have waited for room in the pipe.
        last_change += time.monotonic() - now
        if timeout is not None and idle > timeout:
            return events, timeout
        if idle > _STALL_SECONDS and status["call"] not in stalled_calls:
            stalled_calls.add(status["call"])
            if not on_stall(status, _STALL_SECONDS):
                return events, _STALL_SECONDS


def supervise(
    job: Job, environment: dict[str, str], timeout: float | None, on_poll: OnPoll, on_stall: OnStall
) -> Outcome:
    child = start_child(environment)
    with open(child.shared_fd, "rb"):
        try:
            with contextlib.suppress(BrokenPipeError), open(child.job_fd, "wb") as sink:
                sink.write(marshal.dumps(tuple(job)))
            events, hung_for = _listen(child, timeout, on_poll, on_stall)
        finally:
            return_code = child.end()
            os.close(child.events_fd)
        status = _read_status(child)
    place = {name: status[name] for name in ("call", "command")}
    if hung_for is not None:
        events.append({"kind": "hang", "seconds": hung_for, **place})
    elif not events or events[-1]["kind"] != "over":
        kind = "killed" if -return_code in _KILLING_SIGNALS else "crash"
        events.append({"kind": kind, "return_code": return_code, **place})
    return Outcome(events, status)
