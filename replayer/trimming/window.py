"""Turns a range of frames or submits into one of calls."""

from typing import Literal, NamedTuple

from ...analysis.reading import Reader
from ...analysis.state.signals import Signals
from ...analysis.state.work import Work
from ...analysis.submits import SUBMITS
from ...formats.errors import TraceError, UsageError
from ...formats.reader import TraceFile

Unit = Literal["frames", "submits"]
_PRESENT = "vkQueuePresentKHR"


class Window(NamedTuple):
    cut: int
    """The last call that is left out. The state is taken once it, and all the work so far, is done."""
    last: int
    wanted_cut: int
    """The cut that was asked for. It is later than `cut` if work was waiting for the host there."""


def _check_exists(file: TraceFile, unit: Unit, last: int, total: int) -> None:
    if last <= total:
        return
    if not file.complete:
        raise TraceError(
            f"{file.path} is cut short after {total:,} {unit}; choose a range before that, or capture it again"
        )
    if total:
        raise UsageError(f"the {unit} of {file.path} end at {total}; choose a range from 1 to {total}")
    remedy = "use --submits" if unit == "frames" else "there is nothing to cut it down to"
    raise UsageError(f"{file.path} has no {unit}; {remedy}")


def _calls_around(file: TraceFile, unit: Unit, first: int, last: int) -> tuple[int, int]:
    """Gives the call before the range, and its last call.

    It begins after the unit before it, and ends once the results of its own last unit have been checked.
    """
    schema = file.schema
    counted = set(schema.indices_of(*(SUBMITS if unit == "submits" else [_PRESENT])))
    seen = cut = end = 0
    for number, _, _, values in file.records(schema.indices_of(*SUBMITS, _PRESENT), ["digest"]):
        if seen < last:
            seen += values[0] in counted
            if values[0] in counted:
                cut = number if seen < first else cut
                end = number
        elif values[0] == "digest":
            end = number
        elif unit == "frames":
            return cut, end
        elif values[0] in counted:
            return cut, number - 1
    _check_exists(file, unit, last, seen)
    return cut, end if unit == "frames" else file.summary.calls


def find_window(file: TraceFile, unit: Unit, first: int, last: int) -> Window:
    wanted_cut, end = _calls_around(file, unit, first, last)
    work = Work()
    Reader(file).run(work, Signals(work), last_call=wanted_cut)
    # Work that has only half run cannot be carried over, so the range starts before it.
    return Window(work.held_since - 1 if work.held_since else wanted_cut, end, wanted_cut)
