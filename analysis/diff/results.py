"""What a comparison gives. Each pair holds the first trace's value, then the second's."""

from dataclasses import dataclass
from typing import Literal

from ...formats.errors import TraceError


@dataclass(frozen=True, slots=True)
class Difference:
    kind: Literal["call", "argument", "upload", "contents", "ending"]
    calls: tuple[int, int]
    """The calls that differ, or that are the first to see the bytes that do."""
    message: str
    buffer: int | None = None
    """For bytes in a buffer, its id in the first trace."""
    offset: int | None = None

    def __str__(self) -> str:
        first, second = self.calls
        return f"call {first}{'' if first == second else f' ({second} in the second)'}: {self.message}"


@dataclass(frozen=True, slots=True)
class DiffResult:
    """It is true if no difference was found, and both traces are whole."""

    differences: tuple[Difference, ...]
    calls: int
    """How many calls were compared."""
    complete: tuple[bool, bool]

    @property
    def equal(self) -> bool:
        """Whether the parts that could be compared are the same."""
        return not self.differences

    @property
    def status(self) -> int:
        """What `bdatrace diff` exits with."""
        if self.differences:
            return 1
        return 0 if all(self.complete) else TraceError.status

    @property
    def ok(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.ok
