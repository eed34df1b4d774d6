"""Compares the memory of two runs, at the calls that let the device see it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .relocation import Flags, Relocation, number_at
from .shadow import CHUNK, Masks, Memory, Shadow, flags_of


class Mismatch(NamedTuple):
    memory: int
    offset: int
    by_host: bool
    start: int
    """The offset of `excerpts`, which hold every pointer that the byte could be part of."""
    excerpts: tuple[bytes, bytes]


class _Window(NamedTuple):
    """One run's side of the bytes that are being compared."""

    data: bytes
    fresh: Flags
    unknown: Flags


class Uploads:
    def __init__(self, shadows: tuple[Shadow, Shadow], relocation: Relocation) -> None:
        self._shadows = shadows
        self._relocation = relocation
        self._in_second: dict[int, int] = {}
        self._in_first: dict[int, int] = {}
        self._postponed: dict[int, Masks] = defaultdict(dict)
        self.is_threaded = False
        """Whether a run has several threads. The next call of any records a write, so one run may have it earlier."""
        self.is_in_step = True
        """Whether both traces have been read up to the same calls."""

    def pair(self, first: int, second: int) -> None:
        self._in_second[first], self._in_first[second] = second, first

    def compare(self) -> Iterator[Mismatch]:
        """The first mismatch in each memory that was written since the last comparison."""
        first, second = self._shadows
        paired = {self._in_first[memory] for memory in second.changed if memory in self._in_first}
        for memory in sorted(paired | (first.changed & self._in_second.keys())):
            yield from self._compare(memory, is_last=False)

    def free(self, memory: int) -> Iterator[Mismatch]:
        if memory in self._in_second:
            yield from self._compare(memory, is_last=True)
            self._postponed.pop(memory, None)
            self._shadows[0].free(memory)
            self._shadows[1].free(other := self._in_second.pop(memory))
            self._in_first.pop(other, None)

    def finish(self) -> Iterator[Mismatch]:
        for memory in list(self._in_second):
            yield from self.free(memory)

    def _compare(self, memory_id: int, is_last: bool) -> Iterator[Mismatch]:
        ids = memory_id, self._in_second[memory_id]
        sides = [shadow.memories[key] for shadow, key in zip(self._shadows, ids, strict=True)]
        if not all(side.is_idle for side in sides):
            sides[0].settled, sides[1].settled = {}, {}
        chunks = {chunk for side in sides for chunk in (*side.written, *side.settled)}
        chunks.update(self._postponed[memory_id] if is_last else ())
        found = None
        for chunk in sorted(chunks):
            found = found or self._compare_chunk(memory_id, sides, chunk, is_last)
        for shadow, key, side in zip(self._shadows, ids, sides, strict=True):
            shadow.changed.discard(key)
            side.written, side.settled, side.is_idle = {}, {}, False
        if found:
            yield found

    def _compare_chunk(self, memory_id: int, sides: list[Memory], chunk: int, is_last: bool) -> Mismatch | None:
        written = [side.written.get(chunk, 0) for side in sides]
        fresh = [mask | side.settled.get(chunk, 0) for mask, side in zip(written, sides, strict=True)]
        postponed = self._postponed[memory_id].pop(chunk, 0)
        if not (wanted := fresh[0] | fresh[1] | postponed):
            return None
        # A pointer may reach out of the bytes that changed, and out of the chunk.
        low = max(((wanted & -wanted).bit_length() - 1 & ~3) - 4, -chunk * CHUNK)
        start, size = chunk * CHUNK + low, (wanted.bit_length() + 7 & ~3) - low
        data = [shadow.read(side, start, size) for shadow, side in zip(self._shadows, sides, strict=True)]
        if data[0] == data[1]:
            return None

        def flags(mask: int) -> Flags:
            return flags_of(mask << 4 >> low + 4, size)

        offsets = np.arange(size, dtype=np.uint64) + np.uint64(start)
        first, second = (
            _Window(held, flags(mask), side.unseen.holds(offsets) & ~flags(mask))
            for held, mask, side in zip(data, fresh, sides, strict=True)
        )
        by_host = flags(written[0] | written[1] | postponed)
        # A run that alone wrote here differs, whatever the device had left. Otherwise it may have a coarser record.
        excused = (first.unknown | second.unknown) & (~by_host | all(fresh) | self.is_threaded)
        if not self.is_threaded and all(shadow.has_exact_writes for shadow in self._shadows):
            for place in self._redirected(first, second, flags(written[0]) ^ flags(written[1])):
                first.unknown[place : place + 4] = second.unknown[place : place + 4] = False
                excused[place : place + 4] = False
        is_sure = first.fresh & second.fresh & ~flags(postponed) & self.is_in_step
        doubtful = np.zeros(size, np.bool_)
        for place in self._differing(first, second, flags(wanted) & ~excused):
            if is_last or not self.is_threaded or is_sure[place]:
                edge = max((place & ~3) - 4, 0)
                excerpts = data[0][edge : edge + 12], data[1][edge : edge + 12]
                return Mismatch(memory_id, start + place, bool(by_host[place]), start + edge, excerpts)
            doubtful[place] = True
        if doubtful.any():
            mask = int.from_bytes(np.packbits(doubtful, bitorder="little").tobytes(), "little")
            self._postponed[memory_id][chunk] = mask << low + 4 >> 4
        return None

    def _redirected(self, first: _Window, second: _Window, by_one_host: Flags) -> Iterator[int]:
        """The offset of each pointer that only one run's host changed, in bytes that the device may have written.

        Whatever the device left there, one program then stored a pointer to another place and the other did not.
        """
        candidates = (by_one_host & (first.unknown | second.unknown)).reshape(-1, 4).all(axis=1)
        for place in (4 * np.flatnonzero(candidates)).tolist():
            numbers = number_at(first.data, place), number_at(second.data, place)
            if self._relocation.are_pointers(*numbers) and not self._relocation.is_same(*numbers):
                yield place

    def _differing(self, first: _Window, second: _Window, among: Flags) -> Iterator[int]:
        unknown = first.unknown | second.unknown
        for word in self._relocation.unexplained(first.data, second.data, among):
            is_partial = unknown[word : word + 4].any()
            for place in range(word, word + 4):
                pair = first.data[place], second.data[place]
                is_in_pointer = is_partial and self._relocation.may_be_same_byte(place, *pair)
                if among[place] and pair[0] != pair[1] and not is_in_pointer:
                    yield place
