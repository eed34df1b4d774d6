"""What a replay gives back."""

import math
from typing import NamedTuple

# Where there are several problems, the first status in this order stands.
STATUS_OF_KIND = {
    "crash": 6,
    "hang": 6,
    "device-lost": 6,
    "no-device": 5,
    "invalid-opaque-capture-address": 3,
    "address-mismatch": 1,
    "content-mismatch": 1,
    "frame-mismatch": 1,
    "bad-access": 1,
    "result-mismatch": 1,
    "bad-trace": 4,
    "incomplete-trace": 4,
    "missing-proof": 1,
}


class Problem(NamedTuple):
    kind: str
    call: int
    """The number of the call that it arose at; 0 if it is before the first."""
    message: str
    is_warning: bool = False
    """A content or frame mismatch under `contents="warn"`, which does not change the status."""


class Tally(NamedTuple):
    checked: int
    matched: int


class AddressCheck(NamedTuple):
    call: int
    object: int
    name: str | None
    recorded: int
    replayed: int


class Timing(NamedTuple):
    """What `loop` measured, in seconds."""

    unit: str
    """It is "frame", or "submit" for a trace that presents nothing."""
    loading: tuple[float, ...]
    """For each run, the time before its first frame or submit began."""
    times: tuple[tuple[float, ...], ...]
    """For each run, that of each frame or submit."""

    def _quantile(self, share: float) -> float:
        ordered = sorted(time for run in self.times for time in run)
        place = share * (len(ordered) - 1)
        low = ordered[math.floor(place)]
        high = ordered[math.ceil(place)]
        return low + (high - low) * (place % 1)

    @property
    def median(self) -> float:
        return self._quantile(0.5)

    @property
    def quartiles(self) -> tuple[float, float]:
        """Half of the times lie between these."""
        return self._quantile(0.25), self._quantile(0.75)

    @property
    def extremes(self) -> tuple[float, float]:
        return self._quantile(0), self._quantile(1)


class ReplayResult(NamedTuple):
    """It is true if the replay was faithful."""

    calls: int
    addresses: Tally
    contents: Tally
    unproven: int
    """Ranges of memory that were taken from the trace although the device may have been their writer."""
    problems: tuple[Problem, ...]
    warnings: tuple[str, ...]
    devices: tuple[str, ...]
    screenshots: tuple[str, ...]
    address_checks: tuple[AddressCheck, ...]
    """Empty unless `list_addresses` was given."""
    translated: int = 0
    """Addresses that a portable replay translated. They are not among those checked."""
    frames: Tally = Tally(0, 0)
    """Only identical frames match. One that differs as two drivers' rounding does is among the warnings."""
    timing: Timing | None = None
    """None unless `loop` was given."""

    @property
    def status(self) -> int:
        """What `bdatrace replay` exits with."""
        kinds = {problem.kind for problem in self.problems if not problem.is_warning}
        return next((status for kind, status in STATUS_OF_KIND.items() if kind in kinds), 0)

    @property
    def ok(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.ok
