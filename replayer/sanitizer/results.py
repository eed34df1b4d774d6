"""What `sanitize` gives back."""

from dataclasses import dataclass

from ...analysis.sanitized import Sanitized
from ..results import ReplayResult


@dataclass(frozen=True, slots=True)
class SanitizeResult(Sanitized):
    """It is true if nothing was found and the replay ran to its end."""

    replay: ReplayResult

    @property
    def status(self) -> int:
        """What `bdatrace sanitize` exits with."""
        return 1 if self.findings else self.replay.status

    @property
    def ok(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.ok
