"""`bdatrace.replay`: checks what is asked for, has a child do it, and puts the result together."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from ..formats.arguments import as_choice, as_flag, as_list, as_path
from ..formats.errors import TraceError, UsageError
from ..formats.messages import announce
from ..formats.numbers import FRAME, positive_count
from ..formats.outputs import as_output, check_output_folder
from ..formats.paths import StrPath
from ..layer.environment import VALIDATION_LAYER, with_layers
from .options import ReplayOptions, replay_options
from .proof_gaps import gaps_in_proof
from .protocol import Event, Job
from .results import AddressCheck, Problem, ReplayResult, Tally, Timing
from .stalls import stall_warning
from .supervisor import Outcome, supervise

if TYPE_CHECKING:
    from ..analysis.objects import Buffer

# Each child has another random layout, so the range of an import is seldom taken twice.
_TRIES_FOR_IMPORTS = 3
_ROUTINE_EVENTS = {"device", "warning", "screenshot", "frame-alike", "times", "finished", "over"}
_MISMATCHES = ("content-mismatch", "frame-mismatch")


def replay(
    path: StrPath,
    *,
    gpu: int | None = None,
    validate: bool = False,
    screenshots: int | str | Iterable[int | range | str] = (),
    screenshot_dir: StrPath = ".",
    timeout: float | None = None,
    contents: Literal["strict", "warn", "off"] = "strict",
    ignore_buffers: "int | str | Buffer | Iterable[int | str | Buffer]" = (),
    require_proof: bool = False,
    portable: bool = False,
    replace_shaders: Mapping[int, StrPath | bytes] | None = None,
    opaque_addresses: bool = True,
    list_addresses: bool = False,
    loop: int | None = None,
    env: Mapping[str, str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> ReplayResult:
    """Replay a trace in a child process, and prove its addresses and contents.

    The arguments are those of `bdatrace replay`. `env` replaces the child's environment, and `progress` is called
    with the bytes read and the file's size. Whatever the driver does becomes a problem in the result. Raises
    TraceError for a file that is no trace at all, and UsageError for an argument that cannot be acted on.
    """
    path = as_path(path, "the trace")
    options = replay_options(portable, gpu, timeout, env, progress)
    on_mismatch = as_choice(contents, "contents", ("strict", "warn", "off"))
    require_proof = as_flag(require_proof, "require_proof")
    runs = None if loop is None else positive_count(loop, "run")
    job = Job(
        path=path,
        gpu=options.gpu,
        checks_contents=on_mismatch != "off",
        ignored_buffers=_buffer_ids(path, as_list(ignore_buffers)),
        uses_opaque_addresses=as_flag(opaque_addresses, "opaque_addresses"),
        lists_addresses=as_flag(list_addresses, "list_addresses"),
        validates=as_flag(validate, "validate"),
        screenshots=() if screenshots is None else tuple(FRAME.spans(screenshots)),
        screenshot_dir=_screenshot_folder(screenshot_dir),
        is_portable=options.is_portable,
        replacements=_replacements(path, replace_shaders),
    )
    if job.screenshots:
        _make_screenshot_folder(job.screenshot_dir)
    outcome = run_job(job, options)
    result = result_of(job, outcome, forgives_contents=on_mismatch == "warn")
    if isinstance(screenshots, str):
        result = result._replace(warnings=(*result.warnings, *_doubts_about_commas(screenshots, outcome)))
    if runs and all(problem.kind in _MISMATCHES for problem in result.problems):
        result = _with_timing(result, job, runs, lambda timed: run_job(timed, options))
    if require_proof and (gaps := gaps_in_proof(job, result)):
        problem = Problem("missing-proof", result.calls, f"proof is required, but {'. Also, '.join(gaps)}")
        return result._replace(problems=(*result.problems, problem))
    return result


def _with_timing(proved: ReplayResult, job: Job, runs: int, run: Callable[[Job], Outcome]) -> ReplayResult:
    """The run that gave the proof has warmed the caches. These check no contents, which would add to their times."""
    timed = job._replace(is_timed=True, checks_contents=False, lists_addresses=False, screenshots=())
    readings: list[Event] = []
    for _ in range(runs):
        outcome = run(timed)
        if problems := result_of(timed, outcome).problems:
            return proved._replace(problems=(*proved.problems, *problems))
        readings += [event for event in outcome.events if event["kind"] == "times"]
    if not readings[0]["times"]:
        return proved._replace(warnings=(*proved.warnings, "the trace has no frame or submit, so nothing was timed"))
    loading = tuple(reading["loading"] for reading in readings)
    times = tuple(tuple(reading["times"]) for reading in readings)
    return proved._replace(timing=Timing(readings[0]["unit"], loading, times))


def _replacements(path: StrPath, wanted: Mapping[int, StrPath | bytes] | None) -> tuple[tuple[int, bytes], ...]:
    if wanted is None or (isinstance(wanted, Mapping) and not wanted):
        return ()
    from .replacements import read_replacements

    return read_replacements(path, wanted)


def _buffer_ids(path: str, keys: list[Any]) -> tuple[int, ...]:
    if not keys:
        return ()
    from ..analysis.trace import Trace

    with Trace(path) as trace:
        return tuple(buffer for key in keys for buffer in trace._buffer_ids(key))


def _screenshot_folder(given: Any) -> str:
    """An empty name, which `os.path.dirname` gives for a file in the current folder, means that folder."""
    return "." if isinstance(given, str) and not given else as_output(given, "screenshot_dir")


def _make_screenshot_folder(folder: str) -> None:
    check_output_folder(folder, "screenshots")
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot create the screenshot folder {folder}: {error.strerror}") from None


def _doubts_about_commas(screenshots: str, outcome: Outcome) -> list[str]:
    """A warning if the list, such as 3,866, could also mean a frame that the trace has."""
    frames = max((event["frames"] for event in outcome.events if event["kind"] == "finished"), default=0)
    other = FRAME.other_reading(screenshots)
    if not other or max(first for first, _ in other) > frames:
        return []
    meant = ",".join(str(first) if first == last else f"{first}-{last}" for first, last in other)
    return [f"the commas in {screenshots} were read as separating frames; if they group thousands, write {meant}"]


def run_job(
    job: Job,
    options: ReplayOptions,
    on_events: Callable[[list[Event]], None] = lambda _: None,
    gives_up: Callable[[dict[str, int]], bool] = lambda _: False,
) -> Outcome:
    """`on_events` is given all events so far, again and again. `gives_up` is asked with the status at each stall."""
    extra = [VALIDATION_LAYER] if job.validates else []
    environment = with_layers(options.environment, capturing=False, extra=extra)

    def on_poll(status: dict[str, int], events: list[Event]) -> None:
        on_events(events)
        if options.progress and (done := status["bytes_read"]):
            # A gzipped trace holds a little more than its file's size.
            options.progress(done, max(done, os.path.getsize(job.path)))

    stalls: list[Event] = []

    def on_stall(status: dict[str, int], seconds: float) -> bool:
        if gives_up(status):
            return False
        text = stall_warning(job.path, status, seconds, options.timeout)
        stalls.append({"kind": "warning", "call": status["call"], "command": status["command"], "text": text})
        announce(text)
        return True

    for tries_left in reversed(range(_TRIES_FOR_IMPORTS)):
        attempt = job._replace(forgives_imports=not tries_left)
        outcome = supervise(attempt, environment, options.timeout, on_poll, on_stall)
        if not any(event.get("is_import") for event in outcome.events):
            break
    for event in outcome.events:
        if event["kind"] in ("unreadable", "usage"):
            raise (UsageError if event["kind"] == "usage" else TraceError)(event["text"])
    return outcome._replace(events=[*stalls, *outcome.events])


def _rounding_warning(frames: list[int]) -> str:
    which = f"frame {frames[0]} looks" if len(frames) == 1 else f"{len(frames):,} frames, from frame {frames[0]}, look"
    return (
        f"{which} as at capture, but not every bit is the same, as happens when two drivers round differently; "
        f"--screenshots {frames[0]} writes it out"
    )


def _missing_screenshots(frames: int, is_trimmed: bool) -> str:
    if not frames:
        return "the trace has no frames, so there are no screenshots; `bdatrace extract --image` writes other images"
    counting = "; a trimmed trace counts its frames from 1 again" if is_trimmed else ""
    return f"the trace's frames end at {frames}, so there are no screenshots of later ones{counting}"


def result_of(job: Job, outcome: Outcome, forgives_contents: bool = False) -> ReplayResult:
    def texts(kind: str, key: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(event[key] for event in outcome.events if event["kind"] == kind))

    status = outcome.status
    warnings = list(texts("warning", "text"))
    problems: list[Problem] = []
    checks: list[AddressCheck] = []
    if any(event["kind"] not in _ROUTINE_EVENTS for event in outcome.events):
        # Only now is the trace read for names and addresses.
        from .explain import explain

        problems, checks = explain(job, outcome)
    for end in (event for event in outcome.events if event["kind"] == "finished"):
        if not end["is_complete"]:
            message = (
                f"the trace is incomplete: it is cut short after call {status['calls']}, and that much was replayed"
            )
            problems.append(Problem("incomplete-trace", status["calls"], message))
        if any(last > end["frames"] for _, last in job.screenshots):
            warnings.append(_missing_screenshots(end["frames"], end["is_trimmed"]))
    if alike := [event["frame"] for event in outcome.events if event["kind"] == "frame-alike"]:
        warnings.append(_rounding_warning(alike))
    return ReplayResult(
        calls=status["calls"],
        addresses=Tally(status["addresses_checked"], status["addresses_matched"]),
        contents=Tally(status["contents_checked"], status["contents_matched"]),
        unproven=status["contents_unproven"],
        problems=tuple(p._replace(is_warning=forgives_contents and p.kind in _MISMATCHES) for p in problems),
        warnings=tuple(warnings),
        devices=texts("device", "name"),
        screenshots=texts("screenshot", "path"),
        address_checks=tuple(checks),
        translated=status["addresses_translated"],
        frames=Tally(status["frames_checked"], status["frames_matched"]),
    )
