"""Tells a call that changed from one that is missing, by looking at the calls that follow."""

from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

from ...formats.reader import TraceFile
from .stream import Entry, Stream

_LONGEST_GAP = 64
_COMPARED = 24
_FURTHEST = 1 << 16


class _Upcoming(NamedTuple):
    name: str
    arguments: list[Any]


def _upcoming(file: TraceFile, start: Entry) -> list[_Upcoming]:
    first, thread, _ = start
    with closing(Stream(file, first_call=first).entries) as entries:
        later = islice((entry for entry in entries if entry[0] >= first), _FURTHEST)
        own = islice((values for _, caller, values in later if caller == thread), _LONGEST_GAP + _COMPARED)
        return [_Upcoming(file.schema.command_names[values[0]], values[1:]) for values in own]


def surplus(files: tuple[TraceFile, TraceFile], entries: tuple[Entry, Entry]) -> int:
    """How many calls the first trace has here that the second lacks; negative if it is the other way round."""
    first, second = map(_upcoming, files, entries)

    def agreement(gap: int) -> float:
        rests = first[max(gap, 0) :][:_COMPARED], second[max(-gap, 0) :][:_COMPARED]
        pairs = list(zip(*rests, strict=False))
        if gap and pairs and pairs[0][0].name != pairs[0][1].name:
            return 0
        # Equal arguments only break ties, since ids go out of step after a missing call.
        score = sum((one.name == other.name) + (one == other) / (_COMPARED + 1) for one, other in pairs)
        return score / (max(map(len, rests)) or 1)

    return max(sorted(range(-_LONGEST_GAP, _LONGEST_GAP + 1), key=abs), key=agreement)
