"""Walks through the first trace, and finds each call's counterpart in the second."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import cache
from itertools import islice
from operator import index
from typing import IO, Any, NamedTuple

from ...formats.arguments import as_progress
from ...formats.numbers import positive_count
from ...formats.paths import StrPath
from ...formats.schema import Field
from ...formats.temporary import temporary_file
from ..decoding import Decoder
from ..inventory import Inventory
from ..reading import guarded
from ..trace import Trace
from .alignment import surplus
from .arguments import Arguments, Unequal
from .leaping import Leaper
from .relocation import Relocation
from .results import Difference, DiffResult
from .shadow import Shadow
from .stream import Entry, Stream
from .threads import Threads
from .uploads import Mismatch, Uploads
from .wording import Calls, Run, Runs, argument_difference, contrast, memory_difference

_SHOWS_MEMORY = {"vkQueueSubmit", "vkQueueSubmit2", "vkSetEvent", "vkSignalSemaphore"}
_CALLS_BEFORE_LEAP = 32
_RESULT = Field("result", "VkResult", "enum", "value", "out")


class _Command(NamedTuple):
    """What matters of a command in the first trace, and where its fields lie in each."""

    name: str
    canonical: str
    returns: str
    places: dict[str, tuple[int, int]]
    made: list[tuple[int, int]]
    result: tuple[int, int]


def _ids(value: Any) -> list[int]:
    return [index(item or 0) for item in (value if isinstance(value, list) else [value])]


def _room_around(inventory: Inventory, buffer: int) -> tuple[int, int]:
    """How many bytes before and after a buffer's address lie at the same distance from it in every run."""
    buffers, allocations = inventory.buffers, inventory.allocations
    if (row := buffers.row_of(buffer)) is None:
        return 0, 0
    memory = allocations.row_of(buffers.memory[row])
    if memory is None or not allocations.address[memory]:
        return 0, buffers.size[row]
    # Where addresses follow from offsets, a program may work out those of other buffers in the memory.
    offset = buffers.offset[row]
    return offset, max(buffers.size[row], allocations.size[memory] - offset)


class _Comparison:
    def __init__(self, runs: Runs, scratch: Callable[[], IO[bytes]]) -> None:
        self._runs = runs
        self._files = files = runs[0].file, runs[1].file
        self._relocation = Relocation()
        self._arguments = Arguments(files[0].schema, files[1].schema, self._relocation)
        shadows = Shadow(scratch(), files[0].version), Shadow(scratch(), files[1].version)
        self._uploads = Uploads(shadows, self._relocation)
        self.streams = Stream(files[0], shadows[0]), Stream(files[1], shadows[1])
        self._command = cache(self._match_commands)
        first_schema, second_schema = (next(file.records((), ["schema"]), None) for file in files)
        self._has_one_schema = first_schema == second_schema
        self._threads = Threads(self.streams[1], scratch(), holds_runs=self._has_one_schema)
        self._leaper = Leaper(files[0].schema, self._relocation)
        self.calls = 0

    def _match_commands(self, first: int, second: int) -> _Command | None:
        here = self._files[0].schema.command(first)
        with guarded(self._files[1]):
            there = self._files[1].schema.command(second)
        others = {field.name: place for place, field in enumerate(there.fields, 1)}
        shared = [
            (field, (place, others[field.name])) for place, field in enumerate(here.fields, 1) if field.name in others
        ]
        made = [pair for field, pair in shared if (field.kind, field.direction) == ("handle", "out")]
        places, result = {field.name: pair for field, pair in shared}, (len(here.fields) + 1, len(there.fields) + 1)
        return (
            _Command(here.name, here.canonical, here.returns, places, made, result) if here.name == there.name else None
        )

    def _unequal(self, command: _Command, first: list[Any], second: list[Any]) -> Unequal | None:
        try:
            unequal = self._arguments.compare(first, second)
        except Exception:
            # The caller blames the first trace.
            with guarded(self._files[1]):
                Decoder(self._files[1]).arguments(second)
            raise
        if unequal or command.returns != "VkResult":
            return unequal
        # A call that never returned has no result.
        here, there = first[command.result[0] :], second[command.result[1] :]
        return Unequal(_RESULT, here[0], there[0], "the result") if here and there and here[0] != there[0] else None

    def _counterpart_thread(self, first: list[Any]) -> int | None:
        def fits(entry: Entry) -> bool:
            command = self._command(first[0], entry[2][0])
            return command is not None and not self._unequal(command, first, entry[2])

        return self._threads.claim(fits)

    def differences(self) -> Iterator[Difference]:
        ours, theirs = self.streams
        next_call, renumbered, recording = self._threads.next_call, self._arguments.renumbered, ours.recording
        counterparts: dict[int, int | None] = {}
        streak = 0
        for first in ours.entries:
            _, thread, values = first
            if thread not in counterparts:
                counterparts[thread] = self._counterpart_thread(values)
            if (counterpart := counterparts[thread]) is None or (second := next_call(counterpart)) is None:
                # The calls that a cut trace lacks may well have been made.
                if self._files[1].summary.ending:
                    yield self._only_in(0, (first[0], theirs.calls), first)
                return
            is_verbatim = self._has_one_schema and not renumbered
            command = self._command(values[0], second[2][0])
            unequal = None
            if command and not (is_verbatim and values == second[2]):
                unequal = self._unequal(command, values, second[2])
            if command is None or unequal:
                calls = first[0], second[0]
                gap = surplus(self._files, (first, second))
                if command is None or unequal is None or gap:
                    yield self._parting(calls, (first, second), gap)
                    return
                yield argument_difference(self._runs, calls, command.name, unequal)
            self.calls += 1
            if values[0] not in recording:
                streak = 0
                yield from self._apply_pair(command, first, second)
            elif self._has_one_schema:
                self._leaper.allow(values[0])
                streak += 1
                if streak >= _CALLS_BEFORE_LEAP:
                    streak = 0
                    self.calls += self._leaper.leap(ours, self._threads, counterpart)
        yield from self._finish()

    def _apply_pair(self, command: _Command, first: Entry, second: Entry) -> Iterator[Difference]:
        """Pairs the objects and addresses that two calls gave, and compares the memory that they hand over."""
        here, there = first[2], second[2]
        for ours, theirs in command.made:
            with guarded(self._files[1]):
                others = _ids(there[theirs])
            for one, other in zip(_ids(here[ours]), others, strict=False):
                if one and other and one != other:
                    self._renumber(one, other)
                if one and other and command.canonical == "vkAllocateMemory":
                    self._uploads.pair(one, other)
        if command.returns == "VkDeviceAddress":
            self._pair_addresses(command, here, there)
        elif command.canonical == "vkFreeMemory":
            yield from self._in_words((first[0], second[0]), self._uploads.free(here[command.places["memory"][0]]))
        elif command.canonical in _SHOWS_MEMORY:
            yield from self._in_words((first[0], second[0]), self._uploads.compare())

    def _renumber(self, first: int, second: int) -> None:
        # A queue is handed out again each time that it is asked for.
        if self._arguments.renumbered.get(first) != second:
            self._arguments.renumbered[first] = second
            self._leaper.renumber(first, second)

    def _pair_addresses(self, command: _Command, first: list[Any], second: list[Any]) -> None:
        before = after = 0
        if command.canonical == "vkGetBufferDeviceAddress":
            fields = self._files[0].schema.struct_named("VkBufferDeviceAddressInfo").fields
            info = dict(zip((field.name for field in fields), first[command.places["pInfo"][0]], strict=False))
            before, after = _room_around(self._runs[0].inventory, info["buffer"])
        with guarded(self._files[1]):
            other = index(second[command.result[1]] or 0)
        if (address := first[command.result[0]]) and other:
            self._relocation.add_pair(address, other, before, after)

    def _in_words(self, calls: Calls, mismatches: Iterable[Mismatch]) -> Iterator[Difference]:
        """Puts mismatches into words. They are found lazily, so this first says whether the streams are in step."""
        self._uploads.is_threaded = self.streams[0].is_threaded or self.streams[1].is_threaded
        self._uploads.is_in_step = not self._threads.waiting
        return (memory_difference(self._runs, calls, mismatch) for mismatch in mismatches)

    def _name(self, side: int, entry: Entry) -> str:
        return self._files[side].schema.command_names[entry[2][0]]

    def _only_in(self, side: int, calls: Calls, entry: Entry, count: int = 1) -> Difference:
        subject = self._name(side, entry) + (f" and the {count - 1} after it are" if count > 1 else " is")
        return Difference("call", calls, f"{subject} missing from the {('second', 'first')[side]} trace")

    def _parting(self, calls: Calls, entries: tuple[Entry, Entry], gap: int) -> Difference:
        if gap:
            return self._only_in(gap < 0, calls, entries[gap < 0], abs(gap))
        return Difference(
            "call", calls, f"the call is {contrast(self._name(0, entries[0]), self._name(1, entries[1]))}"
        )

    def _finish(self) -> Iterator[Difference]:
        last = self.streams[0].calls
        if extra := self._threads.leftover():
            if self._files[0].summary.ending:
                yield self._only_in(1, (last, extra[0]), extra)
        elif all(file.summary.ending for file in self._files):
            calls = last, self.streams[1].calls
            yield from self._in_words(calls, self._uploads.finish())
            first, second = (run.ending() for run in self._runs)
            if first != second:
                yield Difference("ending", calls, f"the program {contrast(first, second)}")


def diff(
    first: StrPath, second: StrPath, *, limit: int = 10, progress: Callable[[int, int], None] | None = None
) -> DiffResult:
    """Compare two traces, up to `limit` differences or the first call that only one of them has.

    `progress` is called with the bytes of the second trace that have been read, and its size.
    """
    limit = positive_count(limit, "difference")
    progress = as_progress(progress)
    with ExitStack() as stack:
        runs = Run(stack.enter_context(Trace(first))), Run(stack.enter_context(Trace(second)))
        comparison = _Comparison(runs, lambda: stack.enter_context(temporary_file()))
        for stream in comparison.streams:
            stack.enter_context(closing(stream.entries))
        runs[1].file.on_progress = progress
        with guarded(runs[0].file):
            differences = tuple(islice(comparison.differences(), min(limit, 1 << 32)))
        return DiffResult(differences, comparison.calls, (runs[0].file.complete, runs[1].file.complete))
