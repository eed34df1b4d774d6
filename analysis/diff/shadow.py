"""What one trace says that its mapped memory holds."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import index
from typing import IO, Any

import numpy as np

from ...formats.scanner import BadRecord
from .intervals import LARGEST, Intervals
from .relocation import Flags

CHUNK = 1 << 16
MEMORY_TAGS = ("write", "patch", "either", "digest")

Masks = dict[int, int]
"""By the chunk's number, a bit for each of its bytes."""


def flags_of(mask: int, count: int) -> Flags:
    packed = (mask & (1 << count) - 1).to_bytes((count + 7) // 8, "little")
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count, bitorder="little").view(np.bool_)


def _pieces(offset: int, size: int) -> Iterator[tuple[int, int, int]]:
    """The number of each chunk in a range, with the start and the size of the part in it."""
    for chunk in range(offset // CHUNK, (offset + size + CHUNK - 1) // CHUNK):
        start = max(offset - chunk * CHUNK, 0)
        yield chunk, start, min(offset + size - chunk * CHUNK, CHUNK) - start


@dataclass(slots=True)
class Memory:
    places: dict[int, int] = field(default_factory=dict)
    """Where each chunk lies in the scratch file."""
    written: Masks = field(default_factory=dict)
    """The bytes that the host wrote since the last comparison."""
    unsettled: Masks = field(default_factory=dict)
    """The bytes that host or device wrote. They wait for a digest, which shows that no work is still changing them."""
    settled: Masks = field(default_factory=dict)
    is_idle: bool = False
    unseen: Intervals = field(default_factory=Intervals)
    """Where the device may have written bytes that the trace lacks."""


class Shadow:
    """One run's mapped memory, in a sparse file. Runs split their uploads differently, so the outcome is compared."""

    def __init__(self, scratch: IO[bytes], version: int) -> None:
        self._fd = scratch.fileno()
        self._end = 0
        self._spare: list[int] = []
        self.memories: dict[int, Memory] = defaultdict(Memory)
        self.changed: set[int] = set()
        self.has_exact_writes = version > 1
        """Whether a record of a write never takes in nearby bytes that the device wrote."""
        self.sees_device = False
        """In version 1, a tracker that compares with a copy records the device's writes too."""

    def read(self, memory: Memory, offset: int, size: int) -> bytes:
        return b"".join(
            (os.pread(self._fd, count, memory.places[chunk] + start) if chunk in memory.places else b"").ljust(
                count, b"\0"
            )
            for chunk, start, count in _pieces(offset, size)
        )

    def _write(self, data: memoryview, place: int) -> None:
        # A disk that fills takes a part, and fails only the next write.
        while data:
            written = os.pwrite(self._fd, data, place)
            data = data[written:]
            place += written

    def _place(self, memory: Memory, chunk: int) -> int:
        if chunk not in memory.places:
            if self._spare:
                memory.places[chunk] = self._spare.pop()
                self._write(memoryview(bytes(CHUNK)), memory.places[chunk])
            else:
                memory.places[chunk] = self._end
                self._end += CHUNK
        return memory.places[chunk]

    def _store(self, memory: Memory, offset: int, data: bytes, masks: Masks, mask: int = -1) -> None:
        if not 0 <= offset <= LARGEST - len(data) - 2 * CHUNK:
            raise BadRecord("a write lies outside any memory")
        for chunk, start, size in _pieces(offset, len(data)):
            done = chunk * CHUNK + start - offset
            self._write(memoryview(data)[done : done + size], self._place(memory, chunk) + start)
            masks[chunk] = masks.get(chunk, 0) | (mask >> done & (1 << size) - 1) << start

    def _settle(self, memory: Memory, offset: int, size: int) -> None:
        chunks = range(offset // CHUNK, (offset + size) // CHUNK + 1)
        for chunk in [chunk for chunk in min(chunks, memory.unsettled, key=len) if chunk in chunks]:
            start, end = max(offset - chunk * CHUNK, 0), min(offset + size - chunk * CHUNK, CHUNK)
            waiting = memory.unsettled.pop(chunk, 0)
            if covered := waiting & (1 << end) - (1 << start):
                memory.settled[chunk] = memory.settled.get(chunk, 0) | covered
            if waiting != covered:
                memory.unsettled[chunk] = waiting ^ covered

    def apply(self, record: list[Any]) -> None:
        tag, memory_id, offset, *rest = record
        memory = self.memories[index(memory_id)]
        self.changed.add(memory_id)
        if tag == "write":
            self._store(memory, offset, rest[0], memory.written)
        elif tag == "patch":
            mask, new = int.from_bytes(rest[0], "little"), np.frombuffer(rest[1], np.uint8)
            old = np.frombuffer(self.read(memory, offset, len(new)), np.uint8)
            self._store(memory, offset, np.where(flags_of(mask, len(new)), new, old).tobytes(), memory.written, mask)
        else:
            if tag == "either":
                is_busy, _, after = rest[:3]
                size, memory.is_idle = len(after), not is_busy
                self._store(memory, offset, after, memory.unsettled if self.sees_device or not is_busy else {})
            else:
                size, memory.is_idle = index(rest[0]), True
                self._settle(memory, offset, size)
            if not self.sees_device:
                memory.unseen.add(offset, offset + size)

    def free(self, memory_id: int) -> None:
        self.changed.discard(memory_id)
        if memory := self.memories.pop(memory_id, None):
            self._spare.extend(memory.places.values())
