"""A set of 64-bit numbers, kept as ranges."""

from array import array
from bisect import bisect_left, bisect_right

import numpy as np
from numpy.typing import NDArray

LARGEST = (1 << 64) - 1


class Intervals:
    __slots__ = ("_edges",)

    def __init__(self) -> None:
        self._edges = array("Q")

    def add(self, start: int, end: int) -> None:
        start, end = max(start, 0), min(end, LARGEST)
        if start < end:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, end)
            self._edges[low:high] = array("Q", [edge for edge, at in ((start, low), (end, high)) if at % 2 == 0])

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

    def holds(self, numbers: NDArray[np.uint64]) -> NDArray[np.bool_]:
        return (np.searchsorted(np.frombuffer(self._edges, np.uint64), numbers, "right") % 2).astype(np.bool_)
