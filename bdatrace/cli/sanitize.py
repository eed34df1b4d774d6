"""bdatrace sanitize"""

import contextlib
import os
import shlex
import shutil
import signal
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import click

from ..analysis.findings import Finding
from ..analysis.ignoring import Ignored
from ..analysis.objects import hexadecimal
from ..analysis.sanitized import AccessFinding, sentences_of, without_count
from ..formats.errors import TraceError, UsageError
from ..formats.outputs import STANDARD_OUTPUT, check_output, copy_output, is_stream
from ..formats.temporary import temporary_folder
from ..replayer.sanitizer.results import SanitizeResult
from ..replayer.sanitizer.running import sanitize
from ..tracer.results import CaptureResult
from ._lines import print_lines
from ._options import (
    PATH,
    gpu_option,
    ignore_option,
    json_option,
    timeout_option,
)
from ._output import count, print_json, printable, progress, results_beside, say, signal_name
from ._table import styled
from .capture import capture_program, say_endings
from .replay import replay_as_json, say_problems

_NOT_LOOKED_AT = "accesses through descriptors"


def _is_program(name: str) -> bool:
    """By its first bytes, since some file systems mark every file as executable."""
    path = name if os.path.exists(name) else shutil.which(name)
    if path and os.path.isfile(path):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            return file.read(4).startswith((b"\x7fELF", b"#!"))
    return False


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Click drops the "--", which is what tells a program from a trace.
        split = args.index("--") if "--" in args else len(args)
        ctx.meta["program"] = tuple(args[split + 1 :]) if "--" in args else None
        if "--" not in args and args and _is_program(args[0]):
            raise UsageError(f"{args[0]} is a program, not a trace; put -- before it, as in `sanitize -- {args[0]}`")
        return super().parse_args(ctx, args[:split])


@contextlib.contextmanager
def _output_sent_to_stderr() -> Iterator[None]:
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _capture(
    program: tuple[str, ...], output: str | None, folder: str, force: bool, as_json: bool
) -> tuple[CaptureResult, int]:
    """Also gives the status that stands if the traces pass. One that has no file of its own goes into the folder."""
    is_streamed = output is not None and (output == STANDARD_OUTPUT or is_stream(output))
    if output is not None:
        check_output(output, force)
    target = output if output and not is_streamed else os.path.join(folder, "trace.bdat")
    with _output_sent_to_stderr() if as_json or is_streamed else contextlib.nullcontext():
        captured, is_interrupted = capture_program(program, target, force)
    say_endings(captured)
    if not captured.traces:
        raise UsageError(f"{program[0]} left no trace, so there is nothing to check; see the warning above")
    if output and is_streamed:
        if len(captured.traces) > 1:
            say("warning: only the first process's trace is kept; name a file with -o to keep them all")
        with open(target, "rb") as trace:
            copy_output(output, trace)
    if is_interrupted:
        say("checking what ran up to Ctrl-C; press it again to leave that out")
        return captured, 128 + signal.SIGINT
    has_failed_early = captured.exit_status and not any(trace.submits for trace in captured.traces)
    return captured, TraceError.status if has_failed_early or not captured.complete else 0


def _finding_as_json(finding: Finding) -> dict[str, Any]:
    fields = {key: value for key, value in asdict(finding).items() if key != "sentences"}
    return fields | {"address": hexadecimal(finding.address)}


def _as_json(results: list[SanitizeResult], status: int) -> dict[str, Any]:
    worst = max(results, key=lambda result: result.replay.status).replay
    return {
        **(replay_as_json(worst) if worst.problems else {}),
        "problems": [problem._asdict() for result in results for problem in result.replay.problems],
        "warnings": [warning for result in results for warning in result.replay.warnings],
        "status": status,
        "findings": [_finding_as_json(finding) for result in results for finding in result.findings],
        "notes": [_finding_as_json(note) for result in results for note in result.notes],
        "ignored": sum(result.ignored for result in results),
        "coverage": {
            "shaders": sum(result.coverage.shaders for result in results),
            "submits": sum(result.coverage.submits for result in results),
            "not_covered": [part for result in results for part in result.coverage.not_covered],
        },
    }


def _lines_of(finding: Finding, heading: str) -> Iterator[str]:
    first, *rest = map(printable, sentences_of(finding))
    yield f"{heading}: call {finding.call}: {finding.kind}: {first}"
    yield from (f"    {sentence}" for sentence in rest)


def _show(lines: Iterable[str]) -> None:
    # A reader that leaves early must not turn a failed run into a pass.
    with contextlib.suppress(BrokenPipeError):
        print_lines(lines)
        print(end="", flush=True)


def _grown_counts(findings: Iterable[Finding], shown: list[Finding]) -> Iterator[str]:
    counts = {without_count(item): item.count for item in shown if isinstance(item, AccessFinding)}
    for finding in findings:
        if isinstance(finding, AccessFinding) and finding.count > counts[without_count(finding)]:
            place = f" at {finding.file}:{finding.line}" if finding.file else ""
            yield printable(f"the {finding.kind} of call {finding.call}{place} happened {finding.count:,} times in all")


def _summary(result: SanitizeResult, is_cut_off: bool) -> str:
    """It gives a count of 0 findings only where that is a pass."""
    coverage = result.coverage
    submits = count(coverage.submits, "submit")
    covered = f"covered {count(coverage.shaders, 'shader')} with pointers and {submits}"
    others = count(len(result.notes), "note") + (f", {result.ignored:,} ignored" if result.ignored else "")
    verdict = f"{count(len(result.findings), 'finding')}, {others}"
    if not result.findings:
        has_others = result.notes or result.ignored
        if result.status or is_cut_off:
            verdict = "no verdict, since the check is incomplete" + (f"; {others}" if has_others else "")
        elif result.signal:
            verdict = f"the program was killed by {signal_name(result.signal)}, but no bad access was found; {others}"
        elif not coverage.submits and not has_others:
            return "nothing to check: the program submitted no work"
        elif not coverage.shaders and not has_others:
            return f"nothing to check: {submits} ran no shader with pointers; not covered: {_NOT_LOOKED_AT}"
    return printable(f"{verdict}; {covered}; not covered: {'; '.join([*coverage.not_covered, _NOT_LOOKED_AT])}")


def _sanitize(path: str, options: dict[str, Any]) -> SanitizeResult:
    with progress("sanitizing") as on_progress:
        return sanitize(path, progress=on_progress, **options)


def _sanitize_aloud(path: str, options: dict[str, Any], is_cut_off: bool) -> SanitizeResult:
    shown: list[Finding] = []

    def show(finding: Finding) -> None:
        shown.append(finding)
        _show(_lines_of(finding, styled("error", "red", bold=True)))

    result = _sanitize(path, options | {"on_finding": show})
    _show(_grown_counts(result.findings, shown))
    for note in result.notes:
        _show(_lines_of(note, styled("note", "cyan", bold=True)))
    say_problems(result.replay)
    _show([_summary(result, is_cut_off)])
    return result


@click.command("sanitize", cls=_Command, options_metavar="[OPTIONS]")
@click.argument("file", required=False, type=PATH, metavar="(FILE | -- PROGRAM [ARG...])")
@ignore_option
@click.option(
    "-o", "--output", metavar="FILE", type=PATH, help="Keep the program's trace here, or with - write it out."
)
@click.option("--force", is_flag=True, help="Replace that trace if it exists.")
@gpu_option
@timeout_option
@json_option
@click.pass_context
def command(
    context: click.Context, /, file: str | None, output: str | None, force: bool, as_json: bool, **options: Any
) -> int:
    """Run a trace's shaders, and name the line of each bad access through a pointer.

    With a program, capture that first. The status is 1 if something is found, and 0 only if all was checked.
    """
    program = context.meta["program"]
    if bool(file) == bool(program):
        raise UsageError("give either a trace, as in `sanitize app.bdat`, or a program, as in `sanitize -- ./app`")
    if file and output is not None:
        raise UsageError("-o keeps the trace of a program; leave it out, since you gave a trace")
    Ignored(options["ignore"])
    printing = results_beside(output, as_json)
    with temporary_folder() as folder:
        if file:
            processes = {file: ""}
            capture_status = 0
        else:
            captured, capture_status = _capture(program, output, folder, force, as_json)
            processes = {trace.path: f"process {trace.pid}: {shlex.join(trace.program)}" for trace in captured.traces}
        results = []
        with printing:
            for path, process in processes.items():
                if len(processes) > 1 and not as_json:
                    _show([printable(process)])
                is_cut_off = capture_status == TraceError.status
                results.append(_sanitize(path, options) if as_json else _sanitize_aloud(path, options, is_cut_off))
    status = 1 if any(result.findings for result in results) else max(result.status for result in results)
    status = status or capture_status
    if as_json:
        with contextlib.suppress(BrokenPipeError):
            print_json(_as_json(results, status))
    return status
