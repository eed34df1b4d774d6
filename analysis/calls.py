"""Selects calls, and joins those that were recorded on entry to their results."""

import difflib
import fnmatch
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from ..formats.errors import UsageError
from ..formats.reader import TraceFile
from ..formats.scanner import LAST_CALL, Record
from .decoding import Decoder
from .reading import guarded

_WINDOW = 2048
"""How many later calls are held back while a result is awaited."""


class Call:
    """One call. Its arguments are decoded when they are asked for."""

    __slots__ = ("_decoder", "_values", "frame", "name", "number", "thread")

    def __init__(self, record: Record, decoder: Decoder) -> None:
        self.number, self.thread, self.frame, self._values = record
        self.name = decoder.file.schema.command_names[self._values[0]]
        self._decoder = decoder

    @property
    def args(self) -> dict[str, Any]:
        with guarded(self._decoder.file):
            arguments: dict[str, Any] = self._decoder.arguments(self._values)
        return arguments

    @property
    def result(self) -> str | int | None:
        """None if the command returns nothing, or if the call never returned."""
        with guarded(self._decoder.file):
            return self._decoder.result(self._values)

    def __repr__(self) -> str:
        return f"<call {self.number}: {self.name}>"


def commands_matching(file: TraceFile, patterns: Iterable[str]) -> set[int]:
    """A name stands for its aliases too, and may be in any letter case, and may hold the shell's wildcards."""
    names = file.schema.command_names
    chosen = set[int]()
    for pattern in patterns:
        lower = pattern.strip().removesuffix("()").lower()
        matches = fnmatch.filter(names, pattern) or [name for name in names if fnmatch.fnmatch(name.lower(), lower)]
        found = file.schema.indices_of(*matches)
        if names and not found:
            hint = "".join(f"; did you mean {name}?" for name in difflib.get_close_matches(pattern, names, 1))
            raise UsageError(f"no command is named {pattern}{hint}")
        chosen.update(found)
    return chosen


def joined(file: TraceFile, commands: set[int] | None = None, first: int = 0) -> Iterator[Record]:
    """The calls in order, each ending in its result if it has one."""

    @cache
    def length_without_result(command: int) -> int:
        _, fields, _, returns = file.schema.command(command)
        return 0 if returns == "void" else 1 + len(fields)

    @cache
    def late_results() -> dict[int, Any]:
        # A wait can outlast any number of other threads' calls. Few do, so one more pass can keep them all.
        candidates = range(len(file.schema.command_names)) if commands is None else commands
        entered = dict[int, int]()
        late = {}
        for number, thread, _, values in file.records(list(filter(length_without_result, candidates)), ["result"]):
            if values[0] != "result":
                if len(values) == length_without_result(values[0]):
                    entered[thread] = number
            elif number - (call := entered.pop(thread, number)) >= _WINDOW:
                late[call] = values[1]
        return late

    held: deque[Record] = deque()
    awaited: dict[int, Record] = {}
    for record in file.records(commands, ["result"], [(first, LAST_CALL + 1)]):
        number, thread, _, values = record
        caller = awaited.pop(thread, None)
        if values[0] == "result":
            if caller:
                caller.values.append(values[1])
        elif len(values) == length_without_result(values[0]):
            awaited[thread] = record
            held.append(record)
        elif held:
            held.append(record)
        else:
            yield record
        while held:
            if awaited.get(held[0].thread) is held[0]:
                if number - held[0].call <= _WINDOW:
                    break
                awaited.pop(held[0].thread).values.append(late_results().get(held[0].call))
            yield held.popleft()
    yield from held


def select(
    decoder: Decoder,
    command: str | Iterable[str] | None = None,
    first: int | None = None,
    last: int | None = None,
    thread: int | None = None,
    frame: int | None = None,
    object_id: int | None = None,
) -> Iterator[Record]:
    file = decoder.file
    commands = None if command is None else commands_matching(file, [command] if isinstance(command, str) else command)

    def mentions(values: list[Any]) -> bool:
        return (object_id or 0) in decoder.handles(file.schema.command(values[0]).fields, values[1:])

    def matching() -> Iterator[Record]:
        with guarded(file):
            for record in joined(file, commands, min(max(first or 0, 0), LAST_CALL)):
                if (last is not None and record.call > last) or (frame is not None and record.frame > frame):
                    return
                is_in_place = thread in (None, record.thread) and frame in (None, record.frame)
                if is_in_place and (object_id is None or mentions(record.values)):
                    yield record

    return matching()
