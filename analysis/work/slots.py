"""Reads the pointers that one member of a shader's type stands for."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..addresses import AddressMap
from ..causes import likely_cause
from ..objects import Buffer
from ..sightings import Doubt
from ..spirv.shapes import Slot
from .areas import Area
from .contents import Contents
from .mismatches import Mismatch
from .sieve import Sieve, Words

_ALL_ONES = (1 << 64) - 1
_LONGEST_ARRAY = 1 << 20
_LARGEST_ARRAY = 64 << 20
_FEW_WILD = 4
_MOST_WILD = 64

Value = tuple[int, int, list[Buffer], str | None]
"""The offset, value and owners of a pointer, and any doubt about it."""


class SlotReader:
    def __init__(
        self, addresses: AddressMap, contents: Contents, sieve: Sieve, owners: Callable[[int], list[Buffer]]
    ) -> None:
        self._addresses, self._contents, self._sieve, self._owners = addresses, contents, sieve, owners

    def values(self, slot: Slot, area: Area, at: int, mismatch: Callable[[], Mismatch | None]) -> list[Value]:
        start = area.start + slot.span.offset
        if start + 8 > area.end:
            return []
        if area.buffer:
            area.watch(self._contents, start, area.end if slot.span.repeats else start + 8)
        if slot.span.repeats:
            return self._array_values(slot, area, at, mismatch)
        address = int.from_bytes(area.read(self._contents, start, 8), "little")
        if address == 0:
            return [(start, 0, [], None)] if slot.target.is_accessed and self._is_null(slot, area, start) else []
        return [] if address == _ALL_ONES else [(start, address, self._owners(address), None)]

    def _is_null(self, slot: Slot, area: Area, start: int) -> bool:
        """Whether a zero in the slot is a null pointer. In memory it may also stand for what the trace lacks."""
        return area.buffer is None or (not slot.is_overwritten and self._contents.is_known(*area.in_memory(start), 8))

    def _elements(self, slot: Slot, area: Area, start: int) -> tuple[NDArray[np.int64], Words, bool]:
        """The distances from `start` and the values of an array's pointers, and whether those are all of them."""
        whole = area.end - start
        room = min(whole, _LARGEST_ARRAY)
        if area.buffer:
            memory, first = area.in_memory(start)
            room = self._contents.known_end(memory, first, first + room) - first
        offsets = np.zeros(1, np.int64)
        for stride, length in slot.span.repeats:
            count = min(length or room, -(-room // stride), _LONGEST_ARRAY // len(offsets))
            offsets = np.add.outer(offsets, np.arange(max(count, 1)) * min(stride, room)).ravel()
        offsets = offsets[offsets + 8 <= room]
        if not len(offsets):
            return offsets, np.zeros(0, np.uint64), False
        self._contents.effort.left -= (len(offsets) >> 6) + (room >> 14)
        every_byte: Words = np.ndarray((room - 7,), "<u8", area.read(self._contents, start, room), strides=(1,))
        return offsets, every_byte[offsets], room == whole

    def _array_values(self, slot: Slot, area: Area, at: int, mismatch: Callable[[], Mismatch | None]) -> list[Value]:
        """The pointers in the used part of an array, which is taken to end where a run of other data starts."""
        start = area.start + slot.span.offset
        offsets, words, is_whole = self._elements(slot, area, start)
        is_set = (words != np.uint64(0)) & (words != np.uint64(_ALL_ONES))
        offsets, words = offsets[is_set], words[is_set]
        if not len(words):
            return []
        is_wild = ~self._sieve.passes(words)
        runs = np.flatnonzero(is_wild[:-1] & is_wild[1:])
        count, is_misread = len(words), False
        if len(runs) and is_wild.sum() > _FEW_WILD:
            count = int(runs[0])
            if slot.target.is_accessed and (
                offsets[count] == 0 or likely_cause(self._addresses, int(words[count]), at) or mismatch()
            ):
                count += _MOST_WILD
        found = [
            (start + offset, address, self._owners(address))
            for offset, address in zip(offsets[:count].tolist(), words[:count].tolist(), strict=True)
        ]
        # Whichever element the shader chooses, it is a bad one.
        is_hopeless = count >= len(words) and is_whole and is_set.all() and not any(owners for _, _, owners in found)
        if is_wild.all() and offsets[0] == 0 and slot.target.is_accessed:
            is_misread = bool((seen := mismatch()) and seen.is_plain)
        return [(*pointer, None if is_hopeless or is_misread else Doubt.ANY_ELEMENT) for pointer in found]
