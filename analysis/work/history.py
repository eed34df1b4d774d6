"""What memory's bytes do not tell: since when a pointer has had its value, and where a zero stands for unknown."""

from bisect import bisect_left, bisect_right
from collections import defaultdict

from ..objects import Buffer
from .sieve import Sieve


class History:
    def __init__(self, reused: Sieve | None) -> None:
        """Only the addresses that pass `reused` are dated, as only they can come to mean another buffer."""
        self._reused = reused
        self.has_reuse = reused is not None
        self.now = 0
        self.has_lost_everything = False
        self._written: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
        # The starts and ends, in turn, of the ranges whose bytes the trace may not show.
        self._lost: dict[int, list[int]] = defaultdict(list)

    def write(self, memory: int, start: int, before: bytes | None, after: bytes) -> None:
        """Dates the addresses in `after` that are new. Without `before`, the last ones written count as still there."""
        for offset, value in self._reused.find(after) if self._reused else ():
            earlier = self._written[memory].get(start + offset)
            is_same = before is None or int.from_bytes(before[offset : offset + 8], "little") == value
            if not (earlier and earlier[0] == value and is_same):
                self._written[memory][start + offset] = value, self.now

    def written(self, buffer: Buffer, offset: int, value: int) -> int | None:
        if not self.has_reuse:
            return None
        memory, start = buffer._site
        found = self._written[memory].get(start + offset)
        return found[1] if found and found[0] == value else None

    def lose(self, memory: int, start: int, end: int) -> None:
        if start < end:
            edges = self._lost[memory]
            first, last = bisect_left(edges, start), bisect_right(edges, end)
            edges[first:last] = [start] * (first % 2 == 0) + [end] * (last % 2 == 0)

    def is_lost(self, memory: int, start: int, end: int) -> bool:
        edges = self._lost.get(memory, ())
        first = bisect_right(edges, start)
        return self.has_lost_everything or first % 2 == 1 or first < bisect_left(edges, end)

    def free(self, memory: int) -> None:
        self._written.pop(memory, None)
        self._lost.pop(memory, None)
