"""bdatrace replay"""

import contextlib
import re
from typing import Any

import click

from ..replayer.parent import replay
from ..replayer.results import ReplayResult
from ._output import count, json_option, print_json, printable, progress, say, trace_argument


def _parse_frames(_context: click.Context, _option: click.Parameter, text: str | None) -> list[range]:
    spans = []
    for part in text.split(",") if text is not None else ():
        found = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:-\s*([0-9]{1,18})\s*)?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise click.BadParameter(f"{part!r} is not a frame or a range; frames count from 1, as in 1,5-9")
        spans.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return spans


def _as_json(result: ReplayResult) -> dict[str, Any]:
    return {
        "status": result.status,
        "calls": result.calls,
        "addresses": result.addresses._asdict(),
        "contents": {**result.contents._asdict(), "unproven": result.unproven},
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
    from ._table import print_table

    rows = [
        [
            str(c.call),
            str(c.object),
            c.name or "",
            f"{c.recorded:#x}",
            f"{c.replayed:#x}",
            "same" if c.recorded == c.replayed else "DIFFERS",
        ]
        for c in result.address_checks
    ]
    print_table(["call", "id", "name", "captured", "replayed", ""], rows)


def _print_summary(result: ReplayResult) -> None:
    where = f" on {' and '.join(result.devices)}" if result.devices else ""
    click.echo(printable(f"replayed {count(result.calls, 'call')}{where}"))
    for label, tally in (("addresses", result.addresses), ("contents", result.contents)):
        click.echo(
            f"{label}: " + (f"{tally.matched:,} of {tally.checked:,} matched" if tally.checked else "none checked")
        )
    if result.unproven:
        ranges = count(result.unproven, "range")
        click.echo(
            f"unproven: {ranges} came from the trace, because either the host or the device may have written there"
        )
    if result.screenshots:
        click.echo(f"screenshots: {len(result.screenshots):,} written")
    if result.ok and not result.addresses.checked and not result.contents.checked:
        click.echo("nothing was checked, so this replay proves only that the calls ran")


@click.command("replay")
@trace_argument
@click.option(
    "--gpu", metavar="N", type=click.IntRange(min=0), help="Use this device, as `bdatrace doctor` numbers them."
)
@click.option("--validate", is_flag=True, help="Run under the Khronos validation layer.")
@click.option("--screenshots", metavar="1,5-9", callback=_parse_frames, help="Write these frames as PNG files.")
@click.option("--screenshot-dir", metavar="DIR", type=click.Path(), default=".", help="Where to write them.")
@click.option("--timeout", metavar="SECONDS", type=float, help="Call it a hang if one call takes this long.")
@click.option(
    "--contents",
    type=click.Choice(["strict", "warn", "off"]),
    default="strict",
    show_default=True,
    help="What to do when a buffer holds other bytes than at capture.",
)
@click.option("--ignore-buffer", "ignore_buffers", metavar="ID|NAME", multiple=True, help="Do not check its contents.")
@click.option("--no-opaque-addresses", is_flag=True, help="Let the driver choose addresses, to see the proof fail.")
@click.option("--list-addresses", is_flag=True, help="Show each captured address beside the replayed one.")
@json_option
def command(file: str, no_opaque_addresses: bool, as_json: bool, **options: Any) -> int:
    """Run a trace again, and prove its addresses and contents."""
    with progress("replaying") as show:
        result = replay(file, opaque_addresses=not no_opaque_addresses, progress=show, **options)
    for warning in result.warnings:
        say(f"warning: {warning}")
    for problem in result.problems:
        say(f"{'warning' if problem.is_warning else 'error'}: {problem.message}")
    # The status stands even if nobody reads the output.
    with contextlib.suppress(BrokenPipeError):
        if as_json:
            print_json(_as_json(result))
        elif result.calls:
            if result.address_checks:
                _print_addresses(result)
            _print_summary(result)
    return result.status
