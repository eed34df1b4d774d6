"""The child's part in reading a replay's state: at each stop, it appends what memory holds to a file."""

import os
from typing import BinaryIO

from . import native
from .binding import ffi
from .protocol import Ended, Read

# FERRY_LOAD in layer/ordering/ferry.h
_MOST_AT_ONCE = 4 << 20
_ZEROS = bytes(_MOST_AT_ONCE)


def save(file: BinaryIO, read: Read, has_submitted: bool) -> None:
    memory, offset, size, owner = read
    for start in range(offset, offset + size, _MOST_AT_ONCE):
        length = min(_MOST_AT_ONCE, offset + size - start)
        found = native.read(memory, start, length, owner)
        # Until the first submit, memory that the host cannot map has no contents, and no queue to read it through.
        if not found and has_submitted:
            raise Ended("unreadable-memory", object=owner or memory, noun="buffer" if owner else "memory")
        # The kernel cannot write from every driver's mapping, so the bytes are copied first.
        data = bytes(ffi.buffer(found, length)) if found else b""
        if _ZEROS.startswith(data):
            file.seek(length, os.SEEK_CUR)
        else:
            file.write(data)
