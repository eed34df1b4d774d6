"""Gives each sparse buffer a memory of its own in the model, which is kept equal to the pages that are bound to it."""

from ..reading import View, reads
from ..sparse import Extent, SparseBinds
from .contents import Contents


class Mirrors:
    def __init__(self, sparse: SparseBinds, contents: Contents) -> None:
        self._sparse, self._contents = sparse, contents
        self._linked: dict[int, set[Extent]] = {}

    @reads("vkQueueBindSparse")
    def _bind(self, number: int, call: View) -> None:
        contents = self._contents
        for buffer in {info.buffer for batch in call.pBindInfo for info in batch.pBufferBinds}:
            before, after = self._linked.get(buffer, set()), set(self._sparse.extents(buffer, number))
            self._linked[buffer] = after
            # What the device writes is known through one side only, so a zero there proves nothing.
            contents.history.lose(buffer, 0, 1 << 64)
            for start, end, memory, offset in before - after:
                contents.unlink(buffer, start, end, memory, offset)
                contents.erase(buffer, start, end)
            for start, end, memory, offset in after - before:
                contents.copy(memory, offset, buffer, start, end - start)
                contents.link(buffer, start, end, memory, offset)
        contents.watched_has_changed = True

    @reads("vkFreeMemory")
    def _free(self, _number: int, _call: View) -> None:
        # A pointer that has been followed may lead to a page of it.
        self._contents.watched_has_changed |= bool(self._linked)
