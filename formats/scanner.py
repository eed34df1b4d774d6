"""Checks, counts and picks out records in C, so that Python sees only those that it asked for."""

import ctypes
import functools
import mmap
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import msgpack

from .libraries import Signature, load_library
from .limits import FRAME_LIMIT, RECORD_LIMIT

_PICKED, _ENDS_FRAME = 1, 2
_PLACES = 8192
LAST_CALL = 1 << 63
EVERY_CALL = ((0, LAST_CALL + 1),)


class Record(NamedTuple):
    """One record. For a call, `values[0]` is the command's index; for the others it is the tag."""

    call: int
    """The call's own number, from 1; for another record, that of the last call before it."""
    thread: int
    frame: int
    values: list[Any]


# Record's own constructor is written in Python, and would take longer than decoding the record.
_new_record = functools.partial(tuple.__new__, Record)


class BadRecord(Exception):
    """Bytes that break the format. The reader adds where they were."""


class _State(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint64) for name in ("calls", "thread", "frame", "command_count")),
        ("counts", ctypes.c_void_p),
        ("marks", ctypes.c_char_p),
        ("tags", ctypes.c_char_p),
        ("spans", ctypes.c_void_p),
        ("span_count", ctypes.c_uint64),
        ("picked", ctypes.c_void_p),
        ("places", ctypes.c_void_p),
        *((name, ctypes.c_uint64) for name in ("place_capacity", "picked_size", "picked_count", "consumed")),
        ("error", ctypes.c_char_p),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    signatures: dict[str, Signature] = {
        "bdatrace_scan": (None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t),
        "bdatrace_look": (ctypes.c_char_p, ctypes.c_char_p, ctypes.c_size_t),
    }
    return load_library("scanner", signatures)


def starts_with_whole_record(data: bytes) -> bool:
    """Raises BadRecord if no further bytes could make it a good one."""
    if error := _library().bdatrace_look(data, len(data)):
        raise BadRecord(error.decode())
    return error is None


def address_of(data: bytes | bytearray | mmap.mmap) -> int:
    if isinstance(data, bytes):
        return ctypes.cast(ctypes.c_char_p(data), ctypes.c_void_p).value or 0
    return ctypes.addressof(ctypes.c_char.from_buffer(data))


def unpack(data: bytes | memoryview) -> list[Any]:
    """The values in `data`, which the scanner or the executor has checked."""
    unpacker = msgpack.Unpacker(max_buffer_size=FRAME_LIMIT + 2 * RECORD_LIMIT, read_size=len(data) or 1)
    unpacker.feed(data)
    try:
        return list(unpacker)
    except (ValueError, TypeError) as error:
        raise BadRecord(f"a record is not valid msgpack ({error})") from None


class Scanner:
    """Keeps count from one piece of a trace to the next."""

    def __init__(
        self,
        command_count: int = 0,
        *,
        frame_enders: Collection[int] = (),
        commands: Collection[int] = (),
        tags: Collection[str] = (),
        spans: Sequence[tuple[int, int]] = EVERY_CALL,
    ) -> None:
        marks = bytearray(command_count)
        for mark, indices in ((_PICKED, commands), (_ENDS_FRAME, frame_enders)):
            for index in indices:
                marks[index] |= mark
        self.counts = (ctypes.c_uint64 * command_count)()
        self._places = (ctypes.c_uint64 * (3 * _PLACES))()
        self._spans = (ctypes.c_uint64 * (2 * len(spans)))(*(end for span in spans for end in span))
        self._end_of_spans = spans[-1][1] if spans else 0
        self._picked = mmap.mmap(-1, 1, mmap.MAP_PRIVATE)
        self._state = _State(
            frame=1,
            command_count=command_count,
            counts=ctypes.addressof(self.counts),
            marks=bytes(marks),
            tags=b"".join(tag.encode() + b"\0" for tag in tags),
            spans=ctypes.addressof(self._spans),
            span_count=len(spans),
            places=ctypes.addressof(self._places),
            place_capacity=_PLACES,
        )
        self.consumed = 0
        """How much of the last piece was whole records."""

    @property
    def calls(self) -> int:
        return int(self._state.calls)

    @property
    def is_past_spans(self) -> bool:
        return self.calls >= self._end_of_spans

    @property
    def frames(self) -> int:
        return int(self._state.frame) - 1

    def scan(self, data: bytes | bytearray) -> Iterator[Record]:
        state = self._state
        if len(self._picked) < len(data):
            # Its pages cost nothing until something is picked.
            self._picked = mmap.mmap(-1, len(data), mmap.MAP_PRIVATE)
        state.picked = address_of(self._picked)
        self.consumed = 0
        while self.consumed < len(data):
            _library().bdatrace_scan(ctypes.byref(state), address_of(data) + self.consumed, len(data) - self.consumed)
            self.consumed += state.consumed
            if state.picked_count:
                places = memoryview(self._places).cast("B").cast("Q")[: 3 * state.picked_count].tolist()
                values = unpack(memoryview(self._picked)[: state.picked_size])
                yield from map(_new_record, zip(places[::3], places[1::3], places[2::3], values, strict=False))
            if state.error:
                raise BadRecord(state.error.decode())
            if state.picked_count < _PLACES:
                break
