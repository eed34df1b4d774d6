"""What `sanitize` gives back."""

from dataclasses import dataclass

from ...analysis.sanitized import Sanitized
from ..results import ReplayResult


@dataclass(frozen=True, slots=True)
class SanitizeResult(Sanitized):
    """It is true if nothing was found although every submit ran and every shader that ran was checked."""

    replay: ReplayResult
    signal: int | None = None
    """The signal that killed the captured program, if one did."""

    @property
    def status(self) -> int:
        """What `bdatrace sanitize` exits with."""
        return 1 if self.findings else self.replay.status

    @property
    def ok(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.ok
