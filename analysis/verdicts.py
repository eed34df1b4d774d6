"""Puts what is wrong with some work into words, and decides whether it is an error or a note."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ..formats.reader import TraceFile
from .findings import CheckResult, Collector, Finding
from .inventory import Inventory
from .sightings import Doubt, Sighting, StructureUse, Use
from .spirv.branches import Chance

if TYPE_CHECKING:
    from .surroundings import Work

Seen = Sighting | Use | StructureUse

_DOUBTS = {Chance.NEVER: Doubt.RULED_OUT, Chance.FLAGGED: Doubt.FLAGGED}
_SETTLED_BY_RUNNING = "`bdatrace sanitize` tells whether it is used"
# Running shaders settles nothing about the structures that fixed hardware reads.
_KINDS_SANITIZED = ("-pointer", "-flight")


def chance_of(seen: Seen, share_of_effort: float = 1) -> Chance:
    """How likely the shader is to get as far as an access through the pointer or object that was seen."""
    if not (seen.run and seen.shape and seen.shape.is_accessed and seen.run.stage.behaviour.is_understood):
        return Chance.LIKELY
    chances = seen.run.stage.behaviour.branches.chances(seen.run.read, share_of_effort)
    return Chance.FLAGGED if chances is None else seen.shape.chance(chances)


class Wording(NamedTuple):
    fault: str
    reach: str = "can reach it"
    """What the work does with it, as words that follow the name of the draw or dispatch."""
    buffer: int | None = None
    address: int | None = None
    source: str | None = None
    cause: str | None = None


class _Draft(NamedTuple):
    """A finding's message around the words for its work, which take another pass over the trace to find."""

    before: str
    submit: int
    call: int
    after: str


class Verdicts:
    def __init__(self, collector: Collector, strict: bool) -> None:
        self._collector, self._strict = collector, strict
        self._drafts: dict[Finding, _Draft] = {}

    def add(
        self,
        kind: str,
        key: Hashable,
        seen: Seen,
        word: Callable[[], Wording],
        *,
        doubt: str | None = None,
        call: int | None = None,
        is_always_note: bool = False,
    ) -> None:
        """Adds one finding for each kind and key. With a doubt it is only possible, and a note unless strict."""
        doubt = None if is_always_note else seen.doubt or doubt or _DOUBTS.get(chance_of(seen))
        number = call or seen.moment.submit

        def finding() -> Finding:
            fault, reach, buffer, address, source, cause = word()
            is_open = doubt not in (None, Doubt.RULED_OUT, Doubt.NO_STRUCTURE) and kind.endswith(_KINDS_SANITIZED)
            before = "; ".join(filter(None, (fault, cause)))
            after = "; ".join(filter(None, (reach, doubt, _SETTLED_BY_RUNNING if is_open else None)))
            message = f"{before}; {seen.work.command} at call {seen.work.call} {after}"
            made = Finding(kind, number, message, buffer, address, source, cause)
            self._drafts[made] = _Draft(before, seen.moment.submit, seen.work.call, after)
            return made

        self._collector.add(kind, key, number, finding, is_always_note or (doubt is not None and not self._strict))

    def with_surroundings(self, result: CheckResult, file: TraceFile, inventory: Inventory) -> CheckResult:
        """Adds each command's labels and pipeline."""
        submits = {self._drafts[item].submit for item in (*result.findings, *result.notes) if item in self._drafts}
        if not submits:
            return result
        from .surroundings import work_of_submits

        works: dict[tuple[int, int], Work] = {
            (submit, work.call): work for submit, ran in work_of_submits(file, submits).items() for work in ran[::-1]
        }

        def finished(finding: Finding) -> Finding:
            if not (draft := self._drafts.get(finding)) or not (work := works.get((draft.submit, draft.call))):
                return finding
            words = work.describe(inventory.names.get) + ("," if work.pipeline else "")
            return replace(finding, message=f"{draft.before}; {words} {draft.after}")

        return replace(result, findings=tuple(map(finished, result.findings)), notes=tuple(map(finished, result.notes)))
