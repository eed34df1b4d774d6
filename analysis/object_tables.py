"""A trace's buffers and allocations, by column.

Each column is named after an attribute of `Buffer` or `Allocation`, and holds 0 where that is None. Call numbers start
at 1, and no object has the id 0.
"""

from array import array
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from .objects import Allocation, Buffer
from .tables import Column, DebugNames, Table, sort_order

FlagNames = tuple[str, ...]
Made = TypeVar("Made", Buffer, Allocation)


class ObjectTable(Table[Made]):
    """What buffers and allocations have in common."""

    def __init__(self, names: DebugNames, flag_sets: list[FlagNames], call_count: int) -> None:
        super().__init__()
        self._names = names
        self.flag_sets = flag_sets
        """A column of flags holds places in this list."""
        self._call_type = "I" if call_count < 1 << 32 else "Q"
        self.device = self._new_column()
        self.size = self._new_column()
        self.flags = self._new_column("I")
        self.created = self._new_column(self._call_type)
        self.destroyed = self._new_column(self._call_type)
        self.address = self._new_column()
        self.opaque_address = self._new_column()
        self.has_opaque_address = self._new_column("B")
        """A driver may give 0 as an opaque address."""

    def name(self, row: int) -> str | None:
        return self._names.find(self.ids[row])

    def sets_with(self, flag: str) -> set[int]:
        """The values in a column of flags that stand for sets with this flag."""
        return {place for place, flags in enumerate(self.flag_sets) if flag in flags}


class AllocationTable(ObjectTable[Allocation]):
    def __init__(self, names: DebugNames, flag_sets: list[FlagNames], call_count: int) -> None:
        super().__init__(names, flag_sets, call_count)
        self.memory_type = self._new_column("I")

    def copy_of(self, row: int) -> Allocation:
        return Allocation(
            self.ids[row],
            self.device[row],
            self.size[row],
            self.memory_type[row],
            self.flag_sets[self.flags[row]],
            self.created[row],
            self.destroyed[row] or None,
            self.name(row),
            self.address[row] or None,
            self.opaque_address[row] if self.has_opaque_address[row] else None,
        )


class BufferTable(ObjectTable[Buffer]):
    def __init__(self, names: DebugNames, flag_sets: list[FlagNames], call_count: int) -> None:
        super().__init__(names, flag_sets, call_count)
        self.usage = self._new_column("I")
        self.bound = self._new_column(self._call_type)
        self.ended = self._new_column(self._call_type)
        self.memory = self._new_column()
        self.offset = self._new_column()
        self.address_inferred = self._new_column("B")
        self.first_asked = self._new_column(self._call_type)
        """The call that first asked for the buffer's address."""

    def copy_of(self, row: int) -> Buffer:
        buffer_id = self.ids[row]
        memory = self.memory[row]
        name = self._names.find(buffer_id)
        return Buffer(
            buffer_id,
            self.device[row],
            self.size[row],
            self.flag_sets[self.usage[row]],
            self.flag_sets[self.flags[row]],
            self.created[row],
            self.bound[row] or None,
            self.destroyed[row] or None,
            self.ended[row] or None,
            name,
            memory or None,
            self.offset[row] if memory else None,
            self.address[row] or None,
            self.address_inferred[row] == 1,
            self.opaque_address[row] if self.has_opaque_address[row] else None,
            name is not None and self._is_name_shared[row] == 1,
        )

    @cached_property
    def _is_name_shared(self) -> bytearray:
        """For each row, whether another buffer has the same name."""
        shared = bytearray(len(self))
        # Sorting by hash brings equal names together without holding them all as strings.
        hashes = array("q", map(hash, map(self._names.find, self.ids)))
        first_by_name: dict[str | None, int] = {}
        for previous, row in pairwise(sort_order(hashes)):
            if hashes[row] != hashes[previous]:
                first_by_name.clear()
                continue
            if not first_by_name:
                first_by_name[self.name(previous)] = previous
            if (first := first_by_name.setdefault(self.name(row), row)) != row:
                shared[row] = shared[first] = True
        return shared

    def usable_from(self, row: int) -> int:
        """The call that bound the buffer, or else the one that made it."""
        return self.bound[row] or self.created[row]

    def is_live(self, row: int, at: int) -> bool:
        """As `Buffer.is_live`."""
        return (self.bound[row] or self.created[row]) <= at and not 0 < self.ended[row] <= at

    @cached_property
    def rows_by_address(self) -> Column:
        """The rows of the buffers that have an address and a size, sorted by that and then by size."""
        address, size = self.address, self.size
        return array("I", (row for row in sort_order(address, size) if address[row] and size[row]))
