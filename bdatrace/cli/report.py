"""bdatrace report"""

import click

from ..analysis.report.page import write_page
from ._inspect import CALL, inspected, require_call
from ._options import trace_argument
from ._output import say


@click.command("report")
@trace_argument
@click.option("-o", "--output", metavar="PAGE.html", type=click.Path(), required=True, help="The page to write.")
@click.option("--at", metavar="CALL", type=CALL, help="Draw the pointers of the last submit up to this call.")
def command(file: str, output: str, at: int | None) -> None:
    """Write one HTML page about a trace, which works offline."""
    with inspected(file) as trace:
        require_call(trace, at)
        write_page(trace, output, at)
    say(f"wrote {output}")
