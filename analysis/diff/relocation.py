"""Tells whether two numbers are the same pointer: the same offset from the same buffer, each in its own run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from .intervals import LARGEST, Intervals

_MARGIN = 1 << 16
"""A pointer that strays this far from its buffer still moves with it, unless it lands in a buffer in both runs."""
_HALF = (1 << 32) - 1
_FEW_BYTES = 256
_FEW_SHIFTS = 16

Flags = NDArray[np.bool_]


def _words(data: bytes) -> NDArray[np.uint64]:
    """The 64 bits at every multiple of 4 bytes."""
    return np.ndarray((max(len(data) // 4 - 1, 0),), "<u8", data, strides=(4,))


def number_at(data: bytes, offset: int, size: int = 8) -> int:
    return int.from_bytes(data[offset : offset + size], "little")


class Relocation:
    """A shift is how much higher a buffer lies in the second run, modulo 2**64."""

    def __init__(self) -> None:
        # By shift, the first run's addresses that have it: those in buffers or just after one, and those near buffers.
        self._inside: dict[int, Intervals] = defaultdict(Intervals)
        self._near: dict[int, Intervals] = defaultdict(Intervals)
        # For each run, all the addresses that buffers have had.
        self._occupied = Intervals(), Intervals()
        self._by_low_shift: dict[int, set[tuple[int, int]]] = defaultdict(set)
        self._high_halves: set[tuple[int, int]] = set()
        self._byte_shifts: set[tuple[int, int]] = set()
        # The buffers of one memory all give the same range.
        self._last_pair = 0, 0, 0

    def add_pair(self, first: int, second: int, before: int = 0, after: int = 0) -> None:
        """Notes the address that each run got for one buffer, which holds for that many bytes to either side too."""
        shift = second - first & LARGEST
        if shift not in self._near:
            for place, step in enumerate(shift.to_bytes(8, "little")):
                self._byte_shifts |= {(place % 4, step), (place % 4, step + (place > 0) & 255)}
        elif self._last_pair == (shift, first - before, first + after):
            return
        self._last_pair = shift, first - before, first + after
        self._inside[shift].add(first - before, first + after + 1)
        self._near[shift].add(first - before - _MARGIN, first + after + _MARGIN)
        for occupied, address in zip(self._occupied, (first, second), strict=True):
            occupied.add(address - before, address + max(after, 1))
        for offset in (0, after):
            self._by_low_shift[shift & _HALF].add((first + offset & ~_HALF, shift))
            self._high_halves.add((first + offset >> 32, second + offset >> 32))

    def are_pointers(self, first: int, second: int) -> bool:
        """Whether each number lies in a buffer of its own run."""
        return first in self._occupied[0] and second in self._occupied[1]

    def is_same(self, first: int, second: int) -> bool:
        if first == second:
            return True
        shift = second - first & LARGEST
        if not first or not second or first not in self._near.get(shift, ()):
            return False
        return first in self._inside[shift] or not self.are_pointers(first, second)

    def is_same_half(self, first: int, second: int) -> bool:
        """For a pointer that was split into two 32-bit numbers."""
        candidates = self._by_low_shift.get(second - first & _HALF, ())
        return (first, second) in self._high_halves or any(
            self.is_same(high | first, (high | first) + shift & LARGEST) for high, shift in candidates
        )

    def may_be_same_byte(self, offset: int, first: int, second: int) -> bool:
        """For a pointer whose other bytes are not known."""
        return (offset % 4, second - first & 255) in self._byte_shifts

    def _move_by(self, shift: int, words: NDArray[np.uint64]) -> Flags:
        """Whether each of the first run's numbers is a pointer that lies this much higher in the second."""
        inside = self._inside[shift].holds(words)
        if inside.all():
            return inside
        others = words + np.uint64(shift)
        are_pointers = self._occupied[0].holds(words) & self._occupied[1].holds(others)
        is_stray: Flags = self._near[shift].holds(words) & ~are_pointers & (words != 0) & (others != 0)
        return inside | is_stray

    def _pointers(self, first: bytes, second: bytes) -> NDArray[np.intp]:
        """Where, counted in 32-bit words, the two hold the same pointer as different numbers."""
        words = _words(first)
        shifts = _words(second) - words
        places = np.flatnonzero(shifts)
        words, shifts = words[places], shifts[places]
        known = [shift for shift in np.unique(shifts).tolist() if shift in self._near]
        if len(known) > _FEW_SHIFTS:
            pairs = zip(words.tolist(), shifts.tolist(), strict=True)
            return places.compress([self.is_same(word, word + shift & LARGEST) for word, shift in pairs])
        found = np.zeros(len(places), np.bool_)
        for shift in known:
            chosen = shifts == np.uint64(shift)
            found[chosen] = self._move_by(shift, words[chosen])
        return places[found]

    def _differing_bytes(self, first: bytes, second: bytes) -> Flags:
        """Leaves out those of whole pointers that are the same."""
        differs: Flags = np.frombuffer(first, np.uint8) != np.frombuffer(second, np.uint8)
        differs[(4 * self._pointers(first, second)[:, None] + np.arange(8)).ravel()] = False
        return differs

    def same_length(self, first: bytes, second: bytes) -> int:
        """How far two equally long runs of bytes agree, if whole pointers are compared by what they point to."""
        if first == second or not (differs := self._differing_bytes(first, second)).any():
            return len(first)
        return int(differs.argmax())

    def _is_same_word(self, first: bytes, second: bytes, offset: int) -> bool:
        """Whether the 32 bits at the offset are the same half of the same pointer."""
        starts = (offset, offset - 4) if offset else (offset,)
        wholes = [(number_at(first, start), number_at(second, start)) for start in starts]
        if any(self.is_same(*whole) for whole in wholes):
            return True
        # The halves of two pointers to different buffers could each pass for a half of some other pair.
        if any(self.are_pointers(*whole) for whole in wholes):
            return False
        return self.is_same_half(number_at(first, offset, 4), number_at(second, offset, 4))

    def unexplained(self, first: bytes, second: bytes, among: Flags | None = None) -> Iterator[int]:
        """The offset of each 32-bit word that differs, but not as part of a pointer. `among` chooses bytes."""
        offsets: Iterable[int] = range(0, len(first), 4)
        if among is not None or len(first) > _FEW_BYTES:
            if len(first) > _FEW_BYTES:
                differs = self._differing_bytes(first, second)
            else:
                differs = np.frombuffer(first, np.uint8) != np.frombuffer(second, np.uint8)
            offsets = dict.fromkeys((np.flatnonzero(differs if among is None else differs & among) & ~3).tolist())
        for offset in offsets:
            word = slice(offset, offset + 4)
            if first[word] != second[word] and not self._is_same_word(first, second, offset):
                yield offset
