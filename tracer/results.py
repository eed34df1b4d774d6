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
    """False if some of the process's calls are missing from it, or capture found one of its writes too late."""
    signal: int | None = None
    """The signal that killed the process, if one did."""
    submits: int = 0


class CaptureResult(NamedTuple):
    """It is true if the program succeeded, used Vulkan, and was recorded in full."""

    exit_status: int
    """The program's own, or 128 plus the signal that ended it."""
    traces: tuple[CapturedTrace, ...]
    """One for each process that used Vulkan, in the order in which they began to."""
    warnings: tuple[str, ...]
    complete: bool
    """False if a trace is short, or a process could not be recorded."""
    signal: int | None = None
    """The signal that killed the program, if one did."""

    @property
    def status(self) -> int:
        """What `bdatrace capture` exits with: the program's status, but never 0 for a trace that is short."""
        return self.exit_status or (0 if self.complete else 4)

    @property
    def ok(self) -> bool:
        """Unlike `status`, it also requires a trace, and that no recorded process was killed."""
        return self.status == 0 and bool(self.traces) and not any(trace.signal for trace in self.traces)

    def __bool__(self) -> bool:
        return self.ok
