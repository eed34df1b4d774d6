"""bdatrace capture"""

import contextlib
import os

import click

from ..tracer.session import Session
from ..tracer.signals import relayed
from ._output import count, say, size_text


def _users_environment() -> dict[str, str]:
    """The environment as it was given: in the C locale, Python adds LC_CTYPE to its own."""
    environment = dict(os.environ)
    with contextlib.suppress(OSError), open("/proc/self/environ", "rb") as file:
        given = [entry for entry in file.read().split(b"\0") if entry.startswith(b"LC_CTYPE=")]
        environment.pop("LC_CTYPE", None)
        if given:
            environment["LC_CTYPE"] = os.fsdecode(given[0].partition(b"=")[2])
    return environment


@click.command("capture", context_settings={"allow_interspersed_args": False})
@click.option(
    "-o", "--output", metavar="FILE", type=click.Path(readable=False), help="The trace. [default: PROGRAM.bdat]"
)
@click.option("--force", is_flag=True, help="Replace the trace if it exists.")
@click.option("--working-dir", metavar="DIR", type=click.Path(), help="Run the program in this folder.")
@click.argument("program", nargs=-1, required=True, type=click.UNPROCESSED, metavar="[--] PROGRAM [ARG...]")
def command(output: str | None, force: bool, working_dir: str | None, program: tuple[str, ...]) -> int:
    """Run a program and record its use of Vulkan.

    The program keeps its standard streams, and its exit status becomes this command's.
    """
    session = Session(on_warning=lambda message: say(f"warning: {message}"))
    with relayed(session.send_signal):
        result = session.run(program, output, force, working_dir, _users_environment())
    for trace in result.traces:
        process = f" of {os.path.basename(trace.program[0])} (process {trace.pid})" if len(result.traces) > 1 else ""
        state = "" if trace.complete else "; it is incomplete"
        say(f"wrote {trace.path}: {count(trace.calls, 'call')}{process}, {size_text(trace.size)}{state}")
    return result.status
