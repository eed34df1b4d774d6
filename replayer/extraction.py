"""Gets a buffer's exact bytes by replaying up to a call."""

import os
from collections.abc import Callable, Mapping

from ..analysis.trace import Trace
from ..formats.errors import Error, UsageError
from ..formats.paths import StrPath
from .parent import result_of, run_job
from .protocol import Job
from .stalls import announce


class ReplayError(Error):
    """A replay that did not get as far as it was meant to."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


def extract_buffer(
    path: StrPath,
    buffer: int | str,
    at: int | None = None,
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
    with Trace(path) as trace:
        found = trace.buffer(buffer)
        last = found.ended - 1 if found.ended else trace.call_count
    if found.bound is None or found.memory is None:
        raise UsageError(f"{found} was never bound to memory, so it has no bytes")
    if at is not None and not found.bound <= at <= last:
        raise UsageError(f"{found} has no bytes at call {at}; choose a call from {found.bound} to {last}")
    place = (found.id, found.memory, found.offset or 0, found.size)
    job = Job(
        os.fspath(path), gpu, checks_contents=False, stop_after=at or last, extraction=place, is_portable=portable
    )
    outcome = run_job(job, env, timeout, progress)
    result, data = result_of(job, outcome), outcome.extracted
    # A portable replay goes on after a bad access, and what that leaves in a buffer is worth seeing.
    if fatal := [problem for problem in result.problems if problem.kind != "bad-access"]:
        raise ReplayError(fatal[-1].message, result.status)
    for problem in result.problems:
        announce(problem.message)
    if len(data) != found.size:
        raise ReplayError(f"the trace is incomplete: it ends before call {job.stop_after}", 4)
    return data
