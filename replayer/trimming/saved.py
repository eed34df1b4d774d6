"""Asks the replay for bytes, and hands them out afterwards."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from ...formats.composing import Composer
from ..protocol import Read, Stop

# FERRY_LOAD in layer/ordering/ferry.h is the most that one record may write to memory that cannot be mapped.
_LONGEST_WRITE = 1 << 20
_GRAIN = 1 << 12
_ZEROS = bytes(_LONGEST_WRITE)


@dataclass(slots=True)
class Ticket:
    """Stands for bytes that the replay has been asked to read."""

    read: Read
    position: int = 0
    """Where the bytes start in the saved file."""


def _without_zeros(data: bytes) -> tuple[int, bytes]:
    """Strips zeros from both ends, and gives the number skipped and the rest.

    Zeros in the middle stay, since they cost less to compress than a further record would.
    """
    if _ZEROS.startswith(data):
        return 0, b""
    start = (len(data) - len(data.lstrip(b"\0"))) // _GRAIN * _GRAIN
    end = len(data.rstrip(b"\0"))
    return start, data[start : end + -end % _GRAIN]


class Saved:
    def __init__(self) -> None:
        self._tickets: dict[int, list[Ticket]] = defaultdict(list)
        self.file: IO[bytes] | None = None
        """The file that the replay wrote. Set this once it has run."""

    def ask(self, call: int, read: Read) -> Ticket:
        self._tickets[call].append(ticket := Ticket(read))
        return ticket

    def stops(self, last_call: int, records: bytes) -> tuple[Stop, ...]:
        position = 0
        stops = []
        for call in sorted({*self._tickets, last_call}):
            for ticket in self._tickets[call]:
                ticket.position = position
                position += ticket.read[2]
            reads = tuple(ticket.read for ticket in self._tickets[call])
            stops.append((call, records if call == last_call else b"", reads))
        return tuple(stops)

    def pieces(self, ticket: Ticket) -> Iterator[tuple[int, bytes]]:
        """The ticket's bytes in pieces, each with its offset in the memory that was read."""
        assert self.file
        _, offset, size, _ = ticket.read
        for done in range(0, size, _LONGEST_WRITE):
            yield offset + done, os.pread(self.file.fileno(), min(_LONGEST_WRITE, size - done), ticket.position + done)

    def restore(self, composer: Composer, ticket: Ticket, memory: int, holds_zeros: bool) -> None:
        """Composes the writes of the ticket's bytes to `memory`. If that `holds_zeros`, zeros are left out."""
        for offset, data in self.pieces(ticket):
            skipped, data = _without_zeros(data) if holds_zeros else (0, data)
            if data:
                composer.record("write", memory, offset + skipped, data)
