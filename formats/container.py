"""Reads the container: a series of checksummed zstd frames."""

import os
import stat
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import zstandard

from .errors import TraceError
from .limits import BLOCKS_PER_FRAME_LIMIT, FRAME_LIMIT
from .paths import StrPath
from .workers import Workers

MAGIC = b"\x28\xb5\x2f\xfd"
_LONGEST_FRAME_HEADER = 18
_READ_AHEAD_FRAMES = 6
_READ_AHEAD_BYTES = 16 << 20

_OTHER_FORMATS = {
    b"GFXR": "a GFXReconstruct capture; replay it with gfxrecon-replay",
    b"RDOC": "a RenderDoc capture; open it with RenderDoc",
}


class Frame(NamedTuple):
    offset: int
    size: int
    content_size: int | None

    @property
    def end(self) -> int:
        return self.offset + self.size


class Container:
    """An open file of frames."""

    def __init__(self, path: StrPath) -> None:
        self._fd = -1
        self.path = os.fspath(path)
        try:
            # Opening a pipe must not wait for a writer.
            self._fd = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
        except (OSError, ValueError) as error:
            raise TraceError(f"cannot open {self.path}: {getattr(error, 'strerror', error)}") from None
        status = os.fstat(self._fd)
        self.size = status.st_size
        if description := self._describe_foreign(status.st_mode):
            self.close()
            raise TraceError(f"{self.path} is {description}")

    def _describe_foreign(self, mode: int) -> str | None:
        if not stat.S_ISREG(mode):
            return f"{'a folder' if stat.S_ISDIR(mode) else 'not a regular file'}; name a .bdat file"
        start = self.read(0, len(MAGIC))
        if not start:
            return "empty; capture the program again"
        if MAGIC.startswith(start):
            return None
        return _OTHER_FORMATS.get(start, "not a bdatrace trace; make one with `bdatrace capture`")

    def close(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
        self._fd = -1

    __del__ = close

    def read(self, offset: int, size: int) -> bytes:
        try:
            return os.pread(self._fd, size, offset)
        except OSError as error:
            raise TraceError(
                f"cannot read {self.path}: {'it was closed' if self._fd < 0 else error.strerror}"
            ) from None

    def damaged(self, offset: int, cause: str) -> TraceError:
        return TraceError(f"{self.path} is damaged in the frame at byte {offset}: {cause}; copy or capture it again")

    def frame_at(self, offset: int) -> Frame | None:
        """The frame that starts there, or None if the file ends before it does."""
        header = self.read(offset, _LONGEST_FRAME_HEADER)
        if not MAGIC.startswith(header[: len(MAGIC)]):
            raise self.damaged(offset, "it is not a zstd frame")
        try:
            parameters = zstandard.get_frame_parameters(header)
        except zstandard.ZstdError:
            if len(header) < _LONGEST_FRAME_HEADER:
                return None
            raise self.damaged(offset, "its header is invalid") from None
        content_size = None if parameters.content_size == zstandard.CONTENTSIZE_UNKNOWN else parameters.content_size
        if not parameters.has_checksum:
            raise self.damaged(offset, "it has no checksum")
        if content_size and content_size > FRAME_LIMIT:
            raise self.damaged(offset, f"it claims {content_size} bytes, and the limit is {FRAME_LIMIT}")
        end = self._end_of_blocks(offset, offset + zstandard.frame_header_size(header)) + 4
        return Frame(offset, end - offset, content_size) if end <= self.size else None

    def _end_of_blocks(self, frame: int, position: int) -> int:
        for _ in range(BLOCKS_PER_FRAME_LIMIT):
            header = int.from_bytes(self.read(position, 3), "little")
            is_last, is_run = header & 1, header >> 1 & 3 == 1
            position += 3 + (1 if is_run else header >> 3)
            if position - frame > FRAME_LIMIT * 1.01:
                break
            if is_last or position > self.size:
                return position
        raise self.damaged(frame, "it is larger than the limit")

    def frames(self, offset: int = 0) -> Iterator[Frame]:
        while offset < self.size and (frame := self.frame_at(offset)):
            yield frame
            offset = frame.end

    def decompressor(self) -> Callable[[Frame], bytes]:
        """A function for one thread's use."""
        context = zstandard.ZstdDecompressor()

        def decompress(frame: Frame) -> bytes:
            try:
                data = self.read(frame.offset, frame.size)
                # The library does not look into a frame that claims to be empty.
                if frame.content_size == 0:
                    return context.decompressobj().decompress(data)
                return context.decompress(data, max_output_size=FRAME_LIMIT)
            except (zstandard.ZstdError, MemoryError) as error:
                cause = str(error).removeprefix("decompression error: ").lower()
                if frame.content_size is None and "full frame" in cause:
                    cause = f"it holds more than the limit of {FRAME_LIMIT} bytes"
                raise self.damaged(frame.offset, cause) from None

        return decompress

    def contents(self, offset: int = 0) -> Iterator[tuple[Frame, bytes]]:
        """Each whole frame from `offset` on with what it holds, decompressed a little ahead on other cores."""
        workers: Workers[Frame, bytes] = Workers(self.decompressor)
        waiting: deque[Frame] = deque()
        damage: TraceError | None = None
        frames = self.frames(offset)
        try:
            while True:
                try:
                    while _has_room(waiting) and (frame := next(frames, None)):
                        workers.submit(frame)
                        waiting.append(frame)
                except TraceError as error:
                    # The frames before it come first.
                    damage = error
                if not waiting:
                    break
                yield waiting.popleft(), workers.take()
        finally:
            workers.close()
        if damage:
            raise damage


def _has_room(waiting: deque[Frame]) -> bool:
    sizes = (FRAME_LIMIT if frame.content_size is None else frame.content_size for frame in waiting)
    return len(waiting) < _READ_AHEAD_FRAMES and sum(sizes) < _READ_AHEAD_BYTES
