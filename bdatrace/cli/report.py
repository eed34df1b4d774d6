"""bdatrace report"""

import click

from ..analysis.report.page import write_page
from ..analysis.sanitized import Sanitized
from ..replayer.sanitizer.running import sanitize as run_sanitizer
from ._inspect import CALL, inspected, require_call
from ._options import trace_argument
from ._output import say
from .replay import say_problems


def _sanitized(file: str) -> Sanitized:
    result = run_sanitizer(file)
    say_problems(result.replay)
    return result


@click.command("report")
@trace_argument
@click.option("-o", "--output", metavar="PAGE.html", type=click.Path(), required=True, help="The page to write.")
@click.option("--at", metavar="CALL", type=CALL, help="Draw the pointers of the last submit up to this call.")
@click.option("--sanitize", is_flag=True, help="Also run the sanitizer, and show its findings with their source lines.")
def command(file: str, output: str, at: int | None, sanitize: bool) -> None:
    """Write one HTML page about a trace, which works offline."""
    with inspected(file) as trace:
        require_call(trace, at)
        write_page(trace, output, at, _sanitized(file) if sanitize else None)
    say(f"wrote {output}")
