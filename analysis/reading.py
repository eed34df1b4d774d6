"""Reads calls by the names of their fields, and turns what a malformed one causes into a TraceError."""

import contextlib
import fnmatch
import struct
from collections.abc import Callable, Iterator
from functools import cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any, TypeVar

from ..formats.reader import TraceFile
from ..formats.scanner import LAST_CALL, BadRecord, Record
from ..formats.schema import Field

_SYMPTOMS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError, struct.error)

Method = TypeVar("Method", bound=Callable[..., None])


@contextlib.contextmanager
def guarded(file: TraceFile) -> Iterator[None]:
    """The one defence against values of the wrong type or length: code inside may take a trace at its word."""
    try:
        yield
    except BadRecord as error:
        raise file.malformed(error) from None
    except _SYMPTOMS as error:
        raise file.malformed(f"a record does not fit its schema ({str(error)[:200]})") from error


class View(tuple[Any, ...]):
    """A call or a struct with its fields as attributes. A null struct is None, and a null array is empty."""

    __slots__ = ()
    _name: str

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def chained(owner: View, *names: str) -> View | None:
    """The first struct in the owner's pNext chain that has one of these names."""
    return next((link for link in owner.pNext if link._name in names), None)


def struct_name(view: View) -> str:
    return view._name


def reads(*names: str) -> Callable[[Method], Method]:
    """Marks a method as the reader of these commands, with their aliases, or of the records with these tags.

    It is given the call's number and a View of it; for a tag, the last call's number and the record's values.
    """

    def mark(method: Method) -> Method:
        method.__dict__["reads"] = names
        return method

    return mark


class Reader:
    """Hands each record to the methods that asked for it. The others never reach Python."""

    def __init__(self, file: TraceFile) -> None:
        self.file = file
        self._struct_view = cache(self._make_struct_view)

    def _make_struct_view(self, index: Any) -> type[View]:
        name, fields = self.file.schema.struct(index)
        return self._view(name, fields, 0)

    def _getter(self, field: Field, place: int) -> Callable[[View], Any]:
        view_of, is_single = self._struct_view, field.shape in ("value", "pointer")
        if field.kind == "chain":
            return lambda owner: [view_of(index)(link) for index, link in owner[place] or () if index is not None]
        if field.kind != "struct":
            return itemgetter(place) if is_single else lambda owner: owner[place] or ()
        index = self.file.schema.struct_indices.get(field.type)
        if is_single:
            return lambda owner: None if owner[place] is None else view_of(index)(owner[place])
        if field.shape == "arrays":
            return lambda owner: [[view_of(index)(item) for item in row or ()] for row in owner[place] or ()]
        return lambda owner: [view_of(index)(item) for item in owner[place] or () if item is not None]

    def _view(self, name: str, fields: tuple[Field, ...], first_place: int) -> type[View]:
        members = {
            field.name: property(self._getter(field, place))
            for place, field in enumerate(fields, first_place)
            if not field.name.startswith("_")
        }
        returned = property(itemgetter(first_place + len(fields)))
        return type("View", (View,), {"returned": returned, **members, "_name": name, "__slots__": ()})

    def _call_view(self, index: int) -> type[View]:
        command = self.file.schema.command(index)
        return self._view(command.canonical, command.fields, 1)

    def _indices(self, patterns: tuple[str, ...]) -> list[int]:
        schema = self.file.schema
        matches = (fnmatch.filter(schema.command_names, pattern) for pattern in patterns if "*" in pattern)
        return schema.indices_of(*patterns, *(name for names in matches for name in names))

    def feed(self, *listeners: object, first_call: int = 0, last_call: int = LAST_CALL) -> Iterator[Record]:
        """Yields each wanted record before the listeners see it, so that the caller may stop there."""
        methods: dict[int | str, list[Callable[[int, Any], None]]] = {}
        for listener in listeners:
            for attribute, function in vars(type(listener)).items():
                names = getattr(function, "reads", ())
                tags = [name for name in names if not name.startswith("vk")]
                for key in (*tags, *self._indices(names)) if names else ():
                    methods.setdefault(key, []).append(getattr(listener, attribute))
        handlers: dict[int | str, tuple[Callable[[list[Any]], Any], list[Callable[[int, Any], None]]]] = {}
        commands = [key for key in methods if isinstance(key, int)]
        tags = [key for key in methods if isinstance(key, str)]
        for record in self.file.records(commands, tags, spans=[(first_call, last_call + 1)]):
            yield record
            number, _, _, values = record
            key = values[0]
            if key not in handlers:
                handlers[key] = tuple if isinstance(key, str) else self._call_view(key), methods[key]
            make_view, readers = handlers[key]
            view = make_view(values)
            for method in readers:
                method(number, view)

    def run(self, *listeners: object, first_call: int = 0, last_call: int = LAST_CALL) -> None:
        for _ in self.feed(*listeners, first_call=first_call, last_call=last_call):
            pass
