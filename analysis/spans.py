"""Searches the ranges of addresses that buffers have had."""

import heapq
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate

from .object_tables import BufferTable
from .tables import Column, sort_order

_LARGEST = (1 << 64) - 1
_NEVER = _LARGEST
_FEW_TENANTS = 8


class _Tenants:
    """The many buffers that have had one span, in the order in which they got it, for a search by call."""

    __slots__ = ("_buffers", "_ends", "_rows", "_starts")

    def __init__(self, buffers: BufferTable, rows: Column) -> None:
        self._buffers = buffers
        self._rows = array("I", map(rows.__getitem__, sort_order(array("Q", map(buffers.usable_from, rows)))))
        self._starts = array("Q", map(buffers.usable_from, self._rows))
        self._ends = array("Q", accumulate((buffers.ended[row] or _NEVER for row in self._rows), max))

    def live(self, at: int) -> list[int]:
        chosen = self._rows[bisect_right(self._ends, at) : bisect_right(self._starts, at)]
        return [row for row in chosen if self._buffers.is_live(row, at)]

    def last_ended(self, at: int) -> int | None:
        started = bisect_right(self._starts, at)
        return self._rows[bisect_left(self._ends, self._ends[started - 1])] if started else None


class Spans:
    """A span is a range of addresses that one or more buffers have had, which are its tenants.

    Spans are numbered in the order of their starts and then their sizes. Buffers are given by their rows in the table.
    """

    def __init__(self, buffers: BufferTable) -> None:
        self._buffers = buffers
        self._rows = buffers.rows_by_address
        self.starts = array("Q")
        self.sizes = array("Q")
        # Where each span's tenants begin in `_rows`.
        self._first_tenants = array("I")
        self._tenants: dict[int, _Tenants] = {}
        # Spans of like size are searched together, so that a huge buffer does not slow the search among small ones.
        # The key is the logarithm of a size that none of them reaches, and the value is their starts and numbers.
        self._by_scale: dict[int, tuple[Column, Column]] = {}
        previous = None
        for place, row in enumerate(self._rows):
            if (extent := (buffers.address[row], buffers.size[row])) != previous:
                self._add(*extent, place)
                previous = extent
        self._first_tenants.append(len(self._rows))

    def _add(self, start: int, size: int, first_tenant: int) -> None:
        scale = size.bit_length() | 1
        if scale not in self._by_scale:
            self._by_scale[scale] = array("Q"), array("I")
        starts, numbers = self._by_scale[scale]
        starts.append(start)
        numbers.append(len(self.starts))
        self.starts.append(start)
        self.sizes.append(size)
        self._first_tenants.append(first_tenant)

    def _end(self, span: int) -> int:
        return self.starts[span] + self.sizes[span]

    @cached_property
    def _by_end(self) -> Column:
        return sort_order(array("Q", (min(end, _LARGEST) for _, end in self.ranges())))

    def ranges(self, spans: Iterable[int] | None = None) -> Iterator[tuple[int, int]]:
        """The start and the end of each of these spans, or else of all."""
        return ((self.starts[span], self._end(span)) for span in (range(len(self.starts)) if spans is None else spans))

    def holding(self, address: int) -> Iterator[int]:
        for scale, (starts, numbers) in self._by_scale.items():
            for span in numbers[bisect_left(starts, address - (1 << scale)) : bisect_right(starts, address)]:
                if address < self.starts[span] + self.sizes[span]:
                    yield span

    def starting_in(self, start: int, end: int) -> range:
        return range(bisect_left(self.starts, start), bisect_left(self.starts, end))

    def below(self, address: int) -> Iterator[tuple[int, int]]:
        """The distance and the number of each span that ends at or before the address, the closest first."""
        by_end = self._by_end
        for place in reversed(range(bisect_right(by_end, address, key=self._end))):
            yield address - self._end(by_end[place]), by_end[place]

    def around(self, address: int) -> Iterator[int]:
        """The spans on either side of the address, the closest first."""
        later = range(bisect_left(self.starts, address), len(self.starts))
        above = ((self.starts[span] - address, span) for span in later)
        return (span for _, span in heapq.merge(self.below(address), above))

    def _tenants_of(self, span: int) -> _Tenants:
        if span not in self._tenants:
            self._tenants[span] = _Tenants(self._buffers, self._all_rows(span))
        return self._tenants[span]

    def _all_rows(self, span: int) -> Column:
        return self._rows[self._first_tenants[span] : self._first_tenants[span + 1]]

    def _has_many_tenants(self, span: int) -> bool:
        return self._first_tenants[span + 1] - self._first_tenants[span] > _FEW_TENANTS

    def rows(self, span: int, at: int | None) -> Sequence[int]:
        """The span's tenants that are live once call `at` has been made, or without `at`, all of them."""
        if at is None:
            return self._all_rows(span)
        first, end = self._first_tenants[span : span + 2]
        if end - first == 1:
            row = self._rows[first]
            return (row,) if self._buffers.is_live(row, at) else ()
        if self._has_many_tenants(span):
            return self._tenants_of(span).live(at)
        live = (row for row in self._rows[first:end] if self._buffers.is_live(row, at))
        return sorted(live, key=self._buffers.usable_from)

    def last_ended(self, span: int, at: int) -> int | None:
        """The tenant that ended last before call `at`. Ask only if none is live then."""
        if self._has_many_tenants(span):
            return self._tenants_of(span).last_ended(at)
        buffers = self._buffers
        so_far = (row for row in self._all_rows(span) if buffers.usable_from(row) <= at)
        return max(so_far, key=lambda row: (buffers.ended[row] or _NEVER, -buffers.usable_from(row)), default=None)

    @cached_property
    def reused(self) -> Column:
        """The spans that overlap another buffer's, and have a tenant that ended before the last buffer was bound."""
        buffers = self._buffers
        last_bound = max(map(buffers.bound.__getitem__, self._rows), default=0)
        reused, highest_end = array("I"), 0
        for span, start in enumerate(self.starts):
            rows, end = self._all_rows(span), self._end(span)
            overlaps_next = span + 1 < len(self.starts) and self.starts[span + 1] < end
            is_shared = len(rows) > 1 or start < highest_end or overlaps_next
            if is_shared and any(0 < buffers.ended[row] < last_bound for row in rows):
                reused.append(span)
            highest_end = max(highest_end, end)
        return reused
