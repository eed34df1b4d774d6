"""Reads one trace for a comparison: calls with their results, without the polls that found nothing."""

from collections.abc import Generator, Iterator
from functools import cache
from operator import index
from typing import Any

import msgpack

from ...formats.limits import FRAME_LIMIT, RECORD_LIMIT
from ...formats.matching import measure_calls
from ...formats.reader import TraceFile
from ...formats.summary import scanner_for
from ..reading import guarded
from ..vulkan_enums import Result
from .shadow import MEMORY_TAGS, Shadow

Entry = tuple[int, int, list[Any]]
"""A call's number, thread and values."""

_BYTES_AHEAD = 1 << 16
_FRUITLESS_RESULTS = {
    **dict.fromkeys(
        ("vkGetFenceStatus", "vkGetQueryPoolResults", "vkGetDeferredOperationResultKHR"), (Result.NOT_READY,)
    ),
    **dict.fromkeys(
        ("vkWaitForFences", "vkWaitSemaphores", "vkWaitForPresentKHR", "vkWaitForPresent2KHR"), (Result.TIMEOUT,)
    ),
    **dict.fromkeys(("vkAcquireNextImageKHR", "vkAcquireNextImage2KHR"), (Result.NOT_READY, Result.TIMEOUT)),
    "vkGetEventStatus": (Result.EVENT_RESET,),
    # Only the program knows which value it was waiting for.
    "vkGetSemaphoreCounterValue": (Result.SUCCESS,),
}


def unpacker_of(data: bytes) -> Any:
    unpacker = msgpack.Unpacker(max_buffer_size=FRAME_LIMIT + 2 * RECORD_LIMIT, read_size=len(data) or 1)
    unpacker.feed(data)
    return unpacker


class Stream:
    """Records of memory go to the shadow as they are passed."""

    def __init__(self, file: TraceFile, shadow: Shadow | None = None, first_call: int = 0) -> None:
        self.file = file
        self.calls = 0
        self.thread = 0
        self.is_threaded = False
        self._shadow = shadow
        self._first_call = first_call
        self._block, self._unpacker = b"", unpacker_of(b"")
        self._awaited: dict[int, Entry] = {}
        self._shape = cache(self._make_shape)
        names = file.schema.command_names
        self.recording = {number for number, name in enumerate(names) if name.startswith("vkCmd")}
        """The commands that only add to a command buffer."""
        self._recording_marks = bytes(number in self.recording for number in range(len(names)))
        self._is_amid_recording = False
        self.entries = self._entries()

    def _make_shape(self, command: int) -> tuple[int, tuple[int, ...]]:
        """The length of a call that still lacks its result, and the results for which it is left out."""
        _, fields, canonical, returns = self.file.schema.command(command)
        return 0 if returns == "void" else 1 + len(fields), _FRUITLESS_RESULTS.get(canonical, ())

    def _blocks(self) -> Iterator[bytes]:
        """Whole records, which the scanner has found to be within the limits."""
        scanner, rest = scanner_for(self.file.schema), b""
        for piece in self.file.pieces(lambda: rest):  # noqa: B023
            next(scanner.scan(piece), None)
            rest = piece[scanner.consumed :]
            if scanner.calls < self._first_call:
                self.calls = scanner.calls
                self.thread = self._last_thread(piece[: scanner.consumed])
            else:
                yield piece[: scanner.consumed]

    def _last_thread(self, block: bytes) -> int:
        marks = scanner_for(self.file.schema, tags=["thread"]).scan(block)
        return [self.thread, *(mark.thread for mark in marks)][-1]

    def _entries(self) -> Generator[Entry, None, None]:
        awaited, recording = self._awaited, self.recording
        with guarded(self.file):
            for block in self._blocks():
                self._block, self._unpacker = block, unpacker_of(block)
                for values in self._unpacker:
                    if type(values) is not list:
                        continue
                    if type(values[0]) is not int:
                        if entry := self._apply_tagged(values):
                            yield entry
                        continue
                    if awaited and self.thread in awaited:
                        yield awaited.pop(self.thread)
                    self.calls += 1
                    if values[0] in recording:
                        self._is_amid_recording = True
                        yield self.calls, self.thread, values
                        self._is_amid_recording = False
                        continue
                    length, fruitless = self._shape(values[0])
                    if len(values) == length:
                        awaited[self.thread] = self.calls, self.thread, values
                    elif values[-1] not in fruitless:
                        yield self.calls, self.thread, values
            yield from list(awaited.values())

    def _apply_tagged(self, values: list[Any]) -> Entry | None:
        """Acts on a record that is no call. If it is a result, gives the call that it completes."""
        tag = values[0]
        if tag == "thread":
            self.is_threaded |= self.thread not in (0, values[1])
            self.thread = index(values[1])
        elif tag == "result" and (entry := self._awaited.pop(self.thread, None)):
            entry[2].append(values[1])
            return None if values[1] in self._shape(entry[2][0])[1] else entry
        elif self._shadow and tag == "device":
            self._shadow.sees_device = self.file.version == 1 and values[2].get("write_tracking") == "compare"
        elif self._shadow and tag in MEMORY_TAGS:
            self._shadow.apply(values)
        return None

    def ahead(self) -> bytes:
        """Some of the bytes that come next, if the last entry added to a command buffer."""
        start = self._unpacker.tell()
        return self._block[start : start + _BYTES_AHEAD] if self._is_amid_recording else b""

    def cut_recording_run(self) -> bytes:
        """Passes over some of the calls that come next and add to a command buffer, and gives them undecoded."""
        if not (data := self.ahead()):
            return b""
        size, calls = measure_calls(data, self._recording_marks)
        self.skip(size, calls)
        return data[:size]

    def skip(self, size: int, calls: int) -> None:
        self._unpacker.read_bytes(size)
        self.calls += calls
