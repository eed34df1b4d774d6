"""Appends to a trace. Whatever has reached the file opens, whenever the writer stops."""

import os
from collections.abc import Callable
from typing import Any

import msgpack
import zstandard

from .limits import FORMAT_VERSION
from .paths import native_path
from .schema import Schema
from .summary import Summary, SummaryBuilder
from .workers import Workers

_FRAMES_IN_FLIGHT = 3

Data = bytes | memoryview


def _compressor() -> Callable[[Data], bytes]:
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress


def _read_generated(name: str) -> bytes:
    with open(native_path(name), "rb") as file:
        return file.read()


def _frames_describing(description: list[list[Any]] | None) -> bytes:
    if not description:
        return _read_generated("schema.zst")
    compressor = zstandard.ZstdCompressor(level=15, write_checksum=True)
    return b"".join(compressor.compress(msgpack.packb(record)) for record in description)


class TraceWriter:
    def __init__(self, fd: int, facts: dict[str, Any], description: list[list[Any]] | None = None) -> None:
        """`description` is the "schema" and "names" records, if they are to be other than this version's own."""
        self._fd = fd
        self._compress = _compressor()
        self._workers: Workers[Data, bytes] = Workers(_compressor)
        self.size = 0
        header = {"format": "bdatrace", "version": FORMAT_VERSION, **facts}
        self._unwritten = self._compress(msgpack.packb(header)) + _frames_describing(description)
        schema = description[0] if description else msgpack.unpackb(_read_generated("commands.msgpack"))
        self._summary = SummaryBuilder(Schema(schema))

    def _write(self, frames: bytes) -> None:
        rest = memoryview(frames)
        while rest:
            written = os.write(self._fd, rest)
            self.size += written
            rest = rest[written:]

    def append(self, data: bytearray) -> int:
        """Take the whole records at the start of `data`, which must not change afterwards. Returns their size."""
        scanner = self._summary.scanner
        for record in scanner.scan(data):
            self._summary.add(record)
        if scanner.consumed:
            self._workers.submit(memoryview(data)[: scanner.consumed])
        self.flush(keep=_FRAMES_IN_FLIGHT)
        return scanner.consumed

    def flush(self, keep: int = 0) -> None:
        """Write the frames that are ready, and wait until at most `keep` are not."""
        self._write(self._unwritten)
        self._unwritten = b""
        while len(self._workers) > keep or self._workers.next_is_ready():
            self._write(self._workers.take())

    def summary(self) -> Summary:
        return self._summary.build()

    def finish(self, ending: dict[str, Any]) -> None:
        self.append(bytearray(msgpack.packb(["end", ending])))
        self.flush()
        index = self.summary()._asdict()
        del index["complete"]
        records = (["index", index], ["index_at", self.size])
        self._write(b"".join(self._compress(msgpack.packb(record)) for record in records))

    def close(self) -> None:
        self._workers.close()
        os.close(self._fd)
