"""Lets Ctrl-C and its kin reach the program, once, while the recorder carries on."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator
from types import FrameType
from typing import NoReturn

_RELAYED = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2)


def _witness(questions: int, answers: int) -> NoReturn:
    try:
        os.closerange(0, min(questions, answers))
        while number := os.read(questions, 1):
            os.write(answers, b"y" if signal.sigtimedwait([number[0]], 0.02) else b"n")
    finally:
        os._exit(0)


@contextlib.contextmanager
def relayed(send: Callable[[int], None]) -> Iterator[None]:
    """Pass signals that only this process got to `send`. For the main thread of a process that has no others yet.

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
        with contextlib.suppress(OSError):
            os.write(to_witness, bytes([number]))
            if os.read(from_witness, 1) == b"y":
                return
        send(number)

    handlers = {number: signal.signal(number, relay) for number in numbers}
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        os.close(to_witness)
        os.close(from_witness)
        with contextlib.suppress(ChildProcessError):
            os.waitpid(witness, 0)
