"""Reads ahead in the trace for what a portable replay has to know early."""

import contextlib

from ...formats.errors import TraceError
from ...formats.reader import TraceFile
from .. import native

_COPY = "vkCmdCopyAccelerationStructureKHR"


def tell_of_structure_copies(trace: TraceFile) -> None:
    """Tells the executor which acceleration structures will be copied into which. Call it before the replay starts.

    On a driver that compacts less, the target of a compacting copy needs as much room as its source.
    """
    # The replay itself reports any damage, once it has run what comes before.
    with contextlib.suppress(TraceError):
        if not trace.summary.commands.get(_COPY):
            return
        from ...analysis.reading import Reader, View, guarded, reads

        class Copies:
            @reads(_COPY)
            def _copy(self, _: int, call: View) -> None:
                pairs.add((call.pInfo.dst, call.pInfo.src))

        pairs: set[tuple[int, int]] = set()
        with guarded(trace):
            Reader(trace).run(Copies())
            for target, source in pairs:
                native.expect_structure_copy(target, source)
