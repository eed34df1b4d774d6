"""What the commands that read a trace have in common."""

import contextlib
from collections.abc import Iterator

import click

from ..analysis.trace import Trace
from ..formats.errors import UsageError
from ._output import progress, say

CALL = click.IntRange(min=1)


@contextlib.contextmanager
def inspected(path: str) -> Iterator[Trace]:
    """Shows progress while the trace is read, and says afterwards if it was incomplete."""
    with Trace(path) as trace:
        with progress("reading") as trace._file.on_progress:
            yield trace
            is_complete = trace.complete
        if not is_complete:
            say(f"warning: {path} is incomplete; its first {trace.call_count:,} calls are intact, and were used")


def require_call(trace: Trace, call: int | None) -> None:
    if call is not None and call > trace.call_count:
        cut = "" if trace.complete else "is incomplete, and "
        raise UsageError(f"there is no call {call}: {trace.path} {cut}has {trace.call_count} calls")
