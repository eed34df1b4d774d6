"""Times a replay's frames, or its submits. Each is waited for, so that its time is its own."""

import time

from . import native
from .binding import ffi

_NANOSECOND = 1e-9


class Stopwatch:
    """Loading ends where a trimmed trace says so, and otherwise at the first submit."""

    def __init__(self) -> None:
        self._opened = time.monotonic_ns()
        self._loaded: int | None = None
        self._frame_ends: list[int] = []
        native.time_submits()

    def end_loading(self) -> None:
        native.drain()
        self._loaded = time.monotonic_ns()

    def end_frame(self) -> None:
        self._frame_ends.append(time.monotonic_ns())

    def readings(self) -> dict[str, object]:
        """The time that loading took, and that of each frame or submit, in seconds."""
        count = ffi.new("size_t *")
        first = native.submit_times(count)
        moments = ffi.unpack(first, count[0]) if first else []
        loaded = self._loaded or min([*moments[:1], *self._frame_ends[:1]], default=time.monotonic_ns())
        if self._frame_ends:
            spans = list(zip([loaded, *self._frame_ends], self._frame_ends, strict=False))
        else:
            spans = [span for span in zip(moments[::2], moments[1::2], strict=True) if span[0] >= loaded]
        return {
            "unit": "frame" if self._frame_ends else "submit",
            "loading": (loaded - self._opened) * _NANOSECOND,
            "times": [(end - start) * _NANOSECOND for start, end in spans],
        }
