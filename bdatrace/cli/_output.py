"""Results go to standard output; messages and progress go to standard error."""

import contextlib
import json
import signal
import sys
import time
from collections.abc import Callable, Iterator

from ..formats.errors import UsageError
from ..formats.interruption import cleaned_up_by
from ..formats.messages import printable as printable
from ..formats.outputs import STANDARD_OUTPUT

_PROGRESS_DELAY_SECONDS = 0.5
_PROGRESS_INTERVAL_SECONDS = 0.1
_CLEAR_LINE = "\r\x1b[K"


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _tell(text: str) -> None:
    # A closed standard error must not end a capture.
    with contextlib.suppress(OSError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


def say(message: str) -> None:
    _tell(f"bdatrace: {printable(message)}\n")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def results_beside(output: str | None, as_json: bool) -> contextlib.AbstractContextManager[object]:
    """With `-o -`, standard output is the file's alone, so what is printed in the block goes to standard error."""
    if output != STANDARD_OUTPUT:
        return contextlib.nullcontext()
    if as_json:
        raise UsageError("--json and `-o -` would both write to standard output; leave out --json, or name a file")
    return contextlib.redirect_stdout(sys.stderr)


def signal_name(number: object) -> str:
    return next((known.name for known in signal.Signals if known == number), f"signal {number}")


def count(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def size_text(size: float) -> str:
    for unit in ("B", "KiB", "MiB"):
        if size < 1024:
            return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1024
    return f"{size:.1f} GiB"


@contextlib.contextmanager
def progress(activity: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with how much is done of how much. It shows on a terminal, for work that lasts."""
    due = time.monotonic() + _PROGRESS_DELAY_SECONDS
    is_terminal = _is_terminal()
    is_shown = False

    def show(done: int, total: int) -> None:
        nonlocal due, is_shown
        if is_terminal and time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_INTERVAL_SECONDS
            is_shown = True
            # The cursor goes back, so that other output overwrites the line.
            _tell(f"{_CLEAR_LINE}{activity} {100 * done // max(total, 1):3}%\r")

    def clear() -> None:
        if is_shown:
            _tell(_CLEAR_LINE)

    with cleaned_up_by(clear):
        yield show
