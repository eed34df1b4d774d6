"""Puts the specification's names to recorded values."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from operator import index
from typing import Any

from ..formats.reader import TraceFile
from ..formats.scanner import BadRecord
from ..formats.schema import Field, Names
from ..formats.summary import as_text

Convert = Callable[[Any], Any]
Plan = list[tuple[str, Convert]]

_LONGEST_BLOB_SHOWN = 128
# A trace names only single bits. These masks also set the bits that have no meaning yet, so a list would say nothing.
_EVERY_BIT = 0x7FFF_FFFF
_NAMES_OF_EVERY_BIT = {
    "VkShaderStageFlags": "VK_SHADER_STAGE_ALL",
    "VkSpirvResourceTypeFlagsEXT": "VK_SPIRV_RESOURCE_TYPE_ALL_EXT",
}
_NAMES_OF_SEVERAL_BITS = {
    ("VkShaderStageFlags", 0x1F): "VK_SHADER_STAGE_ALL_GRAPHICS",
    ("VkCullModeFlags", 0x3): "VK_CULL_MODE_FRONT_AND_BACK",
    ("VkStencilFaceFlags", 0x3): "VK_STENCIL_FACE_FRONT_AND_BACK",
}
# What the specification calls a number with all its bits set, by the pattern of the field's name.
_NAMES_OF_ALL_ONES = {
    ("VkDeviceSize", "size|range"): "VK_WHOLE_SIZE",
    ("uint64_t", "timeout"): "UINT64_MAX",
    ("uint32_t", "levelCount"): "VK_REMAINING_MIP_LEVELS",
    ("uint32_t", "layerCount"): "VK_REMAINING_ARRAY_LAYERS",
    ("uint32_t", "(src|dst)QueueFamilyIndex"): "VK_QUEUE_FAMILY_IGNORED",
    ("uint32_t", "(src|dst)Subpass"): "VK_SUBPASS_EXTERNAL",
    ("uint32_t", "(colorA|a)ttachment"): "VK_ATTACHMENT_UNUSED",
    ("uint32_t", "(general|closestHit|anyHit|intersection)Shader"): "VK_SHADER_UNUSED_KHR",
}
_UNKNOWN_STRUCT = (Field("sType", "VkStructureType", "enum", "value", "in"),)
_DEPTHS = {"fixed": 1, "array": 1, "pointers": 1, "arrays": 2}
_RESULT_KINDS = {"VkResult": "enum", "VkDeviceAddress": "address"}


def flag_names(names: Names, type_name: str, bits: int) -> tuple[str, ...]:
    """A bit that has no name is given in hexadecimal."""
    if bits == _EVERY_BIT and type_name in _NAMES_OF_EVERY_BIT:
        return (_NAMES_OF_EVERY_BIT[type_name],)
    table = names.of(type_name)
    return tuple(table.get(1 << place, hex(1 << place)) for place in range(bits.bit_length()) if bits >> place & 1)


class Decoder:
    """Gives dicts, lists, strings and numbers."""

    def __init__(self, file: TraceFile) -> None:
        self.file = file
        self._leaves = self._make_leaves()
        self._plan = cache(self._make_plan)
        self._struct_plan = cache(lambda number: self._plan(file.schema.struct(number).fields))
        self._command_plan = cache(lambda number: self._plan(file.schema.command(number).fields))
        self._result = cache(self._make_result)

    def _make_leaves(self) -> dict[str, Convert]:
        return {
            **dict.fromkeys(("uint", "int", "handle", "scratch", "address", "host_pointer"), index),
            **dict.fromkeys(("bytes", "raw"), bytes.__bytes__),
            "float": float,
            "chain": lambda links: self._list([self._link(*link) for link in links]),
        }

    def _flags(self, type_name: str, bits: int) -> Any:
        return flag_names(self.file.names, type_name, bits)

    def _leaf(self, field: Field) -> Convert:
        return self._leaves.get(field.kind, as_text)

    def _list(self, items: list[Any]) -> Any:
        return items

    def _members(self, plan: Plan, values: list[Any]) -> Any:
        if len(values) < len(plan):
            raise BadRecord("a call or a struct lacks some of its fields")
        pairs = zip(plan, values, strict=False)
        return {name: None if value is None else convert(value) for (name, convert), value in pairs}

    def _linked(self, name: str | None, members: Any) -> Any:
        members.pop("pNext", None)
        return {"struct": name, **members}

    def _each(self, convert: Convert) -> Convert:
        return lambda items: self._list([None if item is None else convert(item) for item in items])

    def _make_plan(self, fields: tuple[Field, ...]) -> Plan:
        return [(field.name, self._converter(field)) for field in fields]

    def _make_result(self, command: int) -> Convert:
        returns = self.file.schema.command(command).returns
        return self._converter(Field("", returns, _RESULT_KINDS.get(returns, "uint"), "value", "out"))

    def _converter(self, field: Field) -> Convert:
        convert = self._leaf(field)
        if field.kind == "enum":
            convert = cache(lambda value: self.file.names.enum(field.type, index(value)))
        elif field.kind == "flags":
            convert = cache(lambda bits: self._flags(field.type, bits))
        elif field.kind == "struct":
            convert = self._struct_converter(self.file.schema.struct_indices.get(field.type))
        for _ in range(_DEPTHS.get(field.shape, 0)):
            convert = self._each(convert)
        return convert

    def _struct_converter(self, number: int | None) -> Convert:
        return lambda values: self._members(self._struct_plan(number), values)

    def _link(self, number: int | None, values: Any) -> Any:
        if number is None:
            return self._linked(None, self._members(self._plan(_UNKNOWN_STRUCT), [values]))
        return self._linked(self.file.schema.struct(number).name, self._members(self._struct_plan(number), values))

    def arguments(self, values: list[Any]) -> Any:
        return self._members(self._command_plan(values[0]), values[1:])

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


class JsonDecoder(Decoder):
    """Addresses and bytes become hexadecimal strings, and floats that JSON lacks become their names."""

    def _make_leaves(self) -> dict[str, Convert]:
        return super()._make_leaves() | {
            **dict.fromkeys(("bytes", "raw"), bytes.hex),
            **dict.fromkeys(("address", "host_pointer"), hex),
            "float": lambda value: value if math.isfinite(value) else str(value),
        }


def bytes_text(data: bytes) -> str:
    return bytes.hex(data, " ", -8)


class TextDecoder(Decoder):
    """Gives strings that read like C initializers, without what is null."""

    def _blob(self, data: bytes) -> str:
        return f"<{bytes_text(data)}>" if len(data) <= _LONGEST_BLOB_SHOWN else f"<{len(data):,} bytes>"

    def _make_leaves(self) -> dict[str, Convert]:
        return super()._make_leaves() | {
            **dict.fromkeys(("string", "text"), lambda value: repr(as_text(value))),
            **dict.fromkeys(("bytes", "raw"), self._blob),
            **dict.fromkeys(("address", "host_pointer"), hex),
            "handle": lambda value: f"#{value}" if value else "null",
            "float": "{:.7g}".format,
        }

    def _flags(self, type_name: str, bits: int) -> Any:
        return _NAMES_OF_SEVERAL_BITS.get((type_name, bits)) or "|".join(super()._flags(type_name, bits)) or "0"

    def _leaf(self, field: Field) -> Convert:
        for (type_name, pattern), name in _NAMES_OF_ALL_ONES.items():
            if field.type == type_name and re.fullmatch(pattern, field.name):
                all_ones = (1 << (32 if type_name == "uint32_t" else 64)) - 1
                return lambda value: name if value == all_ones else index(value)
        return super()._leaf(field)

    def _list(self, items: list[Any]) -> Any:
        return f"[{', '.join(['null' if item is None else str(item) for item in items])}]"

    def _members(self, plan: Plan, values: list[Any]) -> Any:
        pairs = zip(plan, values, strict=False)
        return f"{{{', '.join([f'{name}={convert(value)}' for (name, convert), value in pairs if value is not None])}}}"

    def _linked(self, name: str | None, members: Any) -> Any:
        return f"{name or 'unknown'}{members}"
