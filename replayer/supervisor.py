"""Starts the child, and watches it until it ends, dies or hangs."""

import contextlib
import io
import marshal
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ..formats.paths import PACKAGE_FOLDER
from .protocol import STATUS_FIELDS, STATUS_SIZE, Event, Job

_POLL_SECONDS = 0.1


class Outcome(NamedTuple):
    events: list[Event]
    """If the child did not get to say that it was over, the last is a "crash" or a "hang"."""
    status: dict[str, int]


def python_command(module: str) -> list[str]:
    """Runs `main` of one of this package's modules with our own search path, which saves the child finding one."""
    path = [entry for entry in sys.path if entry]
    if (home := os.path.dirname(PACKAGE_FOLDER)) not in path:
        path.append(home)
    return [sys.executable, "-S", "-c", f"import sys; sys.path[:] = {path!a}; from {module} import main; main()"]


def _read_status(fd: int) -> dict[str, int]:
    return dict(zip(STATUS_FIELDS, memoryview(os.pread(fd, STATUS_SIZE, 0)).cast("Q"), strict=True))


def _parse(data: bytes) -> list[Event]:
    stream, events = io.BytesIO(data), []
    with contextlib.suppress(EOFError):
        while True:
            events.append(marshal.load(stream))
    return events


def _listen(
    events_fd: int, status_fd: int, timeout: float | None, on_progress: Callable[[int], None]
) -> tuple[list[Event], bool]:
    """Until the pipe closes, or one call has lasted `timeout`. Also returns whether it came to that."""
    received = bytearray()
    watcher = select.poll()
    watcher.register(events_fd, select.POLLIN)
    last_status, last_change = _read_status(status_fd), time.monotonic()
    while True:
        if watcher.poll(1000 * _POLL_SECONDS):
            received += (data := os.read(events_fd, 1 << 16))
            if not data:
                return _parse(bytes(received)), False
        status = _read_status(status_fd)
        on_progress(status["bytes_read"])
        if status != last_status or not status["bytes_read"]:
            last_status, last_change = status, time.monotonic()
        elif timeout is not None and time.monotonic() - last_change > timeout:
            return _parse(bytes(received)), True


def supervise(
    job: Job, environment: Mapping[str, str], timeout: float | None, on_progress: Callable[[int], None]
) -> Outcome:
    with contextlib.ExitStack() as cleanup:
        status_fd = os.memfd_create("bdatrace-replay")
        events_fd, childs_end = os.pipe()
        for fd in (status_fd, events_fd):
            cleanup.callback(os.close, fd)
        os.write(status_fd, bytes(STATUS_SIZE) + marshal.dumps(tuple(job)))
        try:
            child = _spawn(environment, [childs_end, status_fd, *(job.extraction[3:] if job.extraction else ())])
        finally:
            os.close(childs_end)
        cleanup.callback(child.wait)
        cleanup.callback(child.kill)
        events, has_hung = _listen(events_fd, status_fd, timeout, on_progress)
        status = _read_status(status_fd)
        place: dict[str, Any] = {name: status[name] for name in ("call", "command")}
        if has_hung:
            events.append({"kind": "hang", "seconds": timeout, **place})
        elif not events or events[-1]["kind"] != "over":
            events.append({"kind": "crash", "return_code": child.wait(), **place})
    return Outcome(events, status)


def _spawn(environment: Mapping[str, str], fds: Sequence[int]) -> "subprocess.Popen[bytes]":
    command = [*python_command(f"{__package__}.child"), *map(str, fds[:2])]
    # Layers and shaders print to standard output, which is for results. In a group of its own, it gets no Ctrl-C.
    return subprocess.Popen(command, env=environment, pass_fds=fds, stdin=subprocess.DEVNULL, stdout=2, process_group=0)
