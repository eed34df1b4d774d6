"""Compares what a program passed to two calls. Fields are matched by name, so the schemas may differ."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...formats.schema import Field, Schema
from .relocation import Relocation

_IGNORED_KINDS = ("host_pointer", "scratch", "omitted")
_IGNORED_FIELDS = {
    *("window", "hwnd", "hinstance", "fd", "opaqueCaptureAddress"),
    *("VkPipelineCacheCreateInfo.initialDataSize", "VkPipelineCacheCreateInfo.pInitialData"),
    "vkSetPrivateData.data",
}
LIST_DEPTHS = {"fixed": 1, "array": 1, "pointers": 1, "arrays": 2}
"""How many lists deep the values of a field with each shape lie."""


@dataclass(slots=True)
class Unequal:
    field: Field
    first: Any
    second: Any
    path: str = ""
    offset: int | None = None
    """The offset of the first byte that differs, in two blobs of one size."""

    def within(self, step: str) -> "Unequal":
        self.path = step + self.path
        return self


Compare = Callable[[Any, Any], Unequal | None]
Plan = list[tuple[str, int, int, Compare]]


def _follow(plan: Plan, first: list[Any], second: list[Any]) -> Unequal | None:
    for step, here, there, compare in plan:
        if unequal := compare(first[here], second[there]):
            return unequal.within(step)
    return None


def _nullable(field: Field, compare: Compare) -> Compare:
    def compare_present(first: Any, second: Any) -> Unequal | None:
        if first is None or second is None:
            return None if not first and not second else Unequal(field, first, second)
        return compare(first, second)

    return compare_present


def _each(field: Field, compare: Compare) -> Compare:
    def compare_items(first: list[Any], second: list[Any]) -> Unequal | None:
        for place, pair in enumerate(zip(first, second, strict=False)):
            if unequal := compare(*pair):
                return unequal.within(f"[{place}]")
        return None if len(first) == len(second) else Unequal(field, first, second)

    return _nullable(field, compare_items)


class Arguments:
    def __init__(self, first: Schema, second: Schema, relocation: Relocation) -> None:
        self._schemas = first, second
        self._relocation = relocation
        self.renumbered: dict[int, int] = {}
        """The second trace's id of each object that has another in the first."""
        self._struct_plan = cache(self._make_struct_plan)
        self._command_plan = cache(self._make_command_plan)

    def compare(self, first: list[Any], second: list[Any]) -> Unequal | None:
        """The first argument that differs in two calls of one command. What the driver gave back is left out."""
        return _follow(self._command_plan(first[0], second[0]), first, second)

    def _make_command_plan(self, first: int, second: int) -> Plan:
        here, there = self._schemas[0].command(first), self._schemas[1].command(second)
        return self._plan(here.canonical, here.fields, there.fields, 1)

    def _make_struct_plan(self, name: str) -> Plan:
        return self._plan(name, self._schemas[0].struct_named(name).fields, self._schemas[1].struct_named(name).fields)

    def _plan(self, owner: str, first: tuple[Field, ...], second: tuple[Field, ...], start: int = 0) -> Plan:
        places = {field.name: place for place, field in enumerate(second, start)}
        return [
            (f".{field.name}", place, places[field.name], self._comparer(owner, field))
            for place, field in enumerate(first, start)
            if field.name in places and field.direction == "in" and field.kind not in _IGNORED_KINDS
            if not {field.name, f"{owner}.{field.name}"} & _IGNORED_FIELDS
        ]

    def _comparer(self, owner: str, field: Field) -> Compare:
        compare = self._single(owner, field._replace(shape="value"))
        for _ in range(LIST_DEPTHS.get(field.shape, 0)):
            compare = _each(field, compare)
        return compare

    def _single(self, owner: str, field: Field) -> Compare:
        relocation, renumbered = self._relocation, self.renumbered
        if field.kind == "struct":
            return _nullable(field, lambda first, second: _follow(self._struct_plan(field.type), first, second))
        if field.kind == "chain":
            return lambda first, second: self._chains(field, first or [], second or [])
        if field.kind in ("bytes", "raw"):
            return _nullable(field, lambda first, second: self._blobs(field, first, second))
        if field.kind == "handle":
            return lambda first, second: (
                None if renumbered.get(first, first) == second else Unequal(field, first, second)
            )
        is_same: Callable[[Any, Any], bool]
        if field.kind == "address":
            is_same = relocation.is_same
        elif (owner, field.name) == ("vkCmdFillBuffer", "data"):
            is_same = relocation.is_same_half
        else:
            is_same = lambda first, second: first != first and second != second  # noqa: E731 (both are NaN)
        return _nullable(
            field,
            lambda first, second: None if first == second or is_same(first, second) else Unequal(field, first, second),
        )

    def _blobs(self, field: Field, first: bytes, second: bytes) -> Unequal | None:
        if first == second:
            return None
        if len(first) != len(second):
            return Unequal(field, first, second)
        for word in self._relocation.unexplained(first, second):
            return Unequal(
                field, first, second, "", next(at for at in range(word, word + 4) if first[at] != second[at])
            )
        return None

    def _chains(self, field: Field, first: list[Any], second: list[Any]) -> Unequal | None:
        names = [
            [f"sType {link}" if number is None else schema.struct(number).name for number, link in chain]
            for schema, chain in zip(self._schemas, (first, second), strict=True)
        ]
        if names[0] != names[1]:
            return Unequal(field, names[0], names[1])
        for name, (number, here), (_, there) in zip(names[0], first, second, strict=True):
            if number is not None and (unequal := _follow(self._struct_plan(name), here, there)):
                return unequal.within(f"<{name}>")
        return None
