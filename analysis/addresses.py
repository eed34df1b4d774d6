"""Says whose an address is."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from .inventory import Inventory, is_sparse
from .objects import Buffer
from .spans import Spans

NEAR = 1 << 24
"""Further than this from a buffer, an address has nothing to do with it."""

MARGIN = 4096
"""How far past the end of a buffer a number may lie and still be taken for a pointer."""

PAGE = 4096
"""A GPU's fault report rounds its address down to a multiple of this."""

_OWNERS_NAMED = 3
_MARGINS_SEARCHED = 64
# A fault report may give only 48 bits. The 16 above them are copies of the highest of those.
_REPORTED_BITS = 48
_UPPER_BITS = 0xFFFF << _REPORTED_BITS


def byte_count(number: int) -> str:
    return f"{number:,} byte{'' if number == 1 else 's'}"


@dataclass(frozen=True, slots=True)
class Location:
    """A place in a buffer, or relative to one."""

    buffer: Buffer
    offset: int

    @property
    def distance(self) -> int:
        """The bytes between the place and the buffer."""
        return max(-self.offset, self.offset - self.buffer.size, 0)

    def __str__(self) -> str:
        beyond = self.offset - self.buffer.size
        if self.offset < 0:
            return f"{byte_count(-self.offset)} before {self.buffer}"
        if beyond >= 0:
            return f"{byte_count(beyond) if beyond else 'just'} past the end of {self.buffer}"
        return f"{byte_count(self.offset)} into {self.buffer}" if self.offset else f"the start of {self.buffer}"


@dataclass(frozen=True, slots=True)
class Resolution:
    """What is known of an address. It is true if the address has an owner."""

    address: int
    at: int | None
    owners: tuple[Location, ...]
    """Each buffer that holds the address after call `at`; without `at`, each that ever held it."""
    former: Location | None
    """If there is no owner, the last buffer that was one."""
    nearest: Location | None
    """If there is neither, the closest buffer."""
    _fates: tuple[str, ...] = field(repr=False, default=())
    in_page: tuple[Location, ...] = ()
    """If the address starts a page, each buffer that has or had bytes in that page. The live ones come first."""
    shortened: int | None = None
    """The number that was given, if it was read as the low 48 bits of `address`."""
    remarks: tuple[str, ...] = ()
    """Sentences that say how the address was read, and which other buffers a fault there could concern."""

    def __bool__(self) -> bool:
        return bool(self.owners)

    def __repr__(self) -> str:
        return f"<{self.address:#x}: {self.describe()}>"

    def describe(self) -> str:
        """Words that can follow "the address is"."""
        if places := self.owners or (self.former,) * (self.former is not None):
            named = [f"{place}{fate}" for place, fate in zip(places, self._fates, strict=False)]
            more = f"; and in {len(places) - len(named):,} more" if len(places) > len(named) else ""
            return "; and ".join(named) + more
        if self.nearest is None or self.nearest.distance > NEAR:
            return "in no buffer, and none is near"
        return f"in no buffer, but {self.nearest}"


class Hole(NamedTuple):
    """A place in a sparse buffer that has no memory."""

    words: str
    """Why it has no memory, as words that can follow the buffer's name."""
    is_freed: bool = False


class AddressMap:
    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._buffers = inventory.buffers

    @cached_property
    def spans(self) -> Spans:
        """Each range of addresses that a buffer ever had."""
        return Spans(self._buffers)

    @cached_property
    def upper_halves(self) -> frozenset[int]:
        """The upper 32 bits of the first and the last address of each buffer."""
        return frozenset(address >> 32 for start, end in self.spans.ranges() for address in (start, end - 1))

    def starts_buffer(self, address: int) -> bool:
        return bool(self.spans.starting_in(address, address + 1))

    def owners(self, address: int, at: int | None) -> list[Buffer]:
        """The buffers that hold the address after call `at`, or ever did. The smallest says most, and comes first."""
        spans = self.spans
        found = [self._buffers.at(row) for span in spans.holding(address) for row in spans.rows(span, at)]
        return found if len(found) < 2 else sorted(found, key=lambda buffer: (buffer.size, buffer.id))

    def former_owner(self, address: int, at: int) -> Buffer | None:
        """The last buffer to hold the address before call `at`. Ask only if it has no owner then."""
        rows = (self.spans.last_ended(span, at) for span in self.spans.holding(address))
        last = max((row for row in rows if row is not None), key=self._buffers.ended.__getitem__, default=None)
        return None if last is None else self._buffers.at(last)

    def could_be_meant(self, number: int, at: int) -> bool:
        """Whether a number with no owner is, or was, in a buffer, or is in the margin after a live one."""
        if self.former_owner(number, at) is not None:
            return True
        for distance, span in islice(self.spans.below(number), _MARGINS_SEARCHED):
            if distance >= MARGIN:
                break
            if self.spans.rows(span, at):
                return True
        return False

    def _nearest(self, address: int, at: int | None) -> Location | None:
        rows = (row for span in self.spans.around(address) for row in self.spans.rows(span, at))
        return next((locate(self._buffers.at(row), address) for row in rows), None)

    def _fate(self, buffer: Buffer, at: int | None) -> str:
        last = math.inf if at is None else at
        if buffer.ended is None or buffer.ended > last:
            return ""
        allocation = self._inventory.allocations.get(buffer.memory or 0)
        destroyed = f"was destroyed at call {buffer.destroyed}" if (buffer.destroyed or math.inf) < last + 1 else ""
        if allocation and allocation.destroyed and allocation.destroyed <= last:
            return f", whose memory was freed at call {allocation.destroyed}" + (destroyed and f" (it {destroyed})")
        return f", which {destroyed}" if destroyed else f", whose device was destroyed at call {buffer.ended}"

    def hole_at(self, buffer: Buffer, address: int, at: int) -> Hole | None:
        """Why a live sparse buffer has no memory at this address. None if it has some there, or is not sparse."""
        if buffer.memory or not is_sparse(buffer):
            return None
        sparse, offset = self._inventory.sparse, address - (buffer.address or 0)
        if not (extent := sparse.extent_at(buffer.id, offset, at)):
            unbound = sparse.last_unbind(buffer.id, offset, at)
            return Hole(f"whose page there was unbound at call {unbound}" if unbound else "where no memory is bound")
        memory = self._inventory.allocations.get(extent.memory)
        if memory and memory.destroyed and memory.destroyed <= at:
            return Hole(f"whose memory there was freed at call {memory.destroyed}", is_freed=True)
        return None

    def _fate_at(self, buffer: Buffer, address: int, at: int | None) -> str:
        hole = self.hole_at(buffer, address, at) if at else None
        return f", {hole.words}" if hole else self._fate(buffer, at)

    def resolve(self, address: int, at: int | None) -> Resolution:
        """Says whose an exact address is, such as a pointer that was found in the trace."""
        if owners := self.owners(address, at):
            fates = tuple(self._fate_at(buffer, address, at) for buffer in owners[:_OWNERS_NAMED])
            return Resolution(address, at, tuple(locate(buffer, address) for buffer in owners), None, None, fates)
        if at is not None and (former := self.former_owner(address, at)):
            return Resolution(address, at, (), locate(former, address), None, (self._fate(former, at),))
        return Resolution(address, at, (), None, self._nearest(address, at))

    def resolve_reported(self, number: int, at: int | None) -> Resolution:
        """Says whose an address from a GPU's fault report is, which may be cut to 48 bits and rounded to a page."""
        address = self._widened(number)
        found = self.resolve(address, at)
        in_page = self._in_page(address, at) if address % PAGE == 0 else ()
        remarks = []
        if address != number:
            remarks.append(f"{number:#x} was read as the low 48 bits of {address:#x}, as in a GPU's fault report.")
        if {place.buffer for place in in_page} - {place.buffer for place in (*found.owners, found.former) if place}:
            remarks.append(
                f"A GPU's fault report rounds down to a page, so it may mean any of the next {PAGE:,} bytes."
            )
            remarks += (self._share_of_page(place, at) for place in in_page)
        shortened = None if address == number else number
        return replace(found, in_page=in_page, shortened=shortened, remarks=tuple(remarks))

    def _gap(self, address: int) -> int:
        """-1 if a buffer ever held the address, and otherwise the distance to one, up to NEAR."""
        found = self.resolve(address, None)
        if found:
            return -1
        return min(found.nearest.distance, NEAR) if found.nearest else NEAR

    def _widened(self, number: int) -> int:
        """The number with its upper bits set, if they could have been cut off and it then lies closer to a buffer."""
        could_be_cut = number.bit_length() == _REPORTED_BITS
        return min(number, number | _UPPER_BITS, key=self._gap) if could_be_cut else number

    def _in_page(self, start: int, at: int | None) -> tuple[Location, ...]:
        last = math.inf if at is None else at

        def live_then_latest_ended(buffer: Buffer) -> tuple[float, int, int]:
            ended = buffer.ended if buffer.ended and buffer.ended <= last else math.inf
            return -ended, buffer.address or 0, buffer.id

        spans = *self.spans.holding(start), *self.spans.starting_in(start + 1, start + PAGE)
        ever = (self._buffers.at(row) for span in spans for row in self.spans.rows(span, None))
        so_far = (buffer for buffer in ever if (buffer.bound or buffer.created) <= last)
        return tuple(locate(buffer, start) for buffer in sorted(so_far, key=live_then_latest_ended))

    def _share_of_page(self, page_start: Location, at: int | None) -> str:
        buffer = page_start.buffer
        first = max(-page_start.offset, 0)
        last = min(buffer.size - page_start.offset, PAGE) - 1
        return f"Bytes {first:,} to {last:,} of the page: {buffer}{self._fate(buffer, at)}."


def locate(buffer: Buffer, address: int) -> Location:
    return Location(buffer, address - (buffer.address or 0))
