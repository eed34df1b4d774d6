"""bdatrace diff"""

from dataclasses import asdict

import click

from ..analysis.diff.comparison import diff
from ._options import json_option
from ._output import count, print_json, printable, progress, say


@click.command("diff")
@click.argument("first", type=click.Path(readable=False))
@click.argument("second", type=click.Path(readable=False))
@click.option(
    "--limit", metavar="N", type=click.IntRange(min=1), default=10, show_default=True, help="Stop after N differences."
)
@json_option
def command(first: str, second: str, limit: int, as_json: bool) -> int:
    """Find where two runs part: calls, arguments, uploaded bytes."""
    with progress("comparing") as show:
        result = diff(first, second, limit=limit, progress=show)
    for path, is_complete in zip((first, second), result.complete, strict=True):
        if not is_complete:
            say(f"warning: {path} is incomplete; only its intact part was compared")
    if as_json:
        print_json({"equal": result.equal, **asdict(result)})
        return int(not result.equal)
    for difference in result.differences:
        click.echo(printable(str(difference)))
    verdict = "equal" if result.equal else count(len(result.differences), "difference")
    is_stopped = len(result.differences) == limit or any(found.kind == "call" for found in result.differences)
    click.echo(f"{verdict}: {count(result.calls, 'call')} compared{', and none after these' if is_stopped else ''}")
    return int(not result.equal)
