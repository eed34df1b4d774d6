"""`bdatrace.sanitize`: a quick run, and a thorough one if that meets anything suspect."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from ...analysis.ignoring import Ignored
from ...analysis.in_flight import destroyed_in_flight
from ...analysis.objects import label
from ...analysis.reading import guarded
from ...analysis.sanitized import Coverage
from ...analysis.spirv.binary import SYMPTOMS_OF_BAD_CODE
from ...analysis.spirv.module import Module
from ...analysis.spirv.push_constants import UNBOUNDED, push_constant_reach
from ...analysis.submits import SUBMITS
from ...analysis.trace import Trace
from ...formats.errors import TraceError
from ...formats.paths import StrPath
from ...formats.reader import TraceFile
from ..options import replay_options
from ..parent import result_of, run_job
from ..protocol import Job, Sanitizing
from ..supervisor import Outcome
from .findings import Findings
from .results import SanitizeResult

# A bad access may have brought these about before it could be reported.
_SUSPECT_ENDINGS = ("suspect", "crash", "hang")
_OWN_EVENTS = ("covered", "uncovered", "sample", "repeats", "stray-argument")
_UNCOVERED_NAMED = 5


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


def _not_covered(trace: Trace, outcome: Outcome, submits_left: int) -> Iterator[str]:
    uncovered = {event["shader"]: event["text"] for event in outcome.events if event["kind"] == "uncovered"}
    for shader, reason in list(uncovered.items())[:_UNCOVERED_NAMED]:
        yield f"{label('shader', shader, trace.name_of(shader))}, which {reason}"
    if len(uncovered) > _UNCOVERED_NAMED:
        yield f"{len(uncovered) - _UNCOVERED_NAMED:,} more shaders"
    if not outcome.status["last_submit"] and submits_left:
        yield "the whole trace, since the replay did not get to a submit"
    elif submits_left:
        submits = "1 submit" if submits_left == 1 else f"{submits_left:,} submits"
        yield f"{submits} after call {outcome.status['calls']}, where the replay stopped"
    if not trace.complete:
        yield f"all that followed call {trace.call_count}, where the trace is cut short"


def _coverage(trace: Trace, outcome: Outcome) -> Coverage:
    file = trace._file
    total = sum(count for name, count in file.summary.commands.items() if name.startswith(SUBMITS))
    submits = total
    if not any(event["kind"] == "finished" for event in outcome.events):
        records = file.records(file.schema.indices_of(*SUBMITS))
        submits = sum(record.call <= outcome.status["last_submit"] for record in records)
    shaders = sum(event["kind"] == "covered" for event in outcome.events)
    return Coverage(shaders, submits, tuple(_not_covered(trace, outcome, total - submits)))


def sanitize(
    path: StrPath,
    *,
    ignore: str | Iterable[str] = (),
    gpu: int | None = None,
    timeout: float | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SanitizeResult:
    """Replay a trace on any driver, and check each access that a shader makes through a pointer.

    `ignore` takes `KIND` or `KIND:BUFFER`. The other arguments are those of `replay`.
    """
    options = replay_options(gpu=gpu, timeout=timeout, env=env, progress=progress)
    ignored = Ignored(ignore)
    with Trace(path) as trace, guarded(trace._file):
        if ignored:
            # A misspelt buffer should not cost a whole run.
            ignored.remaining([], trace._inventory)
        in_flight = destroyed_in_flight(trace._file)
        first_submits = {submits: min(submits) for submits in {found.submits for found in in_flight.values()}}
        doomed = tuple((first_submits[found.submits], key) for key, found in in_flight.items())
        job = Job(
            trace.path, options.gpu, checks_contents=False, is_portable=True, sanitizing=Sanitizing.QUICK, doomed=doomed
        )
        outcome = run_job(job, options)
        if any(event["kind"] in _SUSPECT_ENDINGS for event in outcome.events):
            job = job._replace(sanitizing=Sanitizing.THOROUGH, push_constants_read=_push_constants_read(trace))
            outcome = run_job(job, options)
        found = Findings(trace, outcome.events, in_flight).sorted(ignored, _may_hold_stale_pointers(trace._file))
        coverage = _coverage(trace, outcome)
    others = [event for event in outcome.events if event["kind"] not in _OWN_EVENTS]
    findings, notes = (tuple(sorted(items, key=lambda item: item.call)) for items in found[:2])
    return SanitizeResult(findings, notes, found.ignored, coverage, result_of(job, outcome._replace(events=others)))
