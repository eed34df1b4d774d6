"""Says at which call a replay has stopped making progress, while it goes on waiting."""

import contextlib

from ..formats.errors import TraceError
from .late_reading import opened_trace

_OPENING = "the replay has made no progress"


def is_stall_warning(text: str) -> bool:
    """Whether a result's warning is of a stall, and so was already announced while the replay ran."""
    return text.startswith(_OPENING)


def _place(path: str, status: dict[str, int]) -> str:
    if not status["call"]:
        return "start-up"
    place = f"call {status['call']}"
    # The file may have been removed or replaced since the child opened it.
    with contextlib.suppress(TraceError, OSError, IndexError), opened_trace(path) as file:
        place += f" ({file.schema.command_names[status['command']]})"
    if status["last_submit"] not in (0, status["call"]):
        place += f", after the submit at call {status['last_submit']}"
    return place


def stall_warning(path: str, status: dict[str, int], seconds: float, timeout: float | None) -> str:
    outlook = "give --timeout SECONDS to end such a wait" if timeout is None else f"--timeout ends it at {timeout:g} s"
    return f"{_OPENING} for {seconds:g} s at {_place(path, status)}. It goes on waiting; {outlook}"
