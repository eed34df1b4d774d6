"""Lets Ctrl-C and its kin reach the program, once, while the recorder carries on."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator
from types import FrameType
from typing import NoReturn

from ..formats.interruption import cleaned_up_by

_RELAYED = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2)


def _witness(questions: int, answers: int) -> NoReturn:
    try:
        os.closerange(0, min(questions, answers))
        while number := os.read(questions, 1):
            os.write(answers, b"y" if signal.sigtimedwait([number[0]], 0.02) else b"n")
    finally:
        os._exit(0)


@contextlib.contextmanager
def relayed(on_signal: Callable[[int, bool], None]) -> Iterator[None]:
    """Gives `on_signal` each signal, and whether the whole group got it. For a process that has no threads yet.

    A signal does not say whether the whole process group got it, program included, and a second Ctrl-C makes many
    programs give up their clean exit. So a child waits in the group as a witness.
    """
    numbers = [number for number in _RELAYED if signal.getsignal(number) != signal.SIG_IGN]
    (questions, to_witness) = os.pipe()
    (from_witness, answers) = os.pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    if not (witness := os.fork()):
        os.close(to_witness)
        _witness(questions, answers)
    os.close(questions)
    os.close(answers)

    def relay(number: int, _frame: FrameType | None) -> None:
        has_reached_group = False
        with contextlib.suppress(OSError):
            os.write(to_witness, bytes([number]))
            has_reached_group = os.read(from_witness, 1) == b"y"
        on_signal(number, has_reached_group)

    def end_witness() -> None:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(witness, signal.SIGKILL)
            os.waitpid(witness, 0)

    handlers = {number: signal.signal(number, relay) for number in numbers}
    try:
        with cleaned_up_by(end_witness):
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        os.close(to_witness)
        os.close(from_witness)
