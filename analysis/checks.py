"""Looks for misuse of device addresses."""

from ..formats.reader import TraceFile
from .addresses import AddressMap
from .buffer_checks import aliases, leaks, set_up_mistakes
from .findings import CheckResult, Collector, Finding
from .graph import follow_work, has_pointers
from .ignoring import Ignored
from .in_flight import destructions_in_flight
from .inventory import Inventory
from .lifetime_checks import LifetimeJudge
from .pointer_checks import PointerJudge
from .sightings import Observer, Sighting, StructureUse, Use
from .verdicts import Verdicts

# Those that are ignored must not crowd out the others.
_MOST_OF_A_KIND_WHILE_IGNORING = 20_000
_BIND_DESCRIPTOR_BUFFERS = "vkCmdBindDescriptorBuffersEXT"
_DESCRIPTOR_BUFFERS_UNSEEN = "pointers behind descriptor buffers are not followed; `bdatrace sanitize` checks those"


class _Judges(Observer):
    def __init__(self, file: TraceFile, inventory: Inventory, addresses: AddressMap, verdicts: Verdicts) -> None:
        self._pointers = PointerJudge(addresses, verdicts)
        self._lifetimes = LifetimeJudge(inventory, addresses, destructions_in_flight(file), verdicts)
        self.watched = self._lifetimes.in_flight

    def see_pointer(self, seen: Sighting) -> None:
        if seen.is_followed:
            self._pointers.judge(seen)
            if self.watched:
                self._lifetimes.judge_pointer(seen)

    def see_use(self, use: Use) -> None:
        self._lifetimes.judge_use(use)

    def see_structure(self, use: StructureUse) -> None:
        self._lifetimes.judge_structure(use)


def check(
    file: TraceFile, inventory: Inventory, addresses: AddressMap, strict: bool, ignored: Ignored | None = None
) -> CheckResult:
    collector = Collector(_MOST_OF_A_KIND_WHILE_IGNORING) if ignored else Collector()
    verdicts = Verdicts(collector, strict)
    for finding in set_up_mistakes(inventory):
        collector.put(finding)
    shortfalls = {}
    if has_pointers(file, inventory):
        shortfalls = follow_work(file, inventory, addresses, _Judges(file, inventory, addresses, verdicts)).shortfalls
        if file.summary.commands.get(_BIND_DESCRIPTOR_BUFFERS):
            first = next(file.records(file.schema.indices_of(_BIND_DESCRIPTOR_BUFFERS)))
            shortfalls[_DESCRIPTOR_BUFFERS_UNSEEN] = first.call
    unchecked = (Finding("incomplete-check", call, reason) for reason, call in shortfalls.items())
    for note in (*unchecked, *aliases(inventory), *leaks(file, inventory)):
        collector.put(note, is_note=True)
    result = collector.result(lambda found: ignored.remaining(found, inventory) if ignored else found)
    return verdicts.with_surroundings(result, file, inventory)
