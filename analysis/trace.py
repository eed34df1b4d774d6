"""The library's view of a trace."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self, overload

from ..formats.arguments import as_flag, as_list, as_texts
from ..formats.errors import UsageError
from ..formats.messages import announce
from ..formats.numbers import CALL, FRAME, THREAD
from ..formats.paths import StrPath
from ..formats.reader import TraceFile
from .address_text import pasted_addresses
from .addresses import AddressMap, Resolution
from .calls import Call, select
from .decoding import Decoder
from .findings import CheckResult
from .ignoring import Ignored
from .inventory import Inventory
from .keys import ANY_OBJECT, find_ids, key_text, makers_of_kind, only_id, plain_id
from .objects import Allocation, Buffer, Shader
from .pointers import Pointer
from .reading import guarded
from .shaders import find_shaders
from .submits import RecordedCommand, recorded_command

# As a bound, 0 stands for the time before the first call.
_CALL_OR_START = CALL._replace(lowest=0)


class Trace:
    """An open trace. Nothing is read until it is asked for, and a trace that was cut short gives its intact part."""

    def __init__(self, path: StrPath) -> None:
        self._file = TraceFile(path)
        self.path = self._file.path
        self._recorded_commands: dict[int, RecordedCommand | None] = {}

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Trace {self.path!r}>"

    @property
    def complete(self) -> bool:
        """Whether the recorder closed the trace, and none of it has been cut off since."""
        return self._file.complete

    @property
    def call_count(self) -> int:
        return self._file.summary.calls

    @property
    def command_counts(self) -> dict[str, int]:
        return dict(self._file.summary.commands)

    @cached_property
    def _inventory(self) -> Inventory:
        with guarded(self._file):
            return Inventory(self._file)

    @cached_property
    def _addresses(self) -> AddressMap:
        return AddressMap(self._inventory)

    @cached_property
    def buffers(self) -> tuple[Buffer, ...]:
        """Every buffer that was ever made, in that order."""
        return tuple(self._inventory.buffers.values())

    @cached_property
    def allocations(self) -> tuple[Allocation, ...]:
        return tuple(self._inventory.allocations.values())

    def _lacks(self, what: str) -> str:
        """If the trace is cut short, the cut may be the cause."""
        cut = "" if self.complete else f"is incomplete, and up to call {self.call_count:,} it "
        return f"{self.path} {cut}has no {what}"

    def _cut_warning(self) -> str | None:
        if self.complete:
            return None
        return f"{self.path} is incomplete; its first {self.call_count:,} calls are intact, and were used"

    def _warn_if_cut(self) -> None:
        if warning := self._cut_warning():
            announce(warning)

    def _buffer_ids(self, key: int | str | Buffer) -> list[int]:
        """At least one, and several if they share the name."""
        ids = find_ids(key, "buffer", self._inventory.names, self._inventory.buffers.__contains__)
        if not ids:
            raise UsageError(self._lacks(f"buffer {key_text(key)}; `bdatrace buffers` lists them"))
        return ids

    def buffer(self, key: int | str | Buffer) -> Buffer:
        """The buffer with this id, or the only one with this debug name."""
        return self._inventory.buffers[only_id(self._buffer_ids(key), key, "buffer")]

    def _is_object(self, object_id: int) -> bool:
        inventory = self._inventory
        if object_id in inventory.names or object_id in inventory.buffers or object_id in inventory.allocations:
            return True
        return bool(self._first_command(object_id))

    def _first_command(self, object_id: int) -> str:
        """The first to mention an object is the one that made it. Empty if there is none."""
        decoder = Decoder(self._file)
        return next((Call(record, decoder).name for record in select(decoder, object_id=object_id)), "")

    def _object_id(self, key: int | str | Buffer | Allocation | Shader) -> int:
        names = self._inventory.names
        ids = find_ids(key, ANY_OBJECT, names, self._is_object)
        if isinstance(key, str) and (makers := makers_of_kind(key)):
            ids = [found for found in ids if names.get(found) == key or re.search(makers, self._first_command(found))]
        if not ids:
            raise UsageError(self._lacks(f"object {key_text(key)}; `bdatrace dump` shows ids and debug names"))
        return only_id(ids, key, ANY_OBJECT)

    def name_of(self, object_id: int | str | Buffer | Allocation | Shader | None) -> str | None:
        """The last debug name that any kind of object was given."""
        if object_id is None:
            return None
        known = plain_id(object_id, ANY_OBJECT)
        return self._inventory.names.get(self._object_id(object_id) if known is None else known)

    def _recorded_command(self, call: int) -> RecordedCommand | None:
        if call not in self._recorded_commands:
            with guarded(self._file):
                self._recorded_commands[call] = recorded_command(self._file, call)
        return self._recorded_commands[call]

    def _moment(self, at: int | str | Call | None) -> int | None:
        """The call that a user's `at` stands for. A command takes effect at the submit that runs it."""
        if at is None:
            return None
        call = at.number if isinstance(at, Call) else _CALL_OR_START.number(at)
        command = self._recorded_command(call)
        return command.submit if command and command.submit else call

    def calls(
        self,
        command: str | Iterable[str] | None = None,
        *,
        first: int | str | None = None,
        last: int | str | None = None,
        thread: int | str | None = None,
        frame: int | str | None = None,
        object: int | str | Buffer | Allocation | Shader | None = None,
    ) -> Iterator[Call]:
        """The calls that pass every filter given. `command` covers aliases, and may hold wildcards.

        `object` is an id, a debug name, or one of this trace's objects.
        """
        decoder = Decoder(self._file)
        records = select(
            decoder,
            None if command is None else as_texts(command, "command"),
            _CALL_OR_START.optional(first),
            _CALL_OR_START.optional(last),
            THREAD.optional(thread),
            FRAME.optional(frame),
            None if object is None else self._object_id(object),
        )
        return (Call(record, decoder) for record in records)

    def shaders(self) -> Iterator[Shader]:
        """The SPIR-V of shader modules, of shader objects, and of pipelines that hold their own."""
        return find_shaders(self._file)

    # Text is an iterable of texts too, which is what the overloads' overlap is about.
    @overload
    def resolve(self, address: int | str, at: int | str | Call | None = None) -> Resolution: ...  # type: ignore[overload-overlap]

    @overload
    def resolve(self, address: Iterable[int | str], at: int | str | Call | None = None) -> list[Resolution]: ...

    def resolve(
        self, address: int | str | Iterable[int | str], at: int | str | Call | None = None
    ) -> Resolution | list[Resolution]:
        """Whose the address is once call `at` has been made, or without `at`, whose it ever was.

        The address may come from a GPU's fault report, which cuts it to 48 bits and rounds it down to a page.
        A list gives a list, and each text in it may hold several addresses.
        """
        is_list = isinstance(address, Iterable) and not isinstance(address, str | bytes)
        addresses = [one for item in (as_list(address) if is_list else [address]) for one in pasted_addresses(item)]
        if len(addresses) > 1 and not is_list:
            raise UsageError(f"the text holds {len(addresses):,} addresses; put it in a list to resolve them all")
        moment = self._moment(at)
        found = [self._addresses.resolve_reported(one.choose(self._addresses)[0], moment) for one in addresses]
        return found if is_list else found[0]

    def pointers(self, at: int | str | Call | None = None, *, nulls: bool = False) -> list[Pointer]:
        """The pointers that the last submit up to call `at` can reach; without `at`, the last that reaches any.

        With `nulls`, the null ones that a shader could follow are listed too.
        """
        return self._graph(self._moment(at), as_flag(nulls, "nulls"))[0]

    def _graph(self, at: int | None, nulls: bool = False) -> tuple[list[Pointer], list[str]]:
        from .graph import pointers_at

        with guarded(self._file):
            return pointers_at(self._file, self._inventory, self._addresses, at, nulls)

    def check(self, strict: bool = False, ignore: str | Iterable[str] = ()) -> CheckResult:
        """Looks for misuse of device addresses. With `strict`, what is uncertain counts too.

        Each of `ignore` is a kind, or `KIND:BUFFER` with a buffer's id or name.
        """
        from .checks import check

        strict = as_flag(strict, "strict")
        ignored = Ignored(ignore)
        with guarded(self._file):
            result = check(self._file, self._inventory, self._addresses, strict, ignored)
        return replace(result, complete=self.complete)


def open(path: StrPath) -> Trace:
    """Raises TraceError if the file is not a trace."""
    return Trace(path)
