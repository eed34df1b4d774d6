"""The work of `bdatrace capture`, which needs no click."""

import contextlib
import os
from typing import Any

from ..tracer.results import CaptureResult
from ..tracer.session import Session
from ..tracer.signals import relayed
from ._output import count, say, size_text


def parse_plain(arguments: list[str]) -> dict[str, Any] | None:
    """What click would make of `[-o FILE] [--force] [--] PROGRAM...`. None leaves any other form to click."""
    output, force, rest = None, False, arguments
    while rest and rest[0].startswith("-") and rest[0] != "--":
        if rest[0] == "--force":
            force, rest = True, rest[1:]
        elif rest[0] == "-o" and len(rest) > 1:
            output, rest = rest[1], rest[2:]
        else:
            return None
    program = tuple(rest[1:] if rest[:1] == ["--"] else rest)
    defaults = {"working_dir": None, "exact_mappings": False, "prove": None}
    return {"output": output, "force": force, "program": program, **defaults} if program else None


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


def run_capture(**options: Any) -> int:
    result = capture_program(**options)
    for trace in result.traces:
        process = f" of {os.path.basename(trace.program[0])} (process {trace.pid})" if len(result.traces) > 1 else ""
        state = "" if trace.complete else "; it is incomplete"
        say(f"wrote {trace.path}: {count(trace.calls, 'call')}{process}, {size_text(trace.size)}{state}")
    return result.status
