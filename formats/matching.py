"""Compares runs of encoded calls in C. native/match.h says how."""

import ctypes
import functools
from array import array
from bisect import bisect_left
from enum import IntEnum
from typing import NamedTuple

from .libraries import Signature, load_library

_ASIDE_CAPACITY = 1 << 18


class PlanKind(IntEnum):
    NONE = 0
    PLAIN = 1
    HANDLE = 2
    ADDRESS = 3
    BLOB = 4
    CHAIN = 5
    LIST = 6
    FIELDS = 7


class Matched(NamedTuple):
    """The calls at the start of two runs that are the same, if what was set aside is."""

    calls: int
    sizes: tuple[int, int]
    aside: tuple[bytes, bytes]
    """The addresses and blobs in those calls that differ, one after another."""


class _State(ctypes.Structure):
    _fields_ = (
        ("plans", ctypes.c_void_p),
        ("command_plans", ctypes.c_void_p),
        ("command_count", ctypes.c_uint64),
        ("first_ids", ctypes.c_void_p),
        ("second_ids", ctypes.c_void_p),
        ("id_count", ctypes.c_uint64),
        ("aside", ctypes.c_void_p * 2),
        ("aside_capacity", ctypes.c_uint64),
        ("aside_size", ctypes.c_uint64),
        ("calls", ctypes.c_uint64),
        ("consumed", ctypes.c_uint64 * 2),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    sized = ctypes.c_char_p, ctypes.c_size_t
    signatures: dict[str, Signature] = {
        "bdatrace_match": (None, ctypes.c_void_p, *sized, *sized),
        "bdatrace_measure_calls": (ctypes.c_size_t, *sized, *sized, ctypes.c_void_p),
    }
    return load_library("scanner", signatures)


def measure_calls(data: bytes, marks: bytes) -> tuple[int, int]:
    """How many bytes at the start of `data` are whole calls of the commands whose mark is set, and how many calls."""
    calls = ctypes.c_uint64()
    size = _library().bdatrace_measure_calls(data, len(data), marks, len(marks), ctypes.byref(calls))
    return size, calls.value


class Matcher:
    """A call never matches until its command has been given a plan."""

    def __init__(self, command_count: int) -> None:
        self.plans = array("I", [PlanKind.NONE])
        self.command_plans = array("I", [0]) * command_count
        self._first_ids = array("Q")
        self._second_ids = array("Q")
        self._aside = [ctypes.create_string_buffer(_ASIDE_CAPACITY) for _ in range(2)]
        self._state = _State(command_count=command_count, aside=tuple(map(ctypes.addressof, self._aside)))

    def renumber(self, first: int, second: int) -> None:
        """Notes that an object has these ids in the two traces."""
        place = bisect_left(self._first_ids, first)
        self._first_ids.insert(place, first)
        self._second_ids.insert(place, second)

    def match(self, first: bytes, second: bytes, most_aside: int = _ASIDE_CAPACITY) -> Matched:
        """Both must have passed the scanner."""
        state = self._state
        # An array moves when it grows.
        state.plans = self.plans.buffer_info()[0]
        state.command_plans = self.command_plans.buffer_info()[0]
        state.first_ids, state.id_count = self._first_ids.buffer_info()
        state.second_ids = self._second_ids.buffer_info()[0]
        state.aside_capacity = min(most_aside, _ASIDE_CAPACITY)
        _library().bdatrace_match(ctypes.byref(state), first, len(first), second, len(second))
        one, other = (ctypes.string_at(side, state.aside_size) for side in self._aside)
        return Matched(state.calls, (state.consumed[0], state.consumed[1]), (one, other))
