"""What the commands that read a trace have in common."""

import contextlib
from collections.abc import Iterator

from ..analysis.trace import Trace
from ..formats.errors import UsageError
from ._output import progress, say


@contextlib.contextmanager
def inspected(path: str) -> Iterator[Trace]:
    """Shows progress while the trace is read, and says afterwards if it was incomplete."""
    with Trace(path) as trace:
        with progress("reading") as trace._file.on_progress:
            yield trace
            warning = trace._cut_warning()
        if warning:
            say(f"warning: {warning}")


def _require_call(trace: Trace, call: int | None) -> None:
    if call is not None and call > trace.call_count:
        cut = "" if trace.complete else "is incomplete, and "
        raise UsageError(f"there is no call {call}: {trace.path} {cut}has {trace.call_count:,} calls")


def call_meant(trace: Trace, at: int | None) -> int | None:
    """The call that `--at` stands for. If that is not the one that was given, the user is told."""
    _require_call(trace, at)
    command = None if at is None else trace._recorded_command(at)
    if command and command.submit:
        say(f"call {at} records a {command.name}, so --at means the submit that first ran it, at call {command.submit}")
    elif command:
        say(f"call {at} records a {command.name} that no submit in the trace ran, so --at means that call itself")
    return trace._moment(at)
