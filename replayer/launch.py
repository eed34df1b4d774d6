"""Starts the replay's child. It imports little, so that the command line can do this before anything else."""

import contextlib
import ctypes
import fcntl
import os
import signal
import sys

from ..formats.descriptors import open_memory_file
from ..formats.errors import Error
from ..formats.interruption import register_cleanup, uninterrupted, unregister_cleanup
from ..formats.paths import PACKAGE_FOLDER
from ..layer.environment import with_layers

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
        # Ctrl-C reaches the parent too, which ends the child.
        return os.posix_spawn(command[0], command, environment, file_actions=actions, setsigmask=[signal.SIGINT])
    finally:
        if is_fixed:
            _set_personality(personality)


class Child:
    """A child that waits for its job. It reads that from descriptor 0, sends events to 3, and shares the file at 4."""

    def __init__(self, environment: dict[str, str]) -> None:
        self.environment = environment
        job_source, self.job_fd = map(_out_of_the_way, os.pipe())
        self.events_fd, events_sink = map(_out_of_the_way, os.pipe())
        self.shared_fd = _out_of_the_way(open_memory_file("bdatrace-replay"))
        # Layers and shaders print to standard output, which is for results.
        moves = [(job_source, 0), *([(2, 1)] if sys.__stderr__ else []), (events_sink, 3), (self.shared_fd, 4)]
        actions = [(os.POSIX_SPAWN_DUP2, *move) for move in moves]
        command = python_command(f"{__package__}.child")
        tunables = ":".join(filter(None, (_MALLOC_TUNING, environment.get("GLIBC_TUNABLES"))))
        try:
            with uninterrupted():
                self.pid = _spawn_randomised(command, environment | {"GLIBC_TUNABLES": tunables}, actions)
                register_cleanup(self.end)
        finally:
            os.close(job_source)
            os.close(events_sink)

    def end(self) -> int:
        """Returns the child's return code. If it has died already, the signal does not change that."""
        try:
            os.kill(self.pid, signal.SIGKILL)
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        except (ProcessLookupError, ChildProcessError):
            return 1
        finally:
            unregister_cleanup(self.end)


_early_children: list[Child] = []


def give_head_start() -> None:
    """Lets the next replay's child load its modules on another core while this process loads its own."""
    # The replay meets any such failure again, and reports it.
    with contextlib.suppress(Error, OSError):
        _early_children.append(Child(with_layers(os.environ, capturing=False)))


def start_child(environment: dict[str, str]) -> Child:
    """The early child serves only if it is the very one that would be started now."""
    if _early_children:
        early = _early_children.pop()
        if early.environment == environment:
            return early
        early.end()
        for fd in (early.job_fd, early.events_fd, early.shared_fd):
            os.close(fd)
    return Child(environment)
