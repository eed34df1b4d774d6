"""What device memory holds, as far as the trace shows. Zero stands for unknown, as neither is a pointer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..reading import View, reads
from .history import History
from .sieve import Sieve

_PAGE = 1 << 14
_ZEROS = bytes(_PAGE)
_PAGE_OVERHEAD = 160
_KEEP_EVERYTHING_UP_TO = 32 << 20
_KEEP_ADDRESSES_UP_TO = 512 << 20
_LONGEST_FILL = 1 << 16
_LINK_BLOCK, _MOST_LINK_BLOCKS = 1 << 22, 1 << 16


class _Plane:
    """Sparse bytes. A page is only as long as it has to be, and is absent if it is all zeros."""

    def __init__(self) -> None:
        self.pages: dict[int, bytes] = {}

    def numbers(self, start: int, end: int) -> list[int]:
        """The numbers of the pages that are present in the range."""
        span = range(start // _PAGE, -(-end // _PAGE))
        if span.stop - span.start <= len(self.pages):
            return [number for number in span if number in self.pages]
        return sorted(number for number in self.pages if number in span)

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        for number in self.numbers(start, end):
            first = max(start, number * _PAGE)
            if piece := self.pages[number][first - number * _PAGE : end - number * _PAGE]:
                yield first, piece

    def read(self, start: int, size: int) -> bytes:
        number, within = divmod(start, _PAGE)
        if within + size <= _PAGE:
            return self.pages.get(number, b"")[within : within + size].ljust(size, b"\0")
        data = bytearray(size)
        for first, piece in self.pieces(start, start + size):
            data[first - start : first - start + len(piece)] = piece
        return bytes(data)


def _cost(page: bytes) -> int:
    return len(page) + _PAGE_OVERHEAD if page else 0


class Effort:
    """What a submit may still cost, in steps of a few microseconds. A small trace can describe endless work."""

    left = 0


class Contents:
    """Follows the host's writes by itself, and is told of the device's."""

    def __init__(self, sieve: Sieve, history: History | None = None, whole_memory: int = 0) -> None:
        """All of `whole_memory` is kept, whether or not it holds addresses."""
        self._sieve, self._whole_memory = sieve, whole_memory
        self.history = history or History(None)
        self._is_copying = False
        self.effort = Effort()
        self._data: dict[int, _Plane] = {}
        # Not zero where the device may or may not have replaced the data.
        self._doubts: dict[int, _Plane] = {}
        self._kept = 0
        # By memory and block: a range, and the memory that has the same bytes, with the distance to their place there.
        self._links: dict[tuple[int, int], set[tuple[int, int, int, int]]] = {}
        self._watched: dict[int, tuple[int, int]] = {}
        self.watched_has_changed = False
        self.has_overflowed = False
        self.has_blind_stores = False

    def watch(self, memory: int, start: int, end: int) -> None:
        low, high = self._watched.get(memory, (start, end))
        self._watched[memory] = min(low, start), max(high, end)

    def stop_watching(self) -> None:
        self._watched.clear()
        self.watched_has_changed = False

    def _may_keep(self, memory: int, page: bytes, is_data: bool) -> bool:
        if self._kept < _KEEP_EVERYTHING_UP_TO:
            return True
        if is_data and memory != self._whole_memory and not self._sieve.find(page.ljust(len(page) + 7, b"\0")):
            self.history.lose(memory, 0, 1 << 64)
            return False
        self.has_overflowed |= self._kept >= _KEEP_ADDRESSES_UP_TO
        return self._kept < _KEEP_ADDRESSES_UP_TO

    def _change_link(self, is_added: bool, one: int, start: int, end: int, other: int, other_start: int) -> None:
        distance = other_start - start
        sides = [(one, (start, end, other, distance)), (other, (other_start, end + distance, one, -distance))]
        for memory, link in sides:
            for block in range(link[0] // _LINK_BLOCK, min((link[1] - 1) // _LINK_BLOCK + 1, _MOST_LINK_BLOCKS)):
                links = self._links.setdefault((memory, block), set())
                (links.add if is_added else links.discard)(link)

    def link(self, one: int, start: int, end: int, other: int, other_start: int) -> None:
        """From now on, what is written to either range is written to the other."""
        self._change_link(True, one, start, end, other, other_start)

    def unlink(self, one: int, start: int, end: int, other: int, other_start: int) -> None:
        self._change_link(False, one, start, end, other, other_start)

    def _put(self, planes: dict[int, _Plane], memory: int, start: int, data: bytes) -> None:
        self._put_in_one(planes, memory, start, data)
        end = start + len(data)
        blocks = range(start // _LINK_BLOCK, (end - 1) // _LINK_BLOCK + 1) if self._links else ()
        for first, last, other, distance in {link for block in blocks for link in self._links.get((memory, block), ())}:
            if (first := max(first, start)) < (last := min(last, end)):
                self._put_in_one(planes, other, first + distance, data[first - start : last - start])

    def _put_in_one(self, planes: dict[int, _Plane], memory: int, start: int, data: bytes) -> None:
        pages = (planes.get(memory) or planes.setdefault(memory, _Plane())).pages
        low, high = self._watched.get(memory, (0, 0))
        position, end = start, start + len(data)
        while position < end:
            self.effort.left -= 1
            number, within = divmod(position, _PAGE)
            piece = data[position - start : position - start + _PAGE - within]
            old = pages.pop(number, b"")
            new = old[:within].ljust(within, b"\0") + piece + old[within + len(piece) :]
            self._kept -= _cost(old)
            # Of a page that was not kept, only the new piece can hold an address.
            if _ZEROS.startswith(new) or not self._may_keep(
                memory, new if old else new[max(within // 4 - 1, 0) * 4 :], planes is self._data
            ):
                new = b""
            else:
                pages[number] = new
                self._kept += _cost(new)
                if planes is self._data and self.history.has_reuse:
                    changed = slice(max(within // 4 - 1, 0) * 4, within + len(piece) + 7)
                    before = None if self._is_copying else old[changed]
                    after = new[changed].ljust(len(piece) + 14, b"\0")
                    self.history.write(memory, number * _PAGE + changed.start, before, after)
            if position < high and low < position + len(piece) and new != old:
                self.watched_has_changed = True
            position += len(piece)

    def _clear(self, planes: dict[int, _Plane], memory: int, start: int, end: int) -> None:
        for first, piece in planes[memory].pieces(start, end) if memory in planes else ():
            self._put(planes, memory, first, bytes(len(piece)))

    def read(self, memory: int, start: int, size: int) -> bytes:
        return self._data[memory].read(start, size) if memory in self._data else bytes(size)

    def known_end(self, memory: int, start: int, end: int) -> int:
        """An offset in the range from which there are only zeros up to `end`."""
        if memory not in self._data or not (numbers := self._data[memory].numbers(start, end)):
            return start
        return min(end, (numbers[-1] + 1) * _PAGE + 8)

    def is_known(self, memory: int, start: int, size: int) -> bool:
        """Whether even a zero there is what the device finds."""
        return bool(memory) and not self.has_blind_stores and not self.history.is_lost(memory, start, start + size)

    def is_doubtful(self, memory: int, start: int) -> bool:
        return memory in self._doubts and any(self._doubts[memory].read(start, 8))

    def scan(self, memory: int, start: int, end: int) -> Iterator[tuple[int, int]]:
        """The offset and value of whatever could be an address."""
        for first, piece in self._data[memory].pieces(start, end) if memory in self._data else ():
            first -= first % 4
            self.effort.left -= 2
            for offset, value in self._sieve.find(self.read(memory, first, min(len(piece) + 7, end - first))):
                yield first + offset, value

    def write(self, memory: int, start: int, data: bytes) -> None:
        self._put(self._data, memory, start, data)
        self._clear(self._doubts, memory, start, start + len(data))

    def erase(self, memory: int, start: int, end: int) -> None:
        self._clear(self._data, memory, start, end)
        self._clear(self._doubts, memory, start, end)

    def fill(self, memory: int, start: int, end: int, word: int) -> None:
        self.erase(memory, start, end)
        # Short fills can build a pointer from its halves. A long one holds none.
        self.write(memory, start, word.to_bytes(4, "little") * (min(end - start, _LONGEST_FILL) // 4))

    def copy(self, source: int, source_start: int, memory: int, start: int, size: int) -> None:
        if self.history.is_lost(source, source_start, source_start + size):
            self.history.lose(memory, start, start + size)
        self._is_copying = True
        for planes in (self._data, self._doubts):
            pieces = list(planes[source].pieces(source_start, source_start + size)) if source in planes else []
            self._clear(planes, memory, start, start + size)
            for first, piece in pieces:
                self._put(planes, memory, first - source_start + start, piece)
        self._is_copying = False

    def doubt(self, memory: int, start: int, end: int, size: int = 1, stride: int = 1) -> None:
        """Notes that the device may have overwritten the first `size` bytes in every `stride` of the range."""
        self.history.lose(memory, start, end)
        for first, piece in self._data[memory].pieces(start, end) if memory in self._data else ():
            marks = b"\1" * len(piece)
            if size < stride:
                chosen = (np.arange(len(piece)) + (first - start) % stride) % stride < size
                earlier = self._doubts[memory].read(first, len(piece)) if memory in self._doubts else bytes(len(piece))
                marks = (chosen | np.frombuffer(earlier, np.bool_)).tobytes()
            self._put(self._doubts, memory, first, marks)

    def erase_everything(self) -> None:
        self._data.clear()
        self._doubts.clear()
        self._kept = 0
        self.history.has_lost_everything = True

    @reads("write")
    def _host_write(self, number: int, values: tuple[Any, ...]) -> None:
        self.history.now = number
        self.write(*values[1:4])

    @reads("patch")
    def _host_patch(self, number: int, values: tuple[Any, ...]) -> None:
        self.history.now = number
        memory, start, mask, data = values[1:5]
        chosen = np.unpackbits(np.frombuffer(mask, np.uint8), count=len(data), bitorder="little")
        for planes, new in ((self._data, np.frombuffer(data, np.uint8)), (self._doubts, np.uint8(0))):
            old = planes[memory].read(start, len(data)) if memory in planes else bytes(len(data))
            self._put(planes, memory, start, np.where(chosen, new, np.frombuffer(old, np.uint8)).tobytes())

    @reads("either")
    def _write_by_either(self, number: int, values: tuple[Any, ...]) -> None:
        self.history.now = number
        self.write(values[1], values[2], values[5])

    @reads("digest")
    def _device_may_have_written(self, _: int, values: tuple[Any, ...]) -> None:
        # Otherwise the shaders have shown exactly where in the range they write.
        if self.has_blind_stores:
            self.doubt(values[1], values[2], values[2] + values[3])

    @reads("vkFreeMemory")
    def _free(self, _: int, call: View) -> None:
        self.history.free(call.memory)
        for planes in (self._data, self._doubts):
            self._kept -= sum(map(_cost, planes.pop(call.memory, _Plane()).pages.values()))
