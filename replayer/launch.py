"""Starts the replay's child."""

import ctypes
import fcntl
import os
import sys

from ..formats.paths import PACKAGE_FOLDER

_LOWEST_FD = 10
_ADDR_NO_RANDOMIZE = 0x0040000
# Lavapipe allocates each command and frees them by the thousand. A deeper cache takes a third off such replays.
_MALLOC_TUNING = "glibc.malloc.tcache_count=16384"


def python_command(module: str) -> list[str]:
    """Runs `main` of one of this package's modules with our own search path, which saves the child finding one."""
    path = [entry for entry in sys.path if entry]
    if (home := os.path.dirname(PACKAGE_FOLDER)) not in path:
        # It was found ahead of the search path, and so must win over another bdatrace that is installed there.
        path.insert(0, home)
    return [sys.executable, "-S", "-c", f"import sys; sys.path[:] = {path!a}; from {module} import main; main()"]


def _out_of_the_way(fd: int) -> int:
    """Away from the standard streams, which may be closed, and from the numbers that the child is given."""
    try:
        return fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, _LOWEST_FD)
    finally:
        os.close(fd)


def _personality() -> int:
    try:
        with open("/proc/thread-self/personality", "rb") as file:
            return int(file.read(), 16)
    except OSError:
        return 0


def _set_personality(personality: int) -> None:
    ctypes.CDLL(None).personality(ctypes.c_ulong(personality))


def _spawn_randomised(command: list[str], environment: dict[str, str], actions: list[tuple[int, int, int]]) -> int:
    """Starts a process whose addresses are random, even under gdb or `setarch -R`.

    A version 1 import needs the address that it had in the program. In a fixed layout that is taken at every try.
    """
    personality = _personality()
    is_fixed = personality & _ADDR_NO_RANDOMIZE
    if is_fixed:
        _set_personality(personality & ~_ADDR_NO_RANDOMIZE)
    try:
        return os.posix_spawn(command[0], command, environment, file_actions=actions)
    finally:
        if is_fixed:
            _set_personality(personality)


class Child:
    """A child that waits for its job. It reads that from descriptor 0, sends events to 3, and shares the file at 4."""

    def __init__(self, environment: dict[str, str]) -> None:
        job_source, self.job_fd = map(_out_of_the_way, os.pipe())
        self.events_fd, events_sink = map(_out_of_the_way, os.pipe())
        self.shared_fd = _out_of_the_way(os.memfd_create("bdatrace-replay"))
        # Layers and shaders print to standard output, which is for results.
        moves = [(job_source, 0), *([(2, 1)] if sys.__stderr__ else []), (events_sink, 3), (self.shared_fd, 4)]
        actions = [(os.POSIX_SPAWN_DUP2, *move) for move in moves]
        command = python_command(f"{__package__}.child")
        tunables = ":".join(filter(None, (_MALLOC_TUNING, environment.get("GLIBC_TUNABLES"))))
        try:
            self.pid = _spawn_randomised(command, environment | {"GLIBC_TUNABLES": tunables}, actions)
        finally:
            os.close(job_source)
            os.close(events_sink)
