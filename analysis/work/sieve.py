"""Finds the numbers in memory that could be addresses."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..addresses import MARGIN, AddressMap

_TOP = (1 << 64) - 1

Words = NDArray[np.uint64]


class Sieve:
    """Picks out the numbers that could be addresses."""

    def __init__(self, addresses: AddressMap, only: Iterable[tuple[int, int]] = ()) -> None:
        """`only` has the start and end of each range to look for, in order. Without it, every buffer's counts."""
        widened = ((start, min(end + MARGIN, _TOP)) for start, end in only or addresses.spans.ranges() if start > 0)
        ranges = np.fromiter(widened, np.dtype((np.uint64, 2)))
        if not len(ranges):
            ranges = np.array([(_TOP, 0)], np.uint64)
        self._starts = ranges[:, 0].copy()
        self._ends = np.maximum.accumulate(ranges[:, 1])
        self._lowest, self._highest = int(self._starts[0]), int(self._ends[-1])
        # The top bytes that all addresses share. Looking for them is much quicker than setting numpy up.
        varying = ((self._lowest ^ self._highest).bit_length() + 7) // 8
        self._shared = self._lowest.to_bytes(8, "little")[varying:]

    def passes(self, words: Words) -> NDArray[np.bool_]:
        before = np.searchsorted(self._starts, words, "right") - 1
        return np.logical_and(before >= 0, words < self._ends[before])

    def find(self, data: bytes | bytearray) -> list[tuple[int, int]]:
        """The offset and value of each possible address, at any multiple of four bytes as a uvec2 may be."""
        count = len(data) // 4 - 1
        if count < 1 or self._shared not in data:
            return []
        words: Words = np.ndarray((count,), "<u8", data, strides=(4,))
        rough = np.flatnonzero((words >= np.uint64(self._lowest)) & (words < np.uint64(self._highest)))
        chosen = rough[self.passes(words[rough])] if len(rough) else rough
        return list(zip((4 * chosen).tolist(), words[chosen].tolist(), strict=True))
