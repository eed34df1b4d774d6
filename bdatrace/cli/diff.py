"""bdatrace diff"""

import contextlib
from dataclasses import asdict

import click

from ..analysis.diff.comparison import diff
from ..analysis.diff.results import DiffResult
from ._lines import print_lines
from ._options import PATH, count_of, json_option
from ._output import count, print_json, printable, progress, say


def _verdict(result: DiffResult, limit: int) -> str:
    compared = f"{count(result.calls, 'call')} compared"
    if result.ok:
        return f"equal: {compared}"
    if result.equal:
        return f"no difference so far: {compared}, and the rest is missing"
    is_stopped = len(result.differences) == limit or any(found.kind == "call" for found in result.differences)
    return f"{count(len(result.differences), 'difference')}: {compared}{', and none after these' if is_stopped else ''}"


@click.command("diff")
@click.argument("first", type=PATH)
@click.argument("second", type=PATH)
@click.option(
    "--limit", metavar="N", type=count_of("difference"), default=10, show_default=True, help="Stop after N differences."
)
@json_option
def command(first: str, second: str, limit: int, as_json: bool) -> int:
    """Find where two runs part: calls, arguments, uploaded bytes.

    The status is 1 if they differ, and otherwise 4 if a trace is cut short.
    """
    with progress("comparing") as show:
        result = diff(first, second, limit=limit, progress=show)
    for path, is_complete in zip((first, second), result.complete, strict=True):
        if not is_complete:
            say(f"warning: {path} is incomplete; only its intact part was compared")
    # A reader that leaves early must not turn a difference into a pass.
    with contextlib.suppress(BrokenPipeError):
        if as_json:
            print_json({"equal": result.equal, **asdict(result), "status": result.status})
        else:
            print_lines([*(printable(str(found)) for found in result.differences), _verdict(result, limit)])
    return result.status
