"""Keeps facts about objects in arrays, as a Python object for each of a million buffers would take a gigabyte."""

from abc import abstractmethod
from array import array
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TypeAlias, TypeVar

Column: TypeAlias = "array[int]"
Value = TypeVar("Value")

_ROW_BITS = 32
_ROW_MASK = (1 << _ROW_BITS) - 1
_NO_ROW = -1
_ROWS_ADDED_AT_ONCE = 1024
# Ids count up through all kinds of object. They index an array, as long as it has no more places than this a row.
_PLACES_PER_ROW = 16


def sorted_rows(keyed_rows: Iterable[tuple[int, int]]) -> Column:
    """The rows of these pairs of a key and a row, sorted by key and then by row."""
    # One number for each pair takes a third of the memory of a tuple, and sorts faster.
    packed = [key << _ROW_BITS | row for key, row in keyed_rows]
    packed.sort()
    return array("I", map(_ROW_MASK.__and__, packed))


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
        if (row := self.find(object_id)) is not None:
            return row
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
    """A dictionary by object id, in a quarter of the memory. Storing None takes an id out."""

    def __init__(self) -> None:
        self._rows = Rows()
        self._values: list[Value | None] = []
        self._count = 0

    def store(self, object_id: int, value: Value | None) -> None:
        row = self._rows.add(object_id)
        if row == len(self._values):
            self._values.append(None)
        self._count += (value is not None) - (self._values[row] is not None)
        self._values[row] = value

    def find(self, object_id: object) -> Value | None:
        """As `get`, but several times faster for an id that is absent."""
        row = self._rows.find(object_id)
        return None if row is None else self._values[row]

    def __getitem__(self, object_id: int) -> Value:
        if (value := self.find(object_id)) is None:
            raise KeyError(object_id)
        return value

    def __contains__(self, object_id: object) -> bool:
        return self.find(object_id) is not None

    def __iter__(self) -> Iterator[int]:
        return (object_id for object_id, value in zip(self._rows.ids, self._values, strict=True) if value is not None)

    def __len__(self) -> int:
        return self._count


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
        self._kept: list[Value | None] = []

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
        self._kept = [None] * len(self.ids)

    @abstractmethod
    def copy_of(self, row: int) -> Value:
        """A new object that the table does not keep."""

    def at(self, row: int) -> Value:
        if (kept := self._kept[row]) is None:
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


class Copies(Collection[Value]):
    """Every object of a table, made afresh for each pass, for a caller that only reads them."""

    def __init__(self, table: Table[Value]) -> None:
        self._table = table

    def __iter__(self) -> Iterator[Value]:
        return map(self._table.copy_of, range(len(self._table)))

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, item: object) -> bool:
        return getattr(item, "id", None) in self._table
