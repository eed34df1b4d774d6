"""bdatrace capture"""

import contextlib
import os
from typing import Any

import click

from ..tracer.results import CaptureResult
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


def capture_program(
    program: tuple[str, ...],
    output: str | None,
    force: bool,
    working_dir: str | None = None,
    exact_mappings: bool = False,
    prove: str | None = None,
) -> CaptureResult:
    session = Session(on_warning=lambda message: say(f"warning: {message}"))
    with relayed(session.send_signal):
        return session.run(program, output, force, working_dir, _users_environment(), exact_mappings, prove)


@click.command("capture", context_settings={"allow_interspersed_args": False})
@click.option(
    "-o", "--output", metavar="FILE", type=click.Path(readable=False), help="The trace. [default: PROGRAM.bdat]"
)
@click.option("--force", is_flag=True, help="Replace the trace if it exists.")
@click.option("--working-dir", metavar="DIR", type=click.Path(), help="Run the program in this folder.")
@click.option(
    "--exact-mappings",
    is_flag=True,
    help="Always copy what the device may have written into the program's mappings, however large they are.",
)
@click.option(
    "--prove",
    type=click.Choice(["some", "all"], case_sensitive=False),
    help="With all, record a digest of every frame and of every buffer that the device wrote. [default: some]",
)
@click.argument("program", nargs=-1, required=True, type=click.UNPROCESSED, metavar="[--] PROGRAM [ARG...]")
def command(**options: Any) -> int:
    """Run a program and record its use of Vulkan.

    The program keeps its standard streams, and its exit status becomes this command's.
    """
    result = capture_program(**options)
    for trace in result.traces:
        process = f" of {os.path.basename(trace.program[0])} (process {trace.pid})" if len(result.traces) > 1 else ""
        state = "" if trace.complete else "; it is incomplete"
        say(f"wrote {trace.path}: {count(trace.calls, 'call')}{process}, {size_text(trace.size)}{state}")
    return result.status
