"""A trace's own description of its commands, structs and named values."""

from functools import cached_property
from typing import Any, NamedTuple

from .limits import SCHEMA_LIMIT
from .scanner import BadRecord


class Field(NamedTuple):
    name: str
    type: str
    kind: str
    shape: str
    direction: str


class Struct(NamedTuple):
    name: str
    fields: tuple[Field, ...]


class Command(NamedTuple):
    name: str
    fields: tuple[Field, ...]
    canonical: str
    """The name without the suffix that it had before it was promoted."""
    returns: str


def _is_text_row(row: Any, length: int) -> bool:
    return isinstance(row, list) and len(row) >= length and all(isinstance(item, str) for item in row[:length])


def _fields(rows: Any) -> tuple[Field, ...]:
    if not isinstance(rows, list) or not all(_is_text_row(row, len(Field._fields)) for row in rows):
        raise BadRecord("the schema has a malformed field")
    return tuple(Field(*row[: len(Field._fields)]) for row in rows)


class Schema:
    """Entries are checked and built when they are first used: a trace uses few of its two thousand."""

    def __init__(self, record: list[Any]) -> None:
        if len(record) != 3 or not all(isinstance(part, list) and len(part) <= SCHEMA_LIMIT for part in record[1:]):
            raise BadRecord("the schema is malformed")
        _, self._struct_rows, self._command_rows = record
        for row in self._command_rows:
            if not (isinstance(row, list) and len(row) >= 4 and type(row[0]) is type(row[2]) is type(row[3]) is str):
                raise BadRecord("the schema has a malformed command")
        self.command_names: list[str] = [row[0] for row in self._command_rows]
        self._commands: dict[int, Command] = {}
        self._structs: dict[int, Struct] = {}

    def command(self, index: int) -> Command:
        if index not in self._commands:
            name, fields, canonical, returns = self._command_rows[index][:4]
            self._commands[index] = Command(name, _fields(fields), canonical, returns)
        return self._commands[index]

    def indices_of(self, *names: str) -> list[int]:
        """The indices of the commands that have one of these names, or are an alias of one that has."""
        return [index for index, row in enumerate(self._command_rows) if row[0] in names or row[2] in names]

    def struct(self, index: Any) -> Struct:
        if type(index) is not int or not 0 <= index < len(self._struct_rows):
            raise BadRecord("a chain holds a struct that the schema lacks")
        if index not in self._structs:
            row = self._struct_rows[index]
            if not _is_text_row(row, 1) or len(row) < 2:
                raise BadRecord("the schema has a malformed struct")
            self._structs[index] = Struct(row[0], _fields(row[1]))
        return self._structs[index]

    @cached_property
    def struct_indices(self) -> dict[str, int]:
        return {row[0]: index for index, row in enumerate(self._struct_rows) if _is_text_row(row, 1)}

    def struct_named(self, name: str) -> Struct:
        return self.struct(self.struct_indices.get(name))


class Names:
    """The specification's names for the values of enums and the bits of flags."""

    def __init__(self, record: list[Any]) -> None:
        if len(record) < 4 or not all(isinstance(part, dict) for part in record[1:4]):
            raise BadRecord("the table of names is malformed")
        _, self._enums, self._bits, self._masks = record[:4]
        self._by_value: dict[str, dict[int, str]] = {}

    def of(self, type_name: str) -> dict[int, str]:
        """The names of an enum's values, or of a flags type's bits, by value."""
        if type_name not in self._by_value:
            table = self._enums.get(type_name) or self._bits.get(str(self._masks.get(type_name, type_name)))
            pairs = table.items() if isinstance(table, dict) else ()
            self._by_value[type_name] = {value: str(name) for name, value in pairs if type(value) is int}
        return self._by_value[type_name]

    def enum(self, type_name: str, value: int) -> str:
        return self.of(type_name).get(value, str(value))
