"""Reads a trace's records. Nothing in a trace is ever run or imported."""

import contextlib
import io
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from functools import cached_property
from typing import Any

import msgpack

from .container import MAGIC, PART_SIZE, Container
from .errors import TraceError
from .limits import FORMAT_VERSION, FRAMES_PER_RECORD_LIMIT
from .paths import StrPath
from .scanner import EVERY_CALL, BadRecord, Record, Scanner, starts_with_whole_record
from .schema import Names, Schema
from .summary import Summary, SummaryBuilder, scanner_for
from .wrappers import describe_other_format

_HEADER_LIMIT = PART_SIZE
_TRAILER_ROOM = 64
_TOO_MANY_FRAMES = f"a record spans more frames than the limit of {FRAMES_PER_RECORD_LIMIT}"


class TraceFile:
    """An open trace. Its records are read anew, and streamed, each time they are asked for."""

    def __init__(self, path: StrPath) -> None:
        self.container = Container(path)
        self.path = self.container.path
        try:
            self.header = self._read_header()
        except TraceError:
            self.close()
            raise
        self.version: int = self.header["version"]
        self.on_progress: Callable[[int, int], None] | None = None
        """Called with the bytes read so far and the file's size."""

    def close(self) -> None:
        self.container.close()

    def _read_header(self) -> dict[str, Any]:
        unpacker = msgpack.Unpacker(max_buffer_size=_HEADER_LIMIT, max_array_len=1 << 16, max_map_len=1 << 10)
        decompress = self.container.decompressor()
        room = _HEADER_LIMIT
        for number, frame in enumerate(self.container.frames()):
            if number > FRAMES_PER_RECORD_LIMIT:
                raise self.malformed(_TOO_MANY_FRAMES)
            data = next(decompress(frame))[:room]
            if number == 0:
                self._refuse_wrapper(data)
            room -= len(data)
            try:
                unpacker.feed(data)
                header = unpacker.unpack()
            except msgpack.OutOfData:
                if room:
                    continue
                header = None
            except (ValueError, TypeError, msgpack.UnpackException):
                header = None
            if not isinstance(header, dict) or header.get("format") != "bdatrace":
                raise TraceError(f"{self.path} is a zstd file, but not a bdatrace trace")
            version = header.get("version")
            if type(version) is not int or version < 1:
                raise self.container.damaged(0, "its header has no valid version")
            if version > FORMAT_VERSION:
                raise TraceError(
                    f"{self.path} has the newer format version {version}, and this bdatrace reads up to "
                    f"{FORMAT_VERSION}; upgrade bdatrace"
                )
            return header
        raise TraceError(f"{self.path} is incomplete: it is cut short before its header ends; copy or capture it again")

    def _refuse_wrapper(self, start: bytes) -> None:
        """A trace is made of zstd frames, so one that was packed with zstd shows only in what its first frame holds."""
        if start.startswith(MAGIC):
            raise TraceError(f"{self.path} was compressed once more with zstd; unpack it with unzstd")
        if words := describe_other_format(start):
            raise TraceError(f"{self.path} is a zstd file, and what it holds is {words}")

    def malformed(self, cause: object) -> TraceError:
        return TraceError(f"{self.path} is malformed: {cause}; copy or capture it again")

    def _parts(self) -> Iterator[bytes]:
        end = 0
        for frame, parts in self.container.contents():
            end = frame.end
            if self.on_progress:
                self.on_progress(end, self.container.size)
            yield from parts
        if end < self.container.size and self._index is not None:
            raise self.container.damaged(end, "it does not end where the next begins")

    def _starts_with_whole_record(self, data: bytes) -> bool:
        try:
            return starts_with_whole_record(data)
        except BadRecord as error:
            raise self.malformed(error) from None

    def pieces(self, leftover: Callable[[], bytes]) -> Iterator[bytes]:
        """The msgpack stream, piece by piece. Each starts with what `leftover` says the last one ended with."""
        held = io.BytesIO()
        next_look = frames_held = 0
        for piece in self._parts():
            if held.tell() or not piece:
                held.write(piece)
                frames_held += 1
                if held.tell() <= next_look and frames_held < FRAMES_PER_RECORD_LIMIT:
                    continue
                if not self._starts_with_whole_record(held.getvalue()):
                    if frames_held == FRAMES_PER_RECORD_LIMIT:
                        raise self.malformed(_TOO_MANY_FRAMES)
                    # Looking at growing intervals keeps the work on a record that spans many frames linear.
                    next_look = held.tell() + min(held.tell(), 2 * PART_SIZE)
                    continue
                piece, held = held.getvalue(), io.BytesIO()
            yield piece
            held.write(leftover())
            next_look = frames_held = 0
        if self._starts_with_whole_record(held.getvalue()):
            yield held.getvalue()
            held = io.BytesIO(leftover())
        if held.getvalue() and self._index is not None:
            raise self.malformed("its last record is cut short")

    def _scan(self, scanner: Scanner) -> Generator[Record, None, None]:
        rest = b""
        try:
            for piece in self.pieces(lambda: rest):  # noqa: B023
                yield from scanner.scan(piece)
                rest = piece[scanner.consumed :]
                del piece
                if scanner.is_past_spans:
                    return
        except BadRecord as error:
            raise self.malformed(f"{error}, after call {scanner.calls}") from None

    def _opening_record(self, tag: str, when_cut: list[Any]) -> list[Any]:
        with contextlib.closing(self._scan(Scanner(tags=[tag]))) as records:
            return next((record.values for record in records), when_cut)

    @property
    def description(self) -> list[list[Any]]:
        """The "schema" and "names" records, for a trace that is made from this one."""
        return [self._opening_record("schema", []), self._opening_record("names", [])]

    @cached_property
    def schema(self) -> Schema:
        try:
            return Schema(self._opening_record("schema", ["schema", [], []]))
        except BadRecord as error:
            raise self.malformed(error) from None

    @cached_property
    def names(self) -> Names:
        try:
            return Names(self._opening_record("names", ["names", {}, {}, {}]))
        except BadRecord as error:
            raise self.malformed(error) from None

    def records(
        self,
        commands: Collection[int] | None = None,
        tags: Collection[str] = (),
        spans: Sequence[tuple[int, int]] = EVERY_CALL,
    ) -> Iterator[Record]:
        """The calls of these commands (None for all) and the other records with these tags, in order.

        The tag "*" gives every record as it is stored. Only those within the spans of call numbers are given, which
        are in order and leave out their ends.

        A cut trace simply ends early. Damage raises TraceError, after the records before it.
        """
        chosen = range(len(self.schema.command_names)) if commands is None else commands
        return self._scan(scanner_for(self.schema, commands=chosen, tags=tags, spans=spans))

    def _record_at(self, offset: int, tag: str) -> Any:
        frame = self.container.frame_at(offset)
        records = Scanner(tags=[tag]).scan(next(self.container.decompressor()(frame))) if frame else ()
        return next((record.values[-1] for record in records), None)

    @cached_property
    def _index(self) -> Summary | None:
        start = max(self.container.size - _TRAILER_ROOM, 0)
        found = self.container.read(start, _TRAILER_ROOM).rfind(MAGIC)
        with contextlib.suppress(TraceError, BadRecord):
            offset = self._record_at(start + found, "index_at") if found >= 0 else None
            if type(offset) is int and 0 < offset < self.container.size:
                return Summary.from_index(self._record_at(offset, "index"))
        return None

    @cached_property
    def summary(self) -> Summary:
        """From the index, or else by reading the trace."""
        if self._index is not None:
            return self._index
        builder = SummaryBuilder(self.schema)
        for record in self._scan(builder.scanner):
            builder.add(record)
        return builder.build()

    @property
    def complete(self) -> bool:
        """Whether the recorder closed the trace, and none of it has been cut off since."""
        return self.summary.complete
