"""`bdatrace.trim`"""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...analysis.reading import guarded
from ...formats.errors import UsageError
from ...formats.numbers import parse_spans
from ...formats.outputs import check_output, replacing
from ...formats.paths import StrPath
from ...formats.reader import TraceFile
from ..extraction import saved_by
from ..protocol import Job
from ..results import Problem
from .carrying import Carrier
from .survey import Survey
from .window import Unit, find_window
from .writing import write_trace

Span = int | range | tuple[int, int] | str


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


def _ends_of(unit: Unit, span: Span) -> tuple[int, int]:
    match span:
        case int():
            ends = span, span
        case range(step=1):
            ends = span.start, span.stop - 1
        case (int(first), int(last)):
            ends = first, last
        case str() if len(spans := parse_spans(span, unit)) == 1:
            ends = spans[0].start, spans[0].stop - 1
        case _:
            raise UsageError(f"{span!r} is not one range of {unit}; write it as 250-260")
    if not 1 <= ends[0] <= ends[1]:
        raise UsageError(f"{span!r} holds no {unit}; they count from 1, and the first comes first")
    return ends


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
    if span is None or None not in (frames, submits):
        raise UsageError("give either frames or submits to keep, as in --frames 250-260")
    unit: Unit = "submits" if frames is None else "frames"
    first, last = _ends_of(unit, span)
    warnings = []

    def note_mismatch(problem: Problem) -> None:
        warnings.append(
            f"the state comes from a replay that had already gone another way than the capture: {problem.message}"
        )

    with contextlib.closing(TraceFile(path)) as file, contextlib.ExitStack() as cleanup:
        check_output(output, force, source=path)
        with guarded(file):
            window = find_window(file, unit, first, last)
            survey = Survey(file, window)
            carrier = Carrier(survey, portable)
            stops = carrier.stops()
        if window.cut:
            job = Job(file.path, gpu, is_portable=portable, stops=stops, copyable_images=tuple(carrier.images.copied))
            carrier.saved.file = cleanup.enter_context(saved_by(job, env, timeout, progress, note_mismatch))
        facts = {unit: [first, last], "calls": [window.cut + 1, window.last]}
        with replacing(output) as fd, guarded(file):
            calls, restoring_calls = write_trace(fd, survey, carrier, facts)
        if not file.complete:
            warnings.append(f"{file.path} is incomplete: it is cut short after call {file.summary.calls:,}")
    warnings += carrier.warnings
    if window.cut < window.wanted_cut:
        warnings.append(
            f"the range starts earlier than asked, at call {window.cut + 1}: from there on, work waits for something "
            "that is signalled only within the range"
        )
    size = os.path.getsize(output)
    return TrimResult(os.fspath(output), size, calls, restoring_calls, window.cut + 1, window.last, tuple(warnings))
