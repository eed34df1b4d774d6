"""`bdatrace.trim`"""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...analysis.reading import guarded
from ...formats.arguments import as_flag
from ...formats.errors import UsageError
from ...formats.numbers import FRAME, SUBMIT, Span
from ...formats.outputs import STANDARD_OUTPUT, as_output, check_output, copy_output, is_stream, replacing
from ...formats.paths import StrPath
from ...formats.reader import TraceFile
from ...formats.temporary import temporary_file
from ..extraction import saved_by
from ..options import replay_options
from ..protocol import Job
from ..results import Problem
from .carrying import Carrier
from .survey import Survey
from .window import Unit, find_window
from .writing import write_trace


class TrimResult(NamedTuple):
    path: str
    size: int
    calls: int
    restoring_calls: int
    """How many of them come first, and bring a replay to the state at the start of the range."""
    first_call: int
    """Of the range, in the whole trace."""
    last_call: int
    warnings: tuple[str, ...]


def _write(output: str, survey: Survey, carrier: Carrier, facts: dict[str, Any]) -> tuple[int, int, int]:
    """Gives the size, the number of calls in all, and that of those that restore the state."""
    if output == STANDARD_OUTPUT or is_stream(output):
        # What has gone down a pipe cannot be taken back, so the trace is finished first.
        with temporary_file() as finished:
            counts = write_trace(os.dup(finished.fileno()), survey, carrier, facts)
            copy_output(output, finished)
            return finished.tell(), *counts
    with replacing(output) as fd:
        counts = write_trace(fd, survey, carrier, facts)
    return os.path.getsize(output), *counts


def trim(
    path: StrPath,
    output: StrPath,
    *,
    frames: Span | None = None,
    submits: Span | None = None,
    force: bool = False,
    portable: bool = False,
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> TrimResult:
    """Write a trace that holds only these frames, or these submits, and the state that they start from.

    A range is a number, a `range`, a pair of the first and the last, or text such as "250-260". The state is read by
    replaying, with the options of `replay`. Raises UsageError for an object that cannot be carried over, and Error,
    with the replay's status, if the replay does not get to the range.
    """
    span = submits if frames is None else frames
    if span is None or (frames is not None and submits is not None):
        raise UsageError("give either frames or submits to keep, as in --frames 250-260")
    unit: Unit = "submits" if frames is None else "frames"
    first, last = (SUBMIT if frames is None else FRAME).span(span)
    options = replay_options(portable, gpu, timeout, env, progress)
    output = as_output(output)
    warnings = []

    def note_mismatch(problem: Problem) -> None:
        warnings.append(
            f"the state comes from a replay that had already gone another way than the capture: {problem.message}"
        )

    with contextlib.closing(TraceFile(path)) as file, contextlib.ExitStack() as cleanup:
        check_output(output, as_flag(force, "force"), source=file.path)
        with guarded(file):
            window = find_window(file, unit, first, last)
            survey = Survey(file, window)
            carrier = Carrier(survey, options.is_portable)
            stops = carrier.stops()
        if window.cut:
            job = Job(file.path, stops=stops, copyable_images=tuple(carrier.images.copied))
            carrier.saved.file = cleanup.enter_context(saved_by(job, options, note_mismatch))
        facts = {unit: [first, last], "calls": [window.cut + 1, window.last]}
        with guarded(file):
            size, calls, restoring_calls = _write(output, survey, carrier, facts)
        if not file.complete:
            warnings.append(f"{file.path} is incomplete: it is cut short after call {file.summary.calls:,}")
    warnings += carrier.warnings
    if window.cut < window.wanted_cut:
        warnings.append(
            f"the range starts earlier than asked, at call {window.cut + 1}: from there on, work waits for something "
            "that is signalled only within the range"
        )
    return TrimResult(output, size, calls, restoring_calls, window.cut + 1, window.last, tuple(warnings))
