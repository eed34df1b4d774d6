"""What `check` and `sanitize` report."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from ..formats.errors import TraceError

KINDS = (
    "dangling-pointer", "null-pointer", "out-of-bounds-pointer", "misaligned-pointer", "destroyed-in-flight",
    "destroyed-structure", "reused-address", "missing-usage-flag", "missing-allocate-flag", "feature-not-enabled",
    "unbound-buffer", "unbound-page", "aliased-addresses", "leak", "incomplete-check",
)  # fmt: skip

_MOST_OF_A_KIND = 200


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    call: int
    message: str
    buffer: int | None = None
    """The id of the buffer that is most to do with it."""
    address: int | None = None
    source: str | None = None
    """Where the pointer was kept, in words."""
    cause: str | None = None
    """How the pointer is likely to have come about, in words."""

    def __str__(self) -> str:
        return f"call {self.call}: {self.kind}: {self.message}"


@dataclass(frozen=True, slots=True)
class CheckResult:
    """It is true if nothing was found, and the trace is whole."""

    findings: tuple[Finding, ...]
    """What is wrong."""
    notes: tuple[Finding, ...]
    """What is allowed, or is uncertain."""
    ignored: int = field(default=0, kw_only=True)
    """How many findings and notes were left out on request."""
    complete: bool = field(default=True, kw_only=True)
    """False if the trace is cut short, so that only a part of the run was checked."""

    @property
    def status(self) -> int:
        """What `bdatrace check` exits with."""
        if self.findings:
            return 1
        return 0 if self.complete else TraceError.status

    @property
    def ok(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.ok


class Collector:
    """Keeps one finding for each cause, and only so many of a kind."""

    def __init__(self, most_kept: int = _MOST_OF_A_KIND) -> None:
        self._most_kept = most_kept
        self._kept: dict[tuple[str, Hashable], tuple[bool, Finding]] = {}
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._cut_short: dict[str, int] = {}

    def add(self, kind: str, cause: Hashable, call: int, make: Callable[[], Finding], is_note: bool = False) -> None:
        earlier = self._kept.get((kind, cause))
        if earlier and (is_note or not earlier[0]):
            return
        if self._counts[kind, is_note] < self._most_kept:
            self._counts[kind, is_note] += 1
            self._kept[kind, cause] = is_note, make()
        else:
            self._cut_short.setdefault(kind, call)

    def put(self, finding: Finding, is_note: bool = False) -> None:
        self.add(finding.kind, finding, finding.call, lambda: finding, is_note)

    def result(self, remaining: Callable[[Sequence[Finding]], Sequence[Finding]] = tuple) -> CheckResult:
        """`remaining` takes out those that are to be ignored."""
        kept = sorted(self._kept.values(), key=lambda entry: entry[1].call)
        errors = remaining([finding for is_note, finding in kept if not is_note])
        notes = remaining([finding for is_note, finding in kept if is_note])
        cut_short = dict(self._cut_short)

        def first_of_each_kind(findings: Sequence[Finding]) -> Iterator[Finding]:
            counts: Counter[str] = Counter()
            for finding in findings:
                counts[finding.kind] += 1
                if counts[finding.kind] <= _MOST_OF_A_KIND:
                    yield finding
                else:
                    cut_short.setdefault(finding.kind, finding.call)

        listed_errors = tuple(first_of_each_kind(errors))
        listed_notes = tuple(first_of_each_kind(notes))
        limits = [
            Finding("incomplete-check", call, f"only the first {_MOST_OF_A_KIND} of kind {kind} are listed")
            for kind, call in cut_short.items()
        ]
        ignored = len(kept) - len(errors) - len(notes)
        return CheckResult(listed_errors, (*listed_notes, *remaining(limits)), ignored=ignored)
