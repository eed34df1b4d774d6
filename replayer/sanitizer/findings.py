"""Turns the child's samples into findings: one for each instruction and kind of fault."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ...analysis.causes import likely_cause
from ...analysis.findings import CheckResult, Finding
from ...analysis.ignoring import Ignored
from ...analysis.in_flight import InFlight
from ...analysis.sanitized import AccessFinding
from ...analysis.surroundings import Work, work_of_submits
from ...analysis.trace import Trace
from ..protocol import Event
from .samples import Sample
from .verdicts import Judge
from .wording import finding_of, with_sentences

_CALL_BITS = (1 << 32) - 1


class _BadAccess(NamedTuple):
    finding: AccessFinding
    is_note: bool
    instruction: Hashable
    pointers: tuple[int, ...]
    """The pointers that the access was derived from, the earliest first."""
    at: int


class SortedFindings(NamedTuple):
    findings: list[Finding]
    notes: list[Finding]
    ignored: int


def _of_kind(events: list[Event], kind: str) -> list[Event]:
    return [event for event in events if event["kind"] == kind]


class Findings:
    """Makes the findings from a replay's events. It reads the trace, so use it inside `guarded`."""

    def __init__(self, trace: Trace, in_flight: dict[int, InFlight], ignored: Ignored) -> None:
        self._trace = trace
        self._ignored = ignored
        self._in_flight = in_flight
        self._work: dict[int, list[Work]] = {}

    @cached_property
    def _checked(self) -> CheckResult:
        return self._trace.check()

    def _read_work(self, submits: set[int]) -> None:
        if unread := submits - self._work.keys():
            self._work |= {submit: [] for submit in unread} | work_of_submits(self._trace._file, unread)

    def _work_that_made(self, sample: Sample, submits: tuple[int, ...]) -> tuple[int, list[Work]] | None:
        """The first of these submits that could have made the sample, and the commands in it that could have."""
        for submit in submits:
            candidates = [work for work in self._work[submit] if not sample.shader or sample.shader in work.shaders]
            if sample.call:
                candidates = [work for work in candidates if work.call & _CALL_BITS == sample.call][:1]
            if candidates:
                return submit, candidates
        return None

    def _accesses_in_samples(self, all_events: list[Event]) -> Iterator[_BadAccess]:
        events = _of_kind(all_events, "sample")
        samples = [Sample(*event["sample"]) for event in events]
        repeats = Counter({key: n for event in _of_kind(all_events, "repeats") for key, n in event["counts"].items()})
        self._read_work({sample.submits[0] for sample in samples})
        # Work that waited for the host runs after later submits.
        late = [sample for sample in samples if not self._work_that_made(sample, sample.submits[:1])]
        self._read_work({submit for sample in late for submit in sample.submits})
        for number, (event, sample) in enumerate(zip(events, samples, strict=True)):
            submit, candidates = self._work_that_made(sample, sample.submits) or (sample.submits[0], [])
            for verdict in Judge(self._trace._addresses, self._in_flight).verdicts(sample, submit):
                finding = finding_of(sample, verdict, submit, candidates, self._trace.name_of)
                instruction = (sample.shader, sample.site, sample.place) if sample.shader else sample.address
                # Work that has not ended has given no count.
                counted = replace(finding, count=event["count"] + repeats[number] or 1)
                yield _BadAccess(counted, verdict.is_note, instruction, (sample.origin, sample.root), sample.at)

    def _accesses_in_arguments(self, events: list[Event]) -> Iterator[_BadAccess]:
        for event in _of_kind(events, "stray-argument"):
            address = event["address"]
            call = event["call"]
            verdict = Judge(self._trace._addresses, self._in_flight).of_argument(address, call)
            command = self._trace._file.schema.command_names[event["command"]]
            finding = AccessFinding(verdict.kind, call, "", verdict.buffer_id, address, work=call)
            words = f"{command} is given {address:#x}, {verdict.whereabouts}", "that call was left out"
            yield _BadAccess(with_sentences(finding, *words), False, address, (address,), call)

    def _with_cause(self, access: _BadAccess) -> AccessFinding:
        """Adds where the pointer was kept and its likely cause, which `check` may know because it reads memory."""
        finding = access.finding
        addresses = self._trace._addresses
        kept = (other for other in (*self._checked.findings, *self._checked.notes) if other.address in access.pointers)
        known = next((other for other in kept if other.source and other.address and other.call <= access.at), None)
        causes = (
            likely_cause(addresses, value, access.at)
            for value in access.pointers
            if not addresses.owners(value, access.at)
        )
        source = known.source if known else None
        cause = known.cause if known and known.cause else next(filter(None, causes), None)
        more = [f"the pointer was in {source}"] if source else []
        more += [f"likely cause: {cause}"] if cause else []
        more += [f"this happened {finding.count:,} times"] if finding.count > 1 else []
        return with_sentences(replace(finding, source=source, cause=cause), *more)

    def _found_only_by_check(self, found: list[Finding]) -> tuple[list[Finding], list[Finding]]:
        """Takes from `check` the errors and notes that no access shows.

        These are a stale pointer that finds a new buffer, and a ray that meets a structure which has gone.
        """
        known = {finding.address for finding in found}
        wanted = ("destroyed-structure", "reused-address")
        errors, notes = (
            [item for item in items if item.kind in wanted and item.address not in known]
            for items in (self._checked.findings, self._checked.notes)
        )
        return errors, notes

    def _not_ignored(self, findings: Sequence[Finding]) -> Sequence[Finding]:
        # Without patterns, the trace need not be read for its buffers.
        return self._ignored.remaining(findings, self._trace._inventory) if self._ignored else findings

    def sorted(self, events: list[Event], may_be_stale: bool) -> SortedFindings:
        """Merges the repeats of each fault, and sorts what is not ignored into findings and notes."""
        all_accesses = [*self._accesses_in_samples(events), *self._accesses_in_arguments(events)]
        remaining = set(self._not_ignored([access.finding for access in all_accesses]))
        merged: dict[Hashable, _BadAccess] = {}
        silenced = set()
        for access in all_accesses:
            key = access.instruction, access.finding.kind, access.is_note
            if access.finding not in remaining:
                silenced.add(key)
            elif first := merged.get(key):
                merged[key] = first._replace(
                    finding=replace(first.finding, count=first.finding.count + access.finding.count)
                )
            else:
                merged[key] = access
        errors: list[Finding] = [self._with_cause(access) for access in merged.values() if not access.is_note]
        notes: list[Finding] = [self._with_cause(access) for access in merged.values() if access.is_note]
        static = self._found_only_by_check([access.finding for access in all_accesses]) if may_be_stale else ([], [])
        static_errors, static_notes = (self._not_ignored(items) for items in static)
        ignored_count = len(silenced) + sum(map(len, static)) - len(static_errors) - len(static_notes)
        return SortedFindings([*errors, *static_errors], [*notes, *static_notes], ignored_count)
