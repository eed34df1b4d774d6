"""Puts the specification's names to recorded values."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from operator import index
from typing import Any

from ..formats.reader import TraceFile
from ..formats.scanner import BadRecord
from ..formats.schema import Field, Names
from ..formats.summary import as_text

Convert = Callable[[Any], Any]

_DEPTHS = {"fixed": 1, "array": 1, "pointers": 1, "arrays": 2}
_RESULT_KINDS = {"VkResult": "enum", "VkDeviceAddress": "address"}


def flag_names(names: Names, type_name: str, bits: int) -> tuple[str, ...]:
    """A bit that has no name is given in hexadecimal."""
    table = names.of(type_name)
    return tuple(table.get(1 << place, hex(1 << place)) for place in range(bits.bit_length()) if bits >> place & 1)


def _json_float(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


def _each(convert: Convert) -> Convert:
    return lambda items: [None if item is None else convert(item) for item in items]


class Decoder:
    """Gives dicts, lists, strings and numbers. For JSON, addresses and bytes become hexadecimal strings."""

    def __init__(self, file: TraceFile, for_json: bool = False) -> None:
        self.file = file
        blob: Convert = bytes.hex if for_json else bytes.__bytes__
        address: Convert = hex if for_json else index
        self._leaves: dict[str, Convert] = {
            **dict.fromkeys(("uint", "int", "handle", "scratch"), index),
            **dict.fromkeys(("string", "text"), as_text),
            **dict.fromkeys(("bytes", "raw"), blob),
            **dict.fromkeys(("address", "host_pointer"), address),
            "float": _json_float if for_json else float,
            "chain": lambda links: [self._link(*link) for link in links],
        }
        self._plan = cache(self._make_plan)
        self._struct_plan = cache(lambda number: self._plan(file.schema.struct(number).fields))
        self._command_plan = cache(lambda number: self._plan(file.schema.command(number).fields))
        self._result = cache(self._make_result)

    def _make_plan(self, fields: tuple[Field, ...]) -> list[tuple[str, Convert]]:
        return [(field.name, self._converter(field)) for field in fields]

    def _make_result(self, command: int) -> Convert:
        returns = self.file.schema.command(command).returns
        return self._converter(Field("", returns, _RESULT_KINDS.get(returns, "uint"), "value", "out"))

    def _converter(self, field: Field) -> Convert:
        convert = self._leaves.get(field.kind, as_text)
        if field.kind == "enum":
            convert = cache(lambda value: self.file.names.enum(field.type, index(value)))
        elif field.kind == "flags":
            convert = cache(lambda bits: flag_names(self.file.names, field.type, bits))
        elif field.kind == "struct":
            convert = self._struct_converter(self.file.schema.struct_indices.get(field.type))
        for _ in range(_DEPTHS.get(field.shape, 0)):
            convert = _each(convert)
        return convert

    def _struct_converter(self, number: int | None) -> Convert:
        return lambda values: _apply(self._struct_plan(number), values)

    def _link(self, number: int | None, values: Any) -> dict[str, Any]:
        if number is None:
            return {"struct": None, "sType": self.file.names.enum("VkStructureType", index(values))}
        members = _apply(self._struct_plan(number), values)
        members.pop("pNext", None)
        return {"struct": self.file.schema.struct(number).name, **members}

    def arguments(self, values: list[Any]) -> dict[str, Any]:
        return _apply(self._command_plan(values[0]), values[1:])

    def result(self, values: list[Any]) -> str | int | None:
        place = len(self._command_plan(values[0])) + 1
        if len(values) <= place or values[place] is None:
            return None
        result: str | int = self._result(values[0])(values[place])
        return result

    def handles(self, fields: Sequence[Field], values: Sequence[Any]) -> Iterator[int]:
        """Every id among the values, however deep."""
        schema = self.file.schema
        for field, value in zip(fields, values, strict=False):
            if not value or field.kind not in ("handle", "struct", "chain"):
                continue
            items = [value]
            for _ in range(_DEPTHS.get(field.shape, field.kind == "chain")):
                items = [item for row in items for item in row if item]
            if field.kind == "handle":
                yield from items
            elif field.kind == "struct":
                for item in items:
                    yield from self.handles(schema.struct_named(field.type).fields, item)
            else:
                for number, link in items:
                    yield from () if number is None else self.handles(schema.struct(number).fields, link)


def _apply(plan: list[tuple[str, Convert]], values: list[Any]) -> dict[str, Any]:
    if len(values) < len(plan):
        raise BadRecord("a call or a struct lacks some of its fields")
    pairs = zip(plan, values, strict=False)
    return {name: None if value is None else convert(value) for (name, convert), value in pairs}
