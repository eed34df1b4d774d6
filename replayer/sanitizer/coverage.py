"""Works out what a run has checked. Whatever it has left out is a problem too, so that the status is not 0."""

from collections.abc import Iterator
from typing import NamedTuple

from ...analysis.objects import label
from ...analysis.sanitized import Coverage
from ...analysis.submits import SUBMITS
from ...analysis.surroundings import may_bind_any, those_that_may_run
from ...analysis.trace import Trace
from ...analysis.vulkan_enums import Result
from ..protocol import Event
from ..results import Problem
from ..supervisor import Outcome

_UNCOVERED_NAMED = 5


class _Gap(NamedTuple):
    part: str
    """The part of the trace that was not checked, with the reason."""
    problem_kind: str = ""
    """Empty if the replay reports a problem of its own."""
    remedy: str = ""


def is_breakdown(event: Event) -> bool:
    """Whether the event ends the run while work may be running."""
    is_result = event["kind"] in ("result", "own-call-failed")
    return event["kind"] in ("crash", "hang", "killed") or (is_result and event["found"] == Result.ERROR_DEVICE_LOST)


def _unchecked_shaders(trace: Trace, outcome: Outcome, has_finished: bool) -> Iterator[_Gap]:
    reasons = {event["shader"]: event["text"] for event in outcome.events if event["kind"] == "uncovered"}
    shaders = sorted(those_that_may_run(trace._file, set(reasons)))
    kind = "no-device" if has_finished else ""
    for shader in shaders[:_UNCOVERED_NAMED]:
        part = f"{label('shader', shader, trace.name_of(shader))}, which {reasons[shader]}"
        yield _Gap(part, kind, "sanitize the trace on another device, such as lavapipe")
    if len(shaders) > _UNCOVERED_NAMED:
        yield _Gap(f"{len(shaders) - _UNCOVERED_NAMED:,} more shaders")


def _submits_before_stop(trace: Trace, outcome: Outcome, total: int) -> tuple[int, list[_Gap]]:
    last = outcome.status["last_submit"]
    if not last:
        return 0, [_Gap("the whole trace, since the replay did not get to a submit")] if total else []
    submits = sum(record.call <= last for record in trace._file.records(trace._file.schema.indices_of(*SUBMITS)))
    gaps = []
    if left := total - submits:
        counted = "1 submit" if left == 1 else f"{left:,} submits"
        gaps.append(_Gap(f"{counted} after call {outcome.status['calls']}, where the replay stopped"))
    if submits and any(map(is_breakdown, outcome.events)):
        return submits - 1, [_Gap(f"the submit at call {last}, which may not have finished"), *gaps]
    return submits, gaps


def _submits_by_end(outcome: Outcome, total: int) -> tuple[int, list[_Gap]]:
    batches = sum(event["batches"] for event in outcome.events if event["kind"] == "unfinished")
    if not batches:
        return total, []
    counted = "1 batch of work, which waits" if batches == 1 else f"{batches:,} batches of work, which wait"
    part = f"{counted} for a semaphore or an event that the program never signals"
    return max(total - batches, 0), [_Gap(part, "incomplete-trace", "let the program run until its work is done")]


def _unrecorded(trace: Trace, submits: int) -> Iterator[_Gap]:
    ending = trace._file.summary.ending or {}
    if not trace.complete:
        yield _Gap(f"all that followed call {trace.call_count}, where the trace is cut short")
    elif not submits and (ending.get("status") or ending.get("signal")):
        part = "the program's work, since it failed before its first submit"
        yield _Gap(part, "incomplete-trace", "get the program to run, and try again")


def coverage_of(trace: Trace, outcome: Outcome) -> tuple[Coverage, list[Problem]]:
    """Also gives the problems that the replay does not report by itself. Call it inside `guarded`."""
    total = sum(count for name, count in trace.command_counts.items() if name.startswith(SUBMITS))
    has_finished = any(event["kind"] == "finished" for event in outcome.events)
    submits, unrun = _submits_by_end(outcome, total) if has_finished else _submits_before_stop(trace, outcome, total)
    gaps = [*_unchecked_shaders(trace, outcome, has_finished), *unrun, *_unrecorded(trace, total)]
    covered = [event["shader"] for event in outcome.events if event["kind"] == "covered"]
    shaders = len(covered) if total and may_bind_any(trace._file, set(covered)) else 0
    problems = [
        Problem(gap.problem_kind, outcome.status["calls"], f"could not check {gap.part}; {gap.remedy}")
        for gap in gaps
        if gap.problem_kind
    ]
    return Coverage(shaders, submits, tuple(gap.part for gap in gaps)), problems
