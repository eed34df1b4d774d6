"""Opens the trace in the replay's parent, which needs it only to explain a problem."""

import contextlib
from typing import TYPE_CHECKING

from ..formats.paths import StrPath

if TYPE_CHECKING:
    from ..formats.reader import TraceFile


def opened_trace(path: StrPath) -> "contextlib.closing[TraceFile]":
    # Imported here, so that a replay with nothing to explain starts without the reader.
    from ..formats.reader import TraceFile

    return contextlib.closing(TraceFile(path))
