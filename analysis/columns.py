"""Decodes the uploads that a trace stores column by column."""

import numpy as np

from ..formats.scanner import BadRecord

_MOST_COLUMNS = 32


def as_rows(columns: int, stored: bytes) -> bytes:
    """The bytes that the host wrote, given the last two values of a `columns` record."""
    if not 1 <= columns <= _MOST_COLUMNS:
        raise BadRecord("an upload has an impossible number of columns")
    rows = len(stored) // (4 * columns)
    differences = np.frombuffer(stored, "<u4", rows * columns).reshape(columns, rows)
    return differences.T.cumsum(axis=0, dtype="<u4").tobytes() + stored[4 * rows * columns :]
