"""The library's view of a trace."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Self

from ..formats.errors import UsageError
from ..formats.paths import StrPath
from ..formats.reader import TraceFile
from .addresses import AddressMap, Resolution
from .calls import Call, select
from .decoding import Decoder
from .findings import CheckResult
from .inventory import Inventory
from .objects import Allocation, Buffer, Shader
from .pointers import Pointer
from .reading import guarded
from .shaders import find_shaders


class Trace:
    """An open trace. Nothing is read until it is asked for, and a trace that was cut short gives its intact part."""

    def __init__(self, path: StrPath) -> None:
        self._file = TraceFile(path)
        self.path = self._file.path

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

    def buffer(self, key: int | str) -> Buffer:
        """The buffer with this id, or the only one with this debug name."""
        found = [buffer for buffer in self.buffers if key in (buffer.id, buffer.name)]
        if not found:
            raise UsageError(f"{self.path} has no buffer {key!r}; `bdatrace buffers` lists them")
        if len(found) > 1:
            ids = ", ".join(str(buffer.id) for buffer in found[:8]) + (", ..." if len(found) > 8 else "")
            raise UsageError(f"{len(found):,} buffers are named {key!r}; give an id ({ids})")
        return found[0]

    def name_of(self, object_id: int) -> str | None:
        """The last debug name that any kind of object was given."""
        return self._inventory.names.get(object_id)

    def calls(
        self,
        command: str | Iterable[str] | None = None,
        *,
        first: int | None = None,
        last: int | None = None,
        thread: int | None = None,
        frame: int | None = None,
        object: int | None = None,
    ) -> Iterator[Call]:
        """The calls that pass every filter given. `command` covers aliases, and may hold wildcards."""
        decoder = Decoder(self._file)
        return (Call(record, decoder) for record in select(decoder, command, first, last, thread, frame, object))

    def shaders(self) -> Iterator[Shader]:
        """The SPIR-V of shader modules, of shader objects, and of pipelines that hold their own."""
        return find_shaders(self._file)

    def resolve(self, address: int | str, at: int | None = None) -> Resolution:
        """Whose the address is once call `at` has been made, or without `at`, whose it ever was.

        The address may come from a GPU's fault report, which cuts it to 48 bits and rounds it down to a page.
        """
        number = self._addresses.read(address)[0] if isinstance(address, str) else address
        return self._addresses.resolve_reported(number, at)

    def pointers(self, at: int | None = None, *, nulls: bool = False) -> list[Pointer]:
        """The pointers that the last submit up to call `at` can reach; without `at`, the last that reaches any.

        With `nulls`, the null ones that a shader could follow are listed too.
        """
        return self._graph(at, nulls)[0]

    def _graph(self, at: int | None, nulls: bool = False) -> tuple[list[Pointer], list[str]]:
        from .graph import pointers_at

        with guarded(self._file):
            return pointers_at(self._file, self._inventory, self._addresses, at, nulls)

    def check(self, strict: bool = False, ignore: str | Iterable[str] = ()) -> CheckResult:
        """Looks for misuse of device addresses. With `strict`, what is not proven counts too.

        Each of `ignore` is a kind, or `KIND:BUFFER` with a buffer's id or name.
        """
        from .checks import check
        from .ignoring import Ignored

        ignored = Ignored(ignore)
        with guarded(self._file):
            return check(self._file, self._inventory, self._addresses, strict, ignored)


def open(path: StrPath) -> Trace:
    """Raises TraceError if the file is not a trace."""
    return Trace(path)
