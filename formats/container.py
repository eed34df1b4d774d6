"""Reads the container: a series of checksummed zstd frames."""

import os
import stat
from collections import deque
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple, cast

import zstandard

from .arguments import as_path
from .errors import TraceError
from .limits import BLOCKS_PER_FRAME_LIMIT, FRAME_LIMIT, WINDOW_LIMIT
from .paths import StrPath
from .workers import Workers
from .wrappers import GZIP_MAGIC, TELLING_SIZE, describe_other_format, gunzipped

MAGIC = b"\x28\xb5\x2f\xfd"
PART_SIZE = 4 << 20
_LARGEST_HELD_WHOLE = 16 << 20
_LONGEST_FRAME_HEADER = 18
_READ_AHEAD_FRAMES = 6
_READ_AHEAD_BYTES = 16 << 20
_SMALLEST_WORTH_THREADS = 64 << 10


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
        self.path = as_path(path, "the trace")
        if self.path == "-" and not os.path.exists(self.path):
            raise TraceError("a trace cannot be read from standard input; save it to a file, and name that")
        try:
            # Opening a pipe must not wait for a writer.
            self._fd = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
        except (OSError, ValueError) as error:
            raise TraceError(f"cannot open {self.path}: {getattr(error, 'strerror', error)}") from None
        try:
            self._require_frames()
        except TraceError:
            self.close()
            raise
        self.size = os.fstat(self._fd).st_size

    def _require_frames(self) -> None:
        """Unpacks a gzipped file, and raises TraceError, saying what the file is, unless it starts with a frame."""
        mode = os.fstat(self._fd).st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not a regular file"
            raise TraceError(f"{self.path} is {kind}; name a .bdat file")
        subject = f"{self.path} is"
        if self.read(0, len(GZIP_MAGIC)) == GZIP_MAGIC:
            unpacked = gunzipped(self._fd, self.path)
            self.close()
            self._fd = unpacked
            subject = f"{self.path} is gzipped, and what it holds is"
        start = self.read(0, TELLING_SIZE)
        if not start:
            raise TraceError(f"{subject} empty; capture the program again")
        if not MAGIC.startswith(start[: len(MAGIC)]):
            words = describe_other_format(start) or "not a bdatrace trace; make one with `bdatrace capture`"
            raise TraceError(f"{subject} {words}")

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
        if not parameters.has_checksum and offset == 0:
            raise TraceError(f"{self.path} is a zstd file, but not a bdatrace trace: it has no checksum")
        if not parameters.has_checksum:
            raise self.damaged(offset, "it has no checksum")
        if content_size and content_size > FRAME_LIMIT:
            raise self.damaged(offset, f"it claims {content_size} bytes, and the limit is {FRAME_LIMIT}")
        if _is_streamed(content_size) and parameters.window_size > WINDOW_LIMIT:
            raise self.damaged(offset, f"its window is {parameters.window_size} bytes, and the limit is {WINDOW_LIMIT}")
        end = self._end_of_blocks(offset, offset + zstandard.frame_header_size(header)) + 4
        return Frame(offset, end - offset, content_size) if end <= self.size else None

    def _end_of_blocks(self, frame: int, position: int) -> int:
        for _ in range(BLOCKS_PER_FRAME_LIMIT):
            header = int.from_bytes(self.read(position, 3), "little")
            is_last = header & 1
            is_run = header >> 1 & 3 == 1
            position += 3 + (1 if is_run else header >> 3)
            if position - frame > FRAME_LIMIT * 1.01:
                raise self.damaged(frame, "it is larger than the limit")
            if is_last or position > self.size:
                return position
        raise self.damaged(frame, f"it has more blocks than the limit of {BLOCKS_PER_FRAME_LIMIT}")

    def frames(self, offset: int = 0) -> Iterator[Frame]:
        while offset < self.size and (frame := self.frame_at(offset)):
            yield frame
            offset = frame.end

    def _damaged_inside(self, frame: Frame, error: Exception) -> TraceError:
        return self.damaged(frame.offset, str(error).rpartition("error: ")[2].lower() or "there is no memory for it")

    def _streamed(self, frame: Frame) -> Iterator[bytes]:
        """The checksum is known to be right only after the last part."""
        stream = zstandard.ZstdDecompressor().stream_reader(cast(BinaryIO, _FrameSource(self, frame)))
        try:
            while part := stream.read(PART_SIZE):
                if stream.tell() > FRAME_LIMIT:
                    raise self.damaged(frame.offset, f"it holds more than the limit of {FRAME_LIMIT} bytes")
                yield part
        except (zstandard.ZstdError, MemoryError) as error:
            raise self._damaged_inside(frame, error) from None

    def decompressor(self) -> Callable[[Frame], Iterator[bytes]]:
        """A function for one thread's use. It checks a whole frame, and then gives what it holds in parts."""
        context = zstandard.ZstdDecompressor()

        def decompress(frame: Frame) -> Iterator[bytes]:
            if _is_streamed(frame.content_size):
                parts = self._streamed(frame)
                first = next(parts, b"")
                # Decompressing a large frame twice is the price of never holding it.
                return self._streamed(frame) if sum(map(len, parts)) else iter([first])
            data = self.read(frame.offset, frame.size)
            try:
                # The library does not look into a frame that claims to be empty.
                return iter([(context if frame.content_size else context.decompressobj()).decompress(data)])
            except (zstandard.ZstdError, MemoryError) as error:
                raise self._damaged_inside(frame, error) from None

        return decompress

    def contents(self, offset: int = 0) -> Iterator[tuple[Frame, Iterator[bytes]]]:
        """Each whole frame from `offset` on with what it holds, decompressed a little ahead on other cores."""
        if self.size < _SMALLEST_WORTH_THREADS:
            decompress = self.decompressor()
            return ((frame, decompress(frame)) for frame in self.frames(offset))
        return self._contents_read_ahead(offset)

    def _contents_read_ahead(self, offset: int) -> Iterator[tuple[Frame, Iterator[bytes]]]:
        workers: Workers[Frame, Iterator[bytes]] = Workers(self.decompressor)
        waiting: deque[Frame] = deque()
        frames = self.frames(offset)
        try:
            while True:
                try:
                    frame = next(frames, None)
                except TraceError:
                    # The frames before the damage come first.
                    yield from ((earlier, workers.take()) for earlier in waiting)
                    raise
                while waiting and not (frame and _can_wait_together([*waiting, frame])):
                    yield waiting.popleft(), workers.take()
                if not frame:
                    return
                workers.submit(frame)
                waiting.append(frame)
        finally:
            workers.close()


class _FrameSource:
    """One frame's bytes, read like a file."""

    def __init__(self, container: Container, frame: Frame) -> None:
        self._container = container
        self._position = frame.offset
        self._end = frame.end

    def read(self, size: int) -> bytes:
        data = self._container.read(self._position, min(size, self._end - self._position))
        self._position += len(data)
        return data


def _is_streamed(content_size: int | None) -> bool:
    return content_size is None or content_size > _LARGEST_HELD_WHOLE


def _can_wait_together(frames: list[Frame]) -> bool:
    sizes = (FRAME_LIMIT if frame.content_size is None else frame.content_size for frame in frames)
    return len(frames) <= _READ_AHEAD_FRAMES and sum(sizes) <= _READ_AHEAD_BYTES
