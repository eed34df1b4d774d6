"""Which memory lies behind each part of a sparse buffer, as of each call."""

from bisect import bisect_right
from collections import defaultdict
from operator import index, itemgetter
from typing import NamedTuple

from .reading import View, reads


class Extent(NamedTuple):
    """Bytes of a buffer, and where they lie."""

    start: int
    end: int
    memory: int
    """0 where a bind took the memory away."""
    memory_offset: int

    def between(self, start: int, end: int) -> "Extent":
        start, end = max(start, self.start), min(end, self.end)
        return Extent(start, end, self.memory, self.memory_offset + start - self.start)


class Bind(NamedTuple):
    call: int
    queue: int
    extent: Extent


def _lay_over(extents: list[Extent], new: Extent) -> None:
    first = bisect_right(extents, new.start, key=itemgetter(1))
    last = bisect_right(extents, new.end - 1, key=itemgetter(0))
    covered = extents[first:last]
    rests = (covered[0].between(0, new.start), new, covered[-1].between(new.end, 1 << 64)) if covered else (new,)
    extents[first:last] = [extent for extent in rests if extent.memory and extent.start < extent.end]


class SparseBinds:
    """A bind is taken to hold from its call on."""

    def __init__(self) -> None:
        self.binds: dict[int, list[Bind]] = defaultdict(list)
        """Each buffer's binds in order, by its id."""
        self._latest: dict[int, tuple[int, list[Extent]]] = {}
        """For each buffer, how many binds its last answer covered, and that answer. Most questions come in order."""

    @reads("vkQueueBindSparse")
    def _bind(self, number: int, call: View) -> None:
        for info in (info for batch in call.pBindInfo for info in batch.pBufferBinds):
            for bind in info.pBinds:
                start = index(bind.resourceOffset)
                extent = Extent(start, start + index(bind.size), index(bind.memory), index(bind.memoryOffset))
                self.binds[info.buffer].append(Bind(number, call.queue, extent))

    def extents(self, buffer: int, at: int) -> list[Extent]:
        """The parts of the buffer that have memory after call `at`, in order. The next question changes the list."""
        binds = self.binds.get(buffer, [])
        wanted = bisect_right(binds, at, key=itemgetter(0))
        done, extents = self._latest.get(buffer, (0, []))
        if done > wanted:
            done, extents = 0, []
        for bind in binds[done:wanted]:
            _lay_over(extents, bind.extent)
        self._latest[buffer] = wanted, extents
        return extents

    def extent_at(self, buffer: int, offset: int, at: int) -> Extent | None:
        extents = self.extents(buffer, at)
        place = bisect_right(extents, offset, key=itemgetter(1))
        return extents[place] if place < len(extents) and extents[place].start <= offset else None

    def last_unbind(self, buffer: int, offset: int, at: int) -> int | None:
        """The call that took the memory away from this offset, if any did. Ask only if it has none at `at`."""
        touching = (bind for bind in self.binds.get(buffer, ()) if bind.extent.start <= offset < bind.extent.end)
        return max((bind.call for bind in touching if bind.call <= at), default=None)
