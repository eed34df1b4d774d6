"""Gets a buffer's exact bytes by replaying up to a call."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from typing import IO

from ..analysis.calls import Call
from ..analysis.inventory import is_sparse
from ..analysis.objects import Buffer
from ..analysis.sparse import Extent
from ..analysis.submits import last_submit_between
from ..analysis.trace import Trace
from ..formats.errors import Error, UsageError
from ..formats.messages import announce
from ..formats.paths import StrPath
from ..formats.temporary import named_temporary_file
from .options import ReplayOptions, replay_options
from .parent import result_of, run_job
from .protocol import Job
from .results import Problem


class ReplayError(Error):
    """A replay that did not get as far as it was meant to."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


@contextlib.contextmanager
def saved_by(
    job: Job,
    options: ReplayOptions,
    on_mismatch: Callable[[Problem], None] | None = None,
) -> Iterator[IO[bytes]]:
    """Runs a job that has stops, and gives the bytes that were read at them.

    Contents and frames are checked on the way only if there is an `on_mismatch`, which is told of the first.
    """
    with named_temporary_file() as file:
        job = job._replace(
            gpu=options.gpu,
            is_portable=options.is_portable,
            checks_contents=on_mismatch is not None,
            saved_path=file.name,
        )
        outcome = run_job(job, options)
        for event in outcome.events:
            if event["kind"] == "cannot-save":
                raise OSError(event["errno"], os.strerror(event["errno"]))
        result = result_of(job, outcome, forgives_contents=True)
        problems = [problem for problem in result.problems if not problem.is_warning]
        # A portable replay goes on after a bad access, and what that leaves in a buffer is worth seeing.
        if fatal := [problem for problem in problems if problem.kind != "bad-access"]:
            raise ReplayError(fatal[-1].message, result.status)
        for problem in problems:
            announce(problem.message)
        if on_mismatch and (mismatches := [problem for problem in result.problems if problem.is_warning]):
            on_mismatch(mismatches[0])
        yield file


def calls_with_bytes(trace: Trace, buffer: Buffer, at: int | None) -> tuple[int, int]:
    """The first and the last at which the buffer has any. Raises UsageError unless `at` is None or among them."""
    first = buffer.created if is_sparse(buffer) else buffer.bound
    last = buffer.ended - 1 if buffer.ended else trace.call_count
    if first is None:
        raise UsageError(f"{buffer} was never bound to memory, so it has no bytes")
    if at is not None and not first <= at <= last:
        raise UsageError(f"{buffer} has no bytes at call {at}; choose a call from {first} to {last}")
    return first, last


def _extents(trace: Trace, buffer: Buffer, at: int) -> list[Extent]:
    """The parts that have memory."""
    if buffer.memory:
        return [Extent(0, buffer.size, buffer.memory, buffer.offset or 0)]
    live = {memory.id for memory in trace.allocations if not memory.destroyed or memory.destroyed > at}
    extents = trace._inventory.sparse.extents(buffer.id, at)
    return [
        extent.between(0, buffer.size) for extent in extents if extent.memory in live and extent.start < buffer.size
    ]


def replayed_bytes(trace: Trace, buffer: Buffer, at: int, options: ReplayOptions) -> bytes:
    """What the buffer holds after a call at which it has bytes."""
    extents = _extents(trace, buffer, at)
    reads = tuple((memory, offset, end - start, buffer.id) for start, end, memory, offset in extents)
    with saved_by(Job(trace.path, stops=((at, b"", reads),)), options) as saved:
        if not is_sparse(buffer):
            return saved.read()
        data = bytearray(buffer.size)
        for start, end, _, _ in extents:
            data[start:end] = saved.read(end - start)
        return bytes(data)


def extract_buffer(
    path: StrPath,
    buffer: int | str | Buffer,
    at: int | str | Call | None = None,
    *,
    portable: bool = False,
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> bytes:
    """What the buffer with this id or debug name holds once call `at`, and the work submitted so far, are done.

    By default that is the last call at which the buffer is alive. Raises Error, with the replay's status, if the
    replay does not get there.
    """
    options = replay_options(portable, gpu, timeout, env, progress)
    with Trace(path) as trace:
        found = trace.buffer(buffer)
        moment = trace._moment(at)
        first, last = calls_with_bytes(trace, found, moment)
        trace._warn_if_cut()
        if is_sparse(found):
            # By the end of its life, the program may have freed what was bound to it.
            last = last_submit_between(trace._file, first, last)
        return replayed_bytes(trace, found, moment or last, options)
