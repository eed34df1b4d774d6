"""Writes calls of our own as records, in the terms of a given trace's schema."""

from collections.abc import Callable, Mapping
from typing import Any

import msgpack

from .schema import Field, Schema

_NUMBERS = ("uint", "int", "enum", "flags", "address", "handle")


class Composer:
    """A struct is a dict of its fields, or else as it was recorded. A field left out is zero or null.

    A chain is a list of pairs: a struct's name, and its fields.
    """

    def __init__(self, schema: Schema, first_id: int, emit: Callable[[bytes], None]) -> None:
        self.schema = schema
        self._next_id = first_id
        self._emit = emit
        # Every float in the API has 32 bits.
        self._pack = msgpack.Packer(use_single_float=True).pack
        self._commands = {name: index for index, name in enumerate(schema.command_names)}
        self.calls = 0

    def new_id(self) -> int:
        self._next_id += 1
        return self._next_id - 1

    def _value(self, field: Field, value: Any) -> Any:
        if value is None:
            if field.shape != "value":
                return None
            return self.struct(field.type, {}) if field.kind == "struct" else 0 if field.kind in _NUMBERS else None
        if field.kind == "chain":
            return [[self.schema.struct_indices[name], self.struct(name, fields)] for name, fields in value]
        if field.kind != "struct" or field.shape == "arrays":
            return value
        if field.shape in ("value", "pointer"):
            return self.struct(field.type, value)
        return [self.struct(field.type, item) for item in value]

    def _members(self, fields: tuple[Field, ...], given: Mapping[str, Any]) -> list[Any]:
        if unknown := given.keys() - {field.name for field in fields}:
            raise KeyError(f"the schema lacks the fields {sorted(unknown)}")
        return [self._value(field, given.get(field.name)) for field in fields]

    def struct(self, name: str, given: Any) -> Any:
        return self._members(self.schema.struct_named(name).fields, given) if isinstance(given, dict) else given

    def fields_of(self, name: str, recorded: Any) -> dict[str, Any]:
        """Of a struct as it was recorded."""
        return dict(zip((field.name for field in self.schema.struct_named(name).fields), recorded, strict=True))

    def changed_struct(self, name: str, recorded: Any, **changes: Any) -> list[Any]:
        return list((self.fields_of(name, recorded) | changes).values())

    def record(self, *values: Any) -> None:
        """Any record, as it stands."""
        self.calls += not isinstance(values[0], str)
        self._emit(self._pack(values))

    def awaits_result(self, values: list[Any]) -> bool:
        """Whether this call was recorded on entry, and has a result."""
        command = self.schema.command(values[0])
        return command.returns != "void" and len(values) == 1 + len(command.fields)

    def call(self, name: str, **arguments: Any) -> None:
        """One that succeeds."""
        index = self._commands[name]
        command = self.schema.command(index)
        values = [index, *self._members(command.fields, arguments)]
        if command.returns == "void":
            self.record(*values)
        elif name.startswith(("vkQueue", "vkWait")) or name == "vkSetEvent":
            self.record(*values)
            self.record("result", 0)
        else:
            self.record(*values, 0)
