"""`bdatrace.sanitize`: a quick run, and a thorough one if that meets anything suspect."""

from collections.abc import Callable, Iterable, Mapping

from ...analysis.findings import Finding
from ...analysis.ignoring import Ignored
from ...analysis.in_flight import destroyed_in_flight
from ...analysis.reading import guarded
from ...analysis.spirv.binary import SYMPTOMS_OF_BAD_CODE
from ...analysis.spirv.module import Module
from ...analysis.spirv.push_constants import UNBOUNDED, push_constant_reach
from ...analysis.submits import SUBMITS
from ...analysis.trace import Trace
from ...formats.arguments import wrong_argument
from ...formats.errors import TraceError
from ...formats.paths import StrPath
from ...formats.reader import TraceFile
from ..options import replay_options
from ..parent import result_of
from ..protocol import Event, Job, Sanitizing
from ..results import Problem, ReplayResult
from ..supervisor import Outcome
from .coverage import coverage_of, is_breakdown
from .findings import Findings
from .listening import Listener
from .results import SanitizeResult

_OWN_EVENTS = ("covered", "uncovered", "sample", "repeats", "stray-argument", "unfinished")
_MISMATCH_EVENTS = ("contents", "frame")


def _may_hold_stale_pointers(file: TraceFile) -> bool:
    """Whether work follows the destruction of a structure, or a new address that may be a destroyed buffer's."""
    ending = file.schema.indices_of("vkDestroyBuffer", "vkFreeMemory")
    asking = file.schema.indices_of("vkGetBufferDeviceAddress")
    structures = file.schema.indices_of("vkDestroyAccelerationStructureKHR")
    submits = file.schema.indices_of(*SUBMITS)
    last_submit = max((record.call for record in file.records(submits)), default=0)
    first_end = next((record.call for record in file.records(ending)), last_submit)
    for record in file.records([*structures, *(asking if first_end < last_submit else ())]):
        if record.call > last_submit:
            break
        if record.call > first_end or record.values[0] in structures:
            return True
    return False


def _push_constants_read(trace: Trace) -> int:
    """By any shader, with or without pointers. A shader may be made after the commands that precede its own."""
    try:
        return max((push_constant_reach(Module(shader.code)) for shader in trace.shaders()), default=0)
    except (TraceError, *SYMPTOMS_OF_BAD_CODE):
        return UNBOUNDED


def _is_suspect(event: Event) -> bool:
    """A bad access may have brought a breakdown about before it could be reported."""
    return event["kind"] == "suspect" or (is_breakdown(event) and event["kind"] != "killed")


def _hang_after_finding(hang: Event) -> Problem:
    message = (
        f"the run was ended at call {hang['call']}, where it had waited for {hang['seconds']:g} s. A loop may never "
        "end after a bad access, since a bad read gives zeros and a bad write is lost. --timeout SECONDS sets the wait"
    )
    return Problem("hang", hang["call"], message)


def _replay_result(job: Job, outcome: Outcome, gaps: list[Problem], has_findings: bool) -> ReplayResult:
    """A run that leaves the captured one is still checked, so that is a warning, and only the first place matters."""
    mismatches = [event for event in outcome.events if event["kind"] in _MISMATCH_EVENTS]
    hangs = [event for event in outcome.events if event["kind"] == "hang" and has_findings]
    left_out = (*_OWN_EVENTS, *_MISMATCH_EVENTS, "frame-alike", *(["hang"] if hangs else []))
    others = [event for event in outcome.events if event["kind"] not in left_out]
    result = result_of(job, outcome._replace(events=[*mismatches[:1], *others]), forgives_contents=True)
    departures = (
        f"this run first leaves the captured one here: {problem.message} From there on, the shaders may follow other "
        "pointers than they did in the program"
        for problem in result.problems
        if problem.is_warning
    )
    errors = (problem for problem in result.problems if not problem.is_warning)
    return result._replace(
        problems=(*errors, *map(_hang_after_finding, hangs), *gaps), warnings=(*result.warnings, *departures)
    )


def sanitize(
    path: StrPath,
    *,
    ignore: str | Iterable[str] = (),
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    on_finding: Callable[[Finding], None] | None = None,
) -> SanitizeResult:
    """Replay a trace on any driver, and check each access that a shader makes through a pointer.

    `ignore` takes `KIND` or `KIND:BUFFER`. `on_finding` is called once with each finding as it is met, when its count
    may still grow. The other arguments are those of `replay`.
    """
    options = replay_options(gpu=gpu, timeout=timeout, env=env, progress=progress)
    ignored = Ignored(ignore)
    if on_finding is not None and not callable(on_finding):
        raise wrong_argument("on_finding", on_finding, "a function that takes a finding")
    with Trace(path) as trace:
        file = trace._file
        with guarded(file):
            if ignored:
                # A misspelt buffer should not cost a whole run.
                ignored.remaining([], trace._inventory)
            in_flight = destroyed_in_flight(file)
            first_submits = {submits: min(submits) for submits in {found.submits for found in in_flight.values()}}
            doomed = tuple((first_submits[found.submits], key) for key, found in in_flight.items())
        finder = Findings(trace, in_flight, ignored)
        listener = Listener(file, finder, options, on_finding)
        job = Job(trace.path, options.gpu, is_portable=True, sanitizing=Sanitizing.QUICK, doomed=doomed)
        outcome = listener.run(job)
        if any(map(_is_suspect, outcome.events)):
            job = job._replace(sanitizing=Sanitizing.THOROUGH, push_constants_read=_push_constants_read(trace))
            outcome = listener.run(job)
        with guarded(file):
            found = finder.sorted(outcome.events, _may_hold_stale_pointers(file))
            coverage, gaps = coverage_of(trace, outcome)
        killer = (file.summary.ending or {}).get("signal")
    listener.pass_on(found.findings)
    findings, notes = (tuple(sorted(items, key=lambda item: item.call)) for items in found[:2])
    replayed = _replay_result(job, outcome, gaps, bool(findings))
    return SanitizeResult(findings, notes, found.ignored, coverage, replayed, killer if type(killer) is int else None)
