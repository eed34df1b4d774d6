"""bdatrace replay"""

import contextlib
import os
from typing import Any

import click

from ..formats.numbers import SHADER, without_stage
from ..replayer.parent import replay
from ..replayer.proof_gaps import why_unproven
from ..replayer.results import ReplayResult, Tally, Timing
from ..replayer.stalls import is_stall_warning
from ._options import (
    PATH,
    choice_of,
    count_of,
    gpu_option,
    json_option,
    portable_option,
    timeout_option,
    trace_argument,
)
from ._output import count, print_json, printable, progress, say
from ._table import print_table


def _parse_replacements(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[int, str]:
    replacements = {}
    for text in texts:
        key, _, path = text.partition("=")
        shader = SHADER.parse(without_stage(key))
        if shader is None or not path:
            raise click.BadParameter(f"{text!r} is not ID=FILE, as in 12=fixed.spv; `extract --shaders` gives the ids")
        if shader in replacements:
            raise click.BadParameter(f"shader {shader} is replaced twice; give one file for it")
        replacements[shader] = os.path.expanduser(path)
    return replacements


def _timing_as_json(timing: Timing) -> dict[str, Any]:
    return timing._asdict() | {"median": timing.median, "quartiles": timing.quartiles, "extremes": timing.extremes}


def replay_as_json(result: ReplayResult) -> dict[str, Any]:
    return {
        "status": result.status,
        "calls": result.calls,
        "addresses": result.addresses._asdict(),
        "translated": result.translated,
        "contents": {**result.contents._asdict(), "unproven": result.unproven},
        "frames": result.frames._asdict(),
        **({"timing": _timing_as_json(result.timing)} if result.timing else {}),
        "problems": [problem._asdict() for problem in result.problems],
        "warnings": result.warnings,
        "devices": result.devices,
        "screenshots": result.screenshots,
        "address_checks": [
            check._asdict() | {"recorded": f"{check.recorded:#x}", "replayed": f"{check.replayed:#x}"}
            for check in result.address_checks
        ],
    }


def _print_addresses(result: ReplayResult) -> None:
    rows = [
        [
            str(c.call),
            str(c.object),
            c.name or "",
            f"{c.recorded:#x}",
            f"{c.replayed:#x}",
            "translated" if result.translated else "same" if c.recorded == c.replayed else "DIFFERS",
        ]
        for c in result.address_checks
    ]
    print_table(["call", "id", "name", "captured", "replayed", ""], rows)


def _tally_text(tally: Tally) -> str:
    return f"{tally.matched:,} of {tally.checked:,} matched" if tally.checked else "none checked"


def _print_timing(timing: Timing) -> None:
    def span(low: float, high: float) -> str:
        return f"{low * 1000:,.3f} to {high * 1000:,.3f} ms"

    print(f"timed {count(len(timing.times), 'run')} of {count(len(timing.times[0]), timing.unit)}")
    print(
        f"{timing.unit} time: median {timing.median * 1000:,.3f} ms, "
        f"middle half {span(*timing.quartiles)}, all {span(*timing.extremes)}"
    )
    print(f"loading, not counted above: {span(min(timing.loading), max(timing.loading))}")


def _print_summary(file: str, result: ReplayResult, checks_contents: bool) -> None:
    where = f" on {' and '.join(result.devices)}" if result.devices else ""
    print(printable(f"replayed {count(result.calls, 'call')}{where}"))
    translated = f"{result.translated:,} translated, so none checked"
    print(f"addresses: {translated if result.translated else _tally_text(result.addresses)}")
    print(f"contents: {_tally_text(result.contents)}")
    if result.frames.checked:
        looks_different = any(problem.kind == "frame-mismatch" for problem in result.problems)
        alike = 0 if looks_different else result.frames.checked - result.frames.matched
        print(f"frames: {_tally_text(result.frames)}{f', and {alike:,} looked alike' if alike else ''}")
    if result.unproven:
        ranges = count(result.unproven, "range")
        print(f"unproven: {ranges} could not be compared, because {why_unproven(file)}")
    if result.screenshots:
        print(f"screenshots: {len(result.screenshots):,} written")
    if result.ok and not result.contents.checked and not result.frames.checked:
        if not result.addresses.checked:
            print("nothing was checked, so this replay proves only that the calls ran")
        if checks_contents:
            print("capture with --prove all to have every frame checked, and every buffer that the device changes")
    if result.timing:
        _print_timing(result.timing)


def say_problems(result: ReplayResult) -> None:
    for warning in result.warnings:
        if not is_stall_warning(warning):
            say(f"warning: {warning}")
    for problem in result.problems:
        say(f"{'warning' if problem.is_warning else 'error'}: {problem.message}")


@click.command("replay")
@trace_argument
@gpu_option
@portable_option
@click.option(
    "--replace-shader",
    "replace_shaders",
    metavar="ID=FILE.spv",
    multiple=True,
    callback=_parse_replacements,
    help="Run this code in place of a recorded shader.",
)
@click.option("--validate", is_flag=True, help="Run under the Khronos validation layer.")
@click.option("--screenshots", metavar="1,5-9", help="Write these frames as PNG files.")
@click.option("--screenshot-dir", metavar="DIR", type=PATH, default=".", help="Where to write them.")
@timeout_option
@click.option(
    "--contents",
    type=choice_of("strict", "warn", "off"),
    default="strict",
    show_default=True,
    help="What to do when a buffer, an image or a frame holds other bytes than at capture.",
)
@click.option("--ignore-buffer", "ignore_buffers", metavar="ID|NAME", multiple=True, help="Do not check its contents.")
@click.option("--require-proof", is_flag=True, help="Fail if no contents were checked, or any are unproven.")
@click.option("--no-opaque-addresses", is_flag=True, help="Let the driver choose addresses, to see the proof fail.")
@click.option("--list-addresses", is_flag=True, help="Show each captured address beside the replayed one.")
@click.option(
    "--loop", metavar="N", type=count_of("run"), help="Then replay N more times, and time the frames or submits."
)
@json_option
def command(file: str, as_json: bool, no_opaque_addresses: bool, **options: Any) -> int:
    """Run a trace again, and prove its addresses and contents."""
    if options["screenshot_dir"] != "." and options["screenshots"] is None:
        say("warning: --screenshot-dir does nothing without --screenshots, which names the frames to write")
    with progress("replaying") as show:
        result = replay(file, opaque_addresses=not no_opaque_addresses, progress=show, **options)
    say_problems(result)
    # The status stands even if nobody reads the output.
    with contextlib.suppress(BrokenPipeError):
        if as_json:
            print_json(replay_as_json(result))
        elif result.calls:
            if result.address_checks:
                _print_addresses(result)
            _print_summary(file, result, options.get("contents") != "off")
    return result.status
