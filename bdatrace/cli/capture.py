"""bdatrace capture"""

import contextlib
import os
import signal
from typing import Any

import click

from ..formats.interruption import end_by
from ..formats.outputs import output_name
from ..tracer.results import CaptureResult
from ..tracer.session import Session
from ..tracer.signals import relayed
from ._options import PATH, choice_of
from ._output import count, say, signal_name, size_text

_REQUESTS_TO_END = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def _users_environment() -> dict[str, str]:
    """The environment as it was given: in the C locale, Python adds LC_CTYPE to its own."""
    environment = dict(os.environ)
    with contextlib.suppress(OSError), open("/proc/self/environ", "rb") as file:
        given = [entry for entry in file.read().split(b"\0") if entry.startswith(b"LC_CTYPE=")]
        environment.pop("LC_CTYPE", None)
        if given:
            environment["LC_CTYPE"] = os.fsdecode(given[0].partition(b"=")[2])
    return environment


def _warn(message: str) -> None:
    say(f"warning: {message}")


def _capture(
    session: Session,
    program: tuple[str, ...],
    output: str | None,
    force: bool,
    working_dir: str | None = None,
    exact_mappings: bool = False,
    prove: str | None = None,
) -> CaptureResult:
    with relayed(session.take_signal):
        return session.run(program, output, force, working_dir, _users_environment(), exact_mappings, prove)


def capture_program(
    program: tuple[str, ...], output: str | None, force: bool, **options: Any
) -> tuple[CaptureResult, bool]:
    """For a command that goes on to use the trace. A signal that asks it to end does so once the trace is finished.

    Ctrl-C only ends the program, if that has submitted anything, since many programs have no other end. The second
    result is whether that happened.
    """
    session = Session(_warn, _REQUESTS_TO_END)
    result = _capture(session, program, output, force, **options)
    has_work = any(trace.submits for trace in result.traces)
    for number in session.signals:
        if number in _REQUESTS_TO_END or (number == signal.SIGINT and not has_work):
            end_by(number)
    return result, signal.SIGINT in session.signals


def _death(number: int) -> str:
    return f"was killed by {signal_name(number)} ({(signal.strsignal(number) or 'unknown').lower()})"


def say_endings(result: CaptureResult) -> None:
    """Of the program, unless it succeeded, and of each other recorded process that was killed."""
    for trace in result.traces:
        if trace.signal and (trace.signal != result.signal or len(result.traces) > 1):
            say(f"{os.path.basename(trace.program[0])} (process {trace.pid}) {_death(trace.signal)}")
    if result.signal:
        say(f"the program {_death(result.signal)}")
    elif result.exit_status:
        say(f"the program exited with status {result.exit_status}")


@click.command("capture", context_settings={"allow_interspersed_args": False})
@click.option(
    "-o", "--output", metavar="FILE", type=PATH, help="The trace, or - for standard output. [default: PROGRAM.bdat]"
)
@click.option("--force", is_flag=True, help="Replace the trace if it exists.")
@click.option("--working-dir", metavar="DIR", type=PATH, help="Run the program in this folder.")
@click.option(
    "--exact-mappings",
    is_flag=True,
    help="Always copy what the device may have written into the program's mappings, however large they are.",
)
@click.option(
    "--prove",
    type=choice_of("some", "all"),
    help="With all, record a digest of every frame and of every buffer that the device wrote. [default: some]",
)
@click.argument("program", nargs=-1, required=True, type=click.UNPROCESSED, metavar="[--] PROGRAM [ARG...]")
def command(**options: Any) -> int:
    """Run a program and record its use of Vulkan.

    The program keeps its standard streams, and its exit status becomes this command's.
    """
    result = _capture(Session(_warn), **options)
    for trace in result.traces:
        process = f" of {os.path.basename(trace.program[0])} (process {trace.pid})" if len(result.traces) > 1 else ""
        state = "" if trace.complete else "; it is incomplete"
        say(f"wrote {output_name(trace.path)}: {count(trace.calls, 'call')}{process}, {size_text(trace.size)}{state}")
    say_endings(result)
    if result.traces and (result.exit_status or any(trace.signal for trace in result.traces)):
        # Only a failure pays for loading this, and for reading the trace.
        from ._advice import advice_after

        for advice in advice_after(result):
            say(advice)
    return result.status
