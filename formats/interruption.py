"""Ends a command at a signal, and leaves nothing behind.

An exception would be lost or changed if it met an import or a finalizer, and could cut a clean-up short. So none is
raised: the handler runs the clean-ups that are registered, and exits. The library installs no handler.
"""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_cleanups: list[Callable[[], object]] = []
_delays: list[None] = []
_delayed_signals: list[int] = []


def end_at_signals() -> None:
    for number in _ENDING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _frame: end_by(number))


def end_by(number: int) -> None:
    """Exits with the status that a shell gives for this signal. Within `uninterrupted`, it does so afterwards."""
    if _delays:
        _delayed_signals.append(number)
        return
    # A second signal must not start this again.
    _delays.append(None)
    for cleanup in _cleanups[::-1]:
        with contextlib.suppress(Exception):
            cleanup()
    os._exit(128 + number)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """For making something and registering its clean-up as one step. The block must not wait for long."""
    _delays.append(None)
    try:
        yield
    finally:
        _delays.pop()
        if _delayed_signals and not _delays:
            end_by(_delayed_signals[0])


def register_cleanup(cleanup: Callable[[], object]) -> None:
    """It runs if a signal ends the command, which may happen while the same function is running."""
    _cleanups.append(cleanup)


def unregister_cleanup(cleanup: Callable[[], object]) -> None:
    with contextlib.suppress(ValueError):
        _cleanups.remove(cleanup)


@contextlib.contextmanager
def cleaned_up_by(cleanup: Callable[[], object]) -> Iterator[None]:
    """Runs it when the block ends, or when a signal ends the command within the block."""
    register_cleanup(cleanup)
    try:
        yield
    finally:
        try:
            cleanup()
        finally:
            unregister_cleanup(cleanup)
