"""Puts differences into words. Only here are buffers looked up by address, so equal runs do not pay for it."""

from operator import itemgetter
from typing import Any

from ...formats.summary import as_text
from ..addresses import byte_count
from ..decoding import flag_names
from ..inventory import Inventory
from ..objects import Buffer, label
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


def _differing_value(runs: Runs, calls: Calls, data: tuple[bytes, bytes], offset: int) -> tuple[int, str]:
    """Where the value that holds a differing byte starts, and words for what it is in each run.

    The value is a pointer if the byte is part of one in either run, and otherwise a 32-bit word.
    """
    word = offset & ~3
    candidates = []
    for start in (word, word - 4):
        if 0 <= start <= len(data[0]) - 8:
            numbers = [number_at(held, start) for held in data]
            pointers = [run.pointer(number, at) for run, number, at in zip(runs, numbers, calls, strict=True)]
            if any(pointers):
                texts = (text or f"{number:#x}" for text, number in zip(pointers, numbers, strict=True))
                candidates.append((pointers.count(None), start, contrast(*texts)))
    if candidates:
        return min(candidates, key=itemgetter(0))[1:]
    return word, contrast(*(f"{number_at(held, word, 4):#x}" for held in data))


def argument_difference(runs: Runs, calls: Calls, command: str, unequal: Unequal) -> Difference:
    subject = f"{unequal.path.removeprefix('.')} of {command}"
    if unequal.offset is not None:
        start, values = _differing_value(runs, calls, (unequal.first, unequal.second), unequal.offset)
        return Difference("argument", calls, f"{subject} differs at byte {start}: {values}")
    texts = []
    for run, value, at in zip(runs, (unequal.first, unequal.second), calls, strict=True):
        with guarded(run.file):
            texts.append(run.value(unequal, value, at))
    remark = ", which are not the same object" if texts[0] == texts[1] else ""
    return Difference("argument", calls, f"{subject} is {contrast(*texts)}{remark}")


def _buffer_at(inventory: Inventory, memory: int, offset: int, at: int) -> Buffer | None:
    """The buffer that says most about a byte of memory: a live one, then the smallest, then the latest."""
    buffers = inventory.buffers
    in_memory = (row for row, bound_to in enumerate(buffers.memory) if bound_to == memory)
    holding = (row for row in in_memory if 0 <= offset - buffers.offset[row] < buffers.size[row])
    best = min(holding, key=lambda row: (not buffers.is_live(row, at), buffers.size[row], -row), default=None)
    return None if best is None else buffers.at(best)


def memory_difference(runs: Runs, calls: Calls, mismatch: Mismatch) -> Difference:
    inventory = runs[0].inventory
    start, values = _differing_value(runs, calls, mismatch.excerpts, mismatch.offset - mismatch.start)
    offset = mismatch.start + start
    if buffer := _buffer_at(inventory, mismatch.memory, mismatch.offset, calls[0]):
        offset = max(offset - (buffer.offset or 0), 0)
    owner = buffer or label("memory", mismatch.memory, inventory.names.get(mismatch.memory))
    subject = "the upload to" if mismatch.by_host else "what the host or the device wrote to"
    message = f"{subject} {owner} differs at offset {offset}: {values}"
    return Difference(
        "upload" if mismatch.by_host else "contents", calls, message, buffer.id if buffer else None, offset
    )
