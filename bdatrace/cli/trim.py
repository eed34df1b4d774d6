"""bdatrace trim"""

from typing import Any

import click

from ..formats.outputs import output_name
from ..replayer.trimming.running import trim
from ._options import (
    PATH,
    gpu_option,
    json_option,
    portable_option,
    timeout_option,
    trace_argument,
)
from ._output import count, print_json, printable, progress, results_beside, say, size_text


@click.command("trim")
@trace_argument
@click.option("--frames", metavar="A-B", help="Keep these frames. They count from 1.")
@click.option("--submits", metavar="A-B", help="Keep these submits. They count from 1.")
@click.option(
    "-o", "--output", metavar="FILE", type=PATH, required=True, help="The new trace, or - for standard output."
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@portable_option
@gpu_option
@timeout_option
@json_option
def command(file: str, output: str, as_json: bool, **options: Any) -> None:
    """Cut a trace down to some frames or submits, and the state that they start from."""
    printing = results_beside(output, as_json)
    with progress("replaying") as show:
        result = trim(file, output, progress=show, **options)
    for warning in result.warnings:
        say(f"warning: {warning}")
    if as_json:
        print_json(result._asdict())
        return
    with printing:
        print(printable(f"wrote {output_name(result.path)}: {count(result.calls, 'call')}, {size_text(result.size)}"))
        print(
            f"the first {result.restoring_calls:,} restore the state, and the rest are calls "
            f"{result.first_call:,} to {result.last_call:,} of the whole trace"
        )
