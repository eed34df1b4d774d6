"""Tells whether two numbers are the same pointer: the same offset from the same buffer, each in its own run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from .intervals import LARGEST, Intervals

_MARGIN = 1 << 16
"""A pointer that strays this far from its buffer still moves with it."""
_HALF = (1 << 32) - 1
_FEW_BYTES = 256
_FEW_SHIFTS = 16

Flags = NDArray[np.bool_]


def _words(data: bytes, stride: int) -> NDArray[np.uint64]:
    return np.ndarray((max((len(data) - 8) // stride + 1, 0),), "<u8", data, strides=(stride,))


def number_at(data: bytes, offset: int, size: int = 8) -> int:
    return int.from_bytes(data[offset : offset + size], "little")


class Relocation:
    """A shift is how much higher a buffer lies in the second run, modulo 2**64."""

    def __init__(self) -> None:
        self._shifted: dict[int, Intervals] = defaultdict(Intervals)
        self._by_low_shift: dict[int, set[tuple[int, int]]] = defaultdict(set)
        self._high_halves: set[tuple[int, int]] = set()
        self._byte_shifts: set[tuple[int, int]] = set()

    def learn(self, first: int, second: int, before: int = 0, after: int = 0) -> None:
        """These are one address, and so are the pairs that many bytes to either side."""
        shift = second - first & LARGEST
        if shift not in self._shifted:
            for place, step in enumerate(shift.to_bytes(8, "little")):
                self._byte_shifts |= {(place % 4, step), (place % 4, step + (place > 0) & 255)}
        self._shifted[shift].add(first - before - _MARGIN, first + after + _MARGIN)
        for offset in (0, after):
            self._by_low_shift[shift & _HALF].add((first + offset & ~_HALF, shift))
            self._high_halves.add((first + offset >> 32, second + offset >> 32))

    def is_same(self, first: int, second: int) -> bool:
        return first == second or (first != 0 != second and first in self._shifted.get(second - first & LARGEST, ()))

    def is_same_half(self, first: int, second: int) -> bool:
        """For a pointer that was split into two 32-bit numbers."""
        candidates = self._by_low_shift.get(second - first & _HALF, ())
        return (first, second) in self._high_halves or any(
            high | first in self._shifted[shift] for high, shift in candidates
        )

    def may_be_same_byte(self, offset: int, first: int, second: int) -> bool:
        """For a pointer whose other bytes are not known."""
        return (offset % 4, second - first & 255) in self._byte_shifts

    def _pointers(self, first: bytes, second: bytes, stride: int) -> NDArray[np.intp]:
        """Where, in strides, the two hold the same pointer as different numbers."""
        words = _words(first, stride)
        shifts = _words(second, stride) - words
        places = np.flatnonzero(shifts)
        words, shifts = words[places], shifts[places]
        known = [shift for shift in np.unique(shifts).tolist() if shift in self._shifted]
        if len(known) > _FEW_SHIFTS:
            pairs = zip(words.tolist(), shifts.tolist(), strict=True)
            return places.compress([word in self._shifted.get(shift, ()) for word, shift in pairs])
        found = np.zeros(len(places), np.bool_)
        for shift in known:
            chosen = shifts == np.uint64(shift)
            found[chosen] = self._shifted[shift].holds(words[chosen])
        return places[found]

    def same_length(self, first: bytes, second: bytes) -> int:
        """How far two equally long runs of bytes agree, with pointers at any alignment."""
        differs = np.frombuffer(first, np.uint8) != np.frombuffer(second, np.uint8)
        pointers = self._pointers(first, second, 1)
        for place in range(8):
            differs[pointers + place] = False
        return int(differs.argmax()) if differs.any() else len(first)

    def unexplained(self, first: bytes, second: bytes, among: Flags | None = None) -> Iterator[int]:
        """The offset of each 32-bit word that differs, but not as part of a pointer. `among` chooses bytes."""
        offsets: Iterable[int] = range(0, len(first), 4)
        if among is not None or len(first) > _FEW_BYTES:
            differs = np.frombuffer(first, np.uint8) != np.frombuffer(second, np.uint8)
            if len(first) > _FEW_BYTES:
                differs[(4 * self._pointers(first, second, 4)[:, None] + np.arange(8)).ravel()] = False
            offsets = dict.fromkeys((np.flatnonzero(differs if among is None else differs & among) & ~3).tolist())
        for offset in offsets:
            if first[offset : offset + 4] != second[offset : offset + 4] and not (
                self.is_same(number_at(first, offset), number_at(second, offset))
                or (offset and self.is_same(number_at(first, offset - 4), number_at(second, offset - 4)))
                or self.is_same_half(number_at(first, offset, 4), number_at(second, offset, 4))
            ):
                yield offset
