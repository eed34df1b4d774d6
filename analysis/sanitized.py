"""What the sanitizer finds. It is here so that the report can show it."""

from dataclasses import dataclass, replace

from .findings import Finding


@dataclass(frozen=True, slots=True)
class AccessFinding(Finding):
    """A bad access that was really made. Where there were repeats, the details are those of the first."""

    count: int = 1
    access: str = "read"
    """Either "read" or "write". An atomic operation counts as a write."""
    size: int = 0
    """The size of the access in bytes, or 0 where the address was that of an acceleration structure."""
    work: int | None = None
    """The call of the draw, dispatch, trace or build."""
    labels: tuple[str, ...] = ()
    pipeline: int | None = None
    shader: int | None = None
    """None if the device's fixed hardware would have read the address."""
    stage: str | None = None
    invocation: tuple[int, ...] = ()
    function: str | None = None
    instruction: int | None = None
    file: str | None = None
    line: int | None = None
    text: str | None = None
    """The text of the shader's source line."""
    sentences: tuple[str, ...] = ()
    """The parts of `message`, for showing one to a line."""


def sentences_of(finding: Finding) -> tuple[str, ...]:
    return finding.sentences if isinstance(finding, AccessFinding) else (finding.message,)


def without_count(finding: Finding) -> Finding:
    """The part of a finding that stays the same while its repeats add up."""
    return replace(finding, count=0, message="", sentences=()) if isinstance(finding, AccessFinding) else finding


@dataclass(frozen=True, slots=True)
class Coverage:
    shaders: int
    """How many shaders with pointers were checked. It is 0 if the trace uses none of them."""
    submits: int
    not_covered: tuple[str, ...]
    """Each is a part of the trace that was not checked, with the reason."""


@dataclass(frozen=True, slots=True)
class Sanitized:
    findings: tuple[Finding, ...]
    notes: tuple[Finding, ...]
    ignored: int
    coverage: Coverage
