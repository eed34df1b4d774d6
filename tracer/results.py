"""What a capture gives back."""

from typing import NamedTuple


class CapturedTrace(NamedTuple):
    """The trace of one process."""

    path: str
    pid: int
    program: tuple[str, ...]
    calls: int
    size: int
    complete: bool
    """False if some of the process's calls are missing from it."""


class CaptureResult(NamedTuple):
    exit_status: int
    """The program's own, or 128 plus the signal that ended it."""
    traces: tuple[CapturedTrace, ...]
    """One for each process that used Vulkan, in the order in which they began to."""
    warnings: tuple[str, ...]
    complete: bool
    """False if a trace is short, or a process could not be recorded."""

    @property
    def status(self) -> int:
        """What `bdatrace capture` exits with: the program's status, but never 0 for a trace that is short."""
        return self.exit_status or (0 if self.complete else 4)
