"""A trace's buffers and allocations, by column.

Each column is named after an attribute of `Buffer` or `Allocation`, and holds 0 where that is None. Call numbers start
at 1, and no object has the id 0.
"""

from functools import cached_property
from itertools import pairwise
from typing import TypeVar

from .objects import Allocation, Buffer
from .tables import Column, IdMap, Table, sorted_rows

FlagNames = tuple[str, ...]
Made = TypeVar("Made", Buffer, Allocation)

_ADDRESS_BITS = 64


class ObjectTable(Table[Made]):
    """What buffers and allocations have in common."""

    def __init__(self, names: IdMap[str], flag_sets: list[FlagNames]) -> None:
        super().__init__()
        self._names = names
        self.flag_sets = flag_sets
        """A column of flags holds places in this list."""
        self.device = self._new_column()
        self.size = self._new_column()
        self.flags = self._new_column("I")
        self.created = self._new_column()
        self.destroyed = self._new_column()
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
    def __init__(self, names: IdMap[str], flag_sets: list[FlagNames]) -> None:
        super().__init__(names, flag_sets)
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
    def __init__(self, names: IdMap[str], flag_sets: list[FlagNames]) -> None:
        super().__init__(names, flag_sets)
        self.usage = self._new_column("I")
        self.bound = self._new_column()
        self.ended = self._new_column()
        self.memory = self._new_column()
        self.offset = self._new_column()
        self.address_inferred = self._new_column("B")
        self.first_asked = self._new_column()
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
            name is not None and name in self._shared_names,
        )

    @cached_property
    def _shared_names(self) -> set[str]:
        # Sorting needs a fifth of the memory that counting does.
        names = sorted(filter(None, map(self._names.find, self.ids)))
        return {name for name, following in pairwise(names) if name == following}

    def usable_from(self, row: int) -> int:
        """The call that bound the buffer, or else the one that made it."""
        return self.bound[row] or self.created[row]

    def is_live(self, row: int, at: int) -> bool:
        """As `Buffer.is_live`."""
        return (self.bound[row] or self.created[row]) <= at and not 0 < self.ended[row] <= at

    @cached_property
    def rows_by_address(self) -> Column:
        """The rows of the buffers that have an address and a size, sorted by that and then by size."""
        ranges = enumerate(zip(self.address, self.size, strict=True))
        return sorted_rows((start << _ADDRESS_BITS | size, row) for row, (start, size) in ranges if start and size)
