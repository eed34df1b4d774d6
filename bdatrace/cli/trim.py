"""bdatrace trim"""

from typing import Any

import click

from ..replayer.trimming.running import trim
from ._options import json_option, portable_option, trace_argument
from ._output import count, print_json, printable, progress, say, size_text


@click.command("trim")
@trace_argument
@click.option("--frames", metavar="A-B", help="Keep these frames. They count from 1.")
@click.option("--submits", metavar="A-B", help="Keep these submits. They count from 1.")
@click.option("-o", "--output", metavar="FILE", type=click.Path(readable=False), required=True, help="The new trace.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@portable_option
@click.option("--gpu", metavar="N", type=click.IntRange(min=0), help="Replay on this device.")
@click.option("--timeout", metavar="SECONDS", type=float, help="As for replay.")
@json_option
def command(file: str, output: str, as_json: bool, **options: Any) -> None:
    """Cut a trace down to some frames or submits, and the state that they start from."""
    with progress("replaying") as show:
        result = trim(file, output, progress=show, **options)
    for warning in result.warnings:
        say(f"warning: {warning}")
    if as_json:
        print_json(result._asdict())
        return
    print(printable(f"wrote {result.path}: {count(result.calls, 'call')}, {size_text(result.size)}"))
    print(
        f"the first {result.restoring_calls:,} restore the state, and the rest are calls "
        f"{result.first_call:,} to {result.last_call:,} of the whole trace"
    )
