"""bdatrace report"""

import click

from ..analysis.report.page import check_page_output, write_page
from ..formats.outputs import output_name
from ..replayer.sanitizer.results import SanitizeResult
from ..replayer.sanitizer.running import sanitize as run_sanitizer
from ._inspect import call_meant, inspected
from ._options import CALL, PATH, trace_argument
from ._output import say
from .replay import say_problems


def _sanitized(file: str) -> SanitizeResult:
    result = run_sanitizer(file)
    say_problems(result.replay)
    return result


@click.command("report")
@trace_argument
@click.option(
    "-o", "--output", metavar="PAGE.html", type=PATH, required=True, help="The page, or - for standard output."
)
@click.option("--force", is_flag=True, help="Replace the file even if it is not an earlier report.")
@click.option("--at", metavar="CALL", type=CALL, help="Draw the pointers of the last submit up to this call.")
@click.option("--sanitize", is_flag=True, help="Also run the sanitizer, and show its findings with their source lines.")
def command(file: str, output: str, force: bool, at: int | None, sanitize: bool) -> int:
    """Write one HTML page about a trace, which works offline."""
    with inspected(file) as trace:
        check_page_output(trace, output, force)
        at = call_meant(trace, at)
        sanitized = _sanitized(file) if sanitize else None
        write_page(trace, output, at, sanitized)
    say(f"wrote {output_name(output)}")
    # What the sanitizer finds is for the page. Only a sanitizer that could not start makes the command fail.
    return sanitized.replay.status if sanitized is not None and not sanitized.replay.devices else 0
