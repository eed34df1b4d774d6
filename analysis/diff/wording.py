"""Puts differences into words. Only here are buffers looked up by address, so equal runs do not pay for it."""

from typing import Any

from ...formats.summary import as_text
from ..addresses import Location, byte_count
from ..decoding import flag_names
from ..inventory import Inventory
from ..objects import label
from ..reading import guarded
from ..trace import Trace
from .arguments import Unequal
from .relocation import number_at
from .results import Difference
from .uploads import Mismatch

_LONGEST_VALUE = 200


class Run:
    """One of the two traces."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self.file = trace._file

    @property
    def inventory(self) -> Inventory:
        return self._trace._inventory

    def pointer(self, address: int, at: int) -> str | None:
        found = self._trace._addresses.resolve(address, at)
        place = found.owners[0] if found else found.former
        return f"a pointer to {place}" if place else None

    def value(self, unequal: Unequal, value: Any, at: int) -> str:
        kind, type_name = unequal.field.kind, unequal.field.type
        if kind == "chain":
            return ", ".join(value) or "empty"
        if value is None or (kind == "handle" and value == 0):
            return "null"
        if isinstance(value, list):
            return "given" if unequal.field.shape == "value" else f"{len(value):,} long"
        if kind in ("bytes", "raw"):
            return byte_count(len(value))
        if kind == "handle":
            return label(type_name, value, self.inventory.names.get(value))
        if kind == "address":
            return self.pointer(value, at) or f"{value:#x}"
        if kind == "enum":
            return self.file.names.enum(type_name, value)
        if kind == "flags":
            return " | ".join(flag_names(self.file.names, type_name, value)) or "0"
        return repr(as_text(value)[:_LONGEST_VALUE] if kind in ("string", "text") else value)

    def ending(self) -> str:
        ending = self.file.summary.ending or {}
        if ending.get("reason") == "exit":
            return f"exits with status {ending.get('status')}"
        return f"ends by signal {ending['signal']}" if "signal" in ending else f"ends by {ending.get('reason')}"


Runs = tuple[Run, Run]
Calls = tuple[int, int]


def contrast(first: str, second: str) -> str:
    return f"{first} in the first trace, {second} in the second"


def _bytes(runs: Runs, calls: Calls, data: tuple[bytes, bytes], offset: int) -> str:
    """A byte that is part of a pointer in either run is shown as that."""
    sides = list(zip(runs, calls, data, strict=True))
    for start in (offset & ~3, (offset & ~3) - 4):
        if 0 <= start <= len(data[0]) - 8:
            pointers = [run.pointer(number_at(held, start), at) for run, at, held in sides]
            if any(pointers):
                return contrast(
                    *(text or f"{number_at(held, start):#x}" for text, held in zip(pointers, data, strict=True))
                )
    return contrast(f"{data[0][offset]:#04x}", f"{data[1][offset]:#04x}")


def argument_difference(runs: Runs, calls: Calls, command: str, unequal: Unequal) -> Difference:
    subject = f"{unequal.path.removeprefix('.')} of {command}"
    if unequal.offset is not None:
        values = _bytes(runs, calls, (unequal.first, unequal.second), unequal.offset)
        return Difference("argument", calls, f"{subject} differs at byte {unequal.offset}: {values}")
    texts = []
    for run, value, at in zip(runs, (unequal.first, unequal.second), calls, strict=True):
        with guarded(run.file):
            texts.append(run.value(unequal, value, at))
    remark = ", which are not the same object" if texts[0] == texts[1] else ""
    return Difference("argument", calls, f"{subject} is {contrast(*texts)}{remark}")


def memory_difference(runs: Runs, calls: Calls, mismatch: Mismatch) -> Difference:
    inventory = runs[0].inventory
    places = (
        Location(buffer, mismatch.offset - (buffer.offset or 0))
        for buffer in inventory.buffers.values()
        if buffer.memory == mismatch.memory
    )
    place = min(
        (place for place in places if 0 <= place.offset < place.buffer.size),
        key=lambda place: (not place.buffer.is_live(calls[0]), place.buffer.size, -place.buffer.id),
        default=None,
    )
    owner = place.buffer if place else label("memory", mismatch.memory, inventory.names.get(mismatch.memory))
    offset = place.offset if place else mismatch.offset
    subject = "the upload to" if mismatch.by_host else "what the host or the device wrote to"
    values = _bytes(runs, calls, mismatch.excerpts, mismatch.offset - mismatch.start)
    message = f"{subject} {owner} differs at offset {offset}: {values}"
    return Difference(
        "upload" if mismatch.by_host else "contents", calls, message, place.buffer.id if place else None, offset
    )
