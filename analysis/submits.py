"""Numbers a trace's submits. They count from 1, one for each vkQueueSubmit or vkQueueSubmit2."""

from ..formats.reader import TraceFile

SUBMITS = ("vkQueueSubmit", "vkQueueSubmit2")


def submits_proved_at(file: TraceFile, call: int) -> list[tuple[int, int]]:
    """The number and the call of each submit whose results get their first digests just after this call.

    Empty unless the trace was captured with `--prove all`, which marks each place where all the work so far is proved.
    """
    unproved: list[tuple[int, int]] = []
    count = 0
    for record in file.records(file.schema.indices_of(*SUBMITS), ["proved"]):
        if record.values[0] != "proved":
            count += 1
            unproved += [(count, record.call)] if record.call <= call else []
        elif record.call >= call:
            return unproved
        else:
            unproved.clear()
    return []


def last_submit_between(file: TraceFile, first: int, last: int) -> int:
    """Its call, or `last` if there is none."""
    submits = file.records(file.schema.indices_of(*SUBMITS), spans=[(first, last + 1)])
    return max((record.call for record in submits), default=last)
