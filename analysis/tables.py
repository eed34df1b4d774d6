"""Keeps facts about objects in arrays, as a Python object for each of a million buffers would take a gigabyte."""

from abc import abstractmethod
from array import array
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import TypeAlias, TypeVar

Column: TypeAlias = "array[int]"
Value = TypeVar("Value")

_FEW_ROWS = 50_000
_NO_ROW = -1
_ROWS_ADDED_AT_ONCE = 1024
# Ids count up through all kinds of object. They index an array, as long as it has no more places than this a row.
_PLACES_PER_ROW = 16


def sort_order(*keys: Column) -> Column:
    """The places in these columns, sorted by the first column, then by the next, and last by place."""
    if len(keys[0]) <= _FEW_ROWS:
        return array("I", sorted(range(len(keys[0])), key=list(zip(*keys, strict=True)).__getitem__))
    # Only now is numpy worth its start-up. It sorts without making an object for each key.
    import numpy as np

    order = np.lexsort([np.frombuffer(key, key.typecode) for key in reversed(keys)])
    return array("I", order.astype(np.uint32).tobytes())


class Rows:
    """Numbers object ids from 0, in the order in which they are added."""

    def __init__(self) -> None:
        self.ids = array("Q")
        self._by_id = array("i")
        self._by_distant_id: dict[object, int] = {}

    def find(self, object_id: object) -> int | None:
        if type(object_id) is int and 0 <= object_id < len(self._by_id) and (row := self._by_id[object_id]) != _NO_ROW:
            return row
        return self._by_distant_id.get(object_id)

    def add(self, object_id: int) -> int:
        """The id's row, which is a new one unless the id was added before."""
        if (known := self.find(object_id)) is not None:
            return known
        row = len(self.ids)
        self.ids.append(object_id)
        if len(self._by_id) <= object_id < (row + _ROWS_ADDED_AT_ONCE) * _PLACES_PER_ROW:
            self._by_id += array("i", [_NO_ROW]) * (object_id - len(self._by_id) + _ROWS_ADDED_AT_ONCE)
        if object_id < len(self._by_id):
            self._by_id[object_id] = row
        else:
            self._by_distant_id[object_id] = row
        return row


class IdMap(Mapping[int, Value]):
    """A dictionary by object id, in a quarter of the memory."""

    def __init__(self) -> None:
        self._rows = Rows()
        self._values: list[Value] = []

    def __setitem__(self, object_id: int, value: Value) -> None:
        row = self._rows.add(object_id)
        self._values[row : row + 1] = [value]

    def __getitem__(self, object_id: int) -> Value:
        if (row := self._rows.find(object_id)) is None:
            raise KeyError(object_id)
        return self._values[row]

    def __contains__(self, object_id: object) -> bool:
        return self._rows.find(object_id) is not None

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows.ids)

    def __len__(self) -> int:
        return len(self._values)


class DebugNames(Mapping[int, str]):
    """The last name that each object was given. They lie end to end as UTF-8, without the overhead of strings."""

    def __init__(self) -> None:
        self._rows = Rows()
        self._text = bytearray()
        self._starts = array("Q")
        self._sizes = array("I")

    def __setitem__(self, object_id: int, name: str) -> None:
        """An empty name takes the object's name away."""
        row, encoded = self._rows.add(object_id), name.encode()
        if row == len(self._starts):
            self._starts.append(0)
            self._sizes.append(0)
        # Some programs name an object again in every frame, so its room is used again where it can be.
        if len(encoded) > self._sizes[row]:
            self._starts[row] = len(self._text)
        self._text[self._starts[row] : self._starts[row] + len(encoded)] = encoded
        self._sizes[row] = len(encoded)

    def find(self, object_id: object) -> str | None:
        """As `get`, but several times faster for an object without a name."""
        if not self._text or (row := self._rows.find(object_id)) is None:
            return None
        start = self._starts[row]
        return self._text[start : start + self._sizes[row]].decode() or None

    def __getitem__(self, object_id: int) -> str:
        if (name := self.find(object_id)) is None:
            raise KeyError(object_id)
        return name

    def __iter__(self) -> Iterator[int]:
        return compress(self._rows.ids, self._sizes)

    def __len__(self) -> int:
        return len(self._sizes) - self._sizes.count(0)


class Table(Mapping[int, Value]):
    """Objects of one kind by id, with a row for each object and a column for each fact.

    A Python object is made when it is first looked up, and is then kept, so that objects compare by identity. Code that
    goes through every row should read the columns, or use `copy_of`.
    """

    def __init__(self) -> None:
        self._rows = Rows()
        self.ids = self._rows.ids
        self.row_of = self._rows.find
        self._columns: list[Column] = []
        self._kept: dict[int, Value] = {}

    def _new_column(self, type_code: str = "Q") -> Column:
        self._columns.append(array(type_code))
        return self._columns[-1]

    def add(self, object_id: int) -> int:
        """A row of zeros for the object. The columns are too long until `finish` is called."""
        count = len(self.ids)
        row = self._rows.add(object_id)
        if row < count:
            for column in self._columns:
                column[row] = 0
        elif row % _ROWS_ADDED_AT_ONCE == 0:
            for column in self._columns:
                column.frombytes(bytes(column.itemsize * _ROWS_ADDED_AT_ONCE))
        return row

    def finish(self) -> None:
        """Call it after the last `add`, and before any object is looked up."""
        for column in self._columns:
            del column[len(self.ids) :]

    @abstractmethod
    def copy_of(self, row: int) -> Value:
        """A new object that the table does not keep."""

    def at(self, row: int) -> Value:
        """The one object that stands for the row."""
        if (kept := self._kept.get(row)) is None:
            kept = self._kept[row] = self.copy_of(row)
        return kept

    def __getitem__(self, object_id: int) -> Value:
        if (row := self.row_of(object_id)) is None:
            raise KeyError(object_id)
        return self.at(row)

    def __contains__(self, object_id: object) -> bool:
        return self.row_of(object_id) is not None

    def __iter__(self) -> Iterator[int]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)
