"""Finds the numbers in memory that could be addresses."""

import numpy as np
from numpy.typing import NDArray

from ..addresses import MARGIN, AddressMap, Span

_TOP = (1 << 64) - 1

Words = NDArray[np.uint64]


class Sieve:
    """Picks out the numbers that could be addresses."""

    def __init__(self, addresses: AddressMap, only: list[Span] | None = None) -> None:
        spans = [(start, min(end + MARGIN, _TOP)) for start, end in only or addresses.spans if start > 0] or [(_TOP, 0)]
        self._starts = np.array([start for start, _ in spans], np.uint64)
        self._ends = np.maximum.accumulate(np.array([end for _, end in spans], np.uint64))
        self._lowest, self._highest = int(self._starts[0]), int(self._ends[-1])
        # The top bytes that all addresses share. Looking for them is much quicker than setting numpy up.
        varying = ((self._lowest ^ self._highest).bit_length() + 7) // 8
        self._shared = self._lowest.to_bytes(8, "little")[varying:]

    def passes(self, words: Words) -> NDArray[np.bool_]:
        before = np.searchsorted(self._starts, words, "right") - 1
        return np.logical_and(before >= 0, words < self._ends[before])

    def find(self, data: bytes | bytearray) -> list[tuple[int, int]]:
        """Each one's offset and value. A uvec2 need only be aligned to four bytes."""
        count = len(data) // 4 - 1
        if count < 1 or self._shared not in data:
            return []
        words: Words = np.ndarray((count,), "<u8", data, strides=(4,))
        rough = np.flatnonzero((words >= np.uint64(self._lowest)) & (words < np.uint64(self._highest)))
        chosen = rough[self.passes(words[rough])] if len(rough) else rough
        return list(zip((4 * chosen).tolist(), words[chosen].tolist(), strict=True))
