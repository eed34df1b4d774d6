"""Looks for misuse of device addresses."""

from typing import TYPE_CHECKING

from ..formats.reader import TraceFile
from .addresses import NEAR, AddressMap, byte_count, locate
from .buffer_checks import aliases, leaks, set_up_mistakes
from .findings import CheckResult, Collector, Finding
from .graph import follow_work
from .inventory import Inventory
from .objects import Buffer

if TYPE_CHECKING:
    from .work.walk import Sighting


def _end(buffer: Buffer) -> int:
    return (buffer.address or 0) + buffer.size


class _PointerJudge:
    def __init__(self, addresses: AddressMap, collector: Collector, strict: bool) -> None:
        self._addresses, self._collector, self._strict = addresses, collector, strict

    def __call__(self, seen: "Sighting") -> None:
        if seen.is_followed:
            (self._judge_owned if seen.owners else self._judge_ownerless)(seen)

    def _judge_owned(self, seen: "Sighting") -> None:
        if seen.shape is None:
            return
        roomiest = max(seen.owners, key=_end)
        room = _end(roomiest) - seen.address
        if seen.shape.reach > room:
            detail = f"the shader uses {byte_count(seen.shape.reach)} from there, with {room:,} left in the buffer"
            self._add("out-of-bounds-pointer", seen, roomiest, detail)
        for alignment, offset in seen.shape.promises:
            if (seen.address + offset) % alignment:
                self._add(
                    "misaligned-pointer", seen, seen.owners[0], f"the shader promises an alignment of {alignment}"
                )
                break

    def _judge_ownerless(self, seen: "Sighting") -> None:
        at = seen.moment.at
        # Just past the end is where an empty array, or a range, rightly points.
        may_be_an_end = seen.shape is None or seen.shape.is_indexed or not seen.shape.is_accessed
        if may_be_an_end and any(_end(owner) == seen.address for owner in self._addresses.owners(seen.address - 1, at)):
            return
        if former := self._addresses.former_owner(seen.address, at):
            self._add("dangling-pointer", seen, former)
        else:
            self._add("out-of-bounds-pointer", seen, None)

    def _add(self, kind: str, seen: "Sighting", buffer: Buffer | None, detail: str | None = None) -> None:
        def finding() -> Finding:
            if buffer and seen.owners:
                target, concerned = str(locate(buffer, seen.address)), buffer.id
            else:
                found = self._addresses.resolve(seen.address, seen.moment.at)
                place = found.former or found.nearest
                target = "on another device" if found else found.describe()
                concerned = place.buffer.id if place and place.distance <= NEAR else 0
            parts = [
                f"{seen.source} holds {seen.address:#x}, which is {target}",
                detail,
                f"{seen.work.command} at call {seen.work.call} can reach it",
                seen.doubt,
            ]
            return Finding(kind, seen.moment.submit, "; ".join(filter(None, parts)), concerned or None, seen.address)

        is_note = seen.doubt is not None and not self._strict
        self._collector.add(kind, (*seen.source[:3], seen.address), seen.moment.submit, finding, is_note)


def check(file: TraceFile, inventory: Inventory, addresses: AddressMap, strict: bool) -> CheckResult:
    collector = Collector()
    for finding in set_up_mistakes(inventory):
        collector.put(finding)
    shortfalls = follow_work(file, inventory, addresses, _PointerJudge(addresses, collector, strict)).shortfalls
    unchecked = (Finding("incomplete-check", call, reason) for reason, call in shortfalls.items())
    for note in (*unchecked, *aliases(inventory), *leaks(file, inventory)):
        collector.put(note, is_note=True)
    return collector.result()
