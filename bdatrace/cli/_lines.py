"""Prints long results quickly."""

import json
import sys
from collections.abc import Iterable, Iterator
from itertools import islice

_LINES_PER_WRITE = 512


def print_lines(lines: Iterable[str]) -> None:
    """In batches, and with whatever came before an error."""
    encoding = getattr(sys.stdout, "encoding", "utf-8")
    source = iter(lines)
    is_drained = False
    while not is_drained:
        batch: list[str] = []
        try:
            batch.extend(islice(source, _LINES_PER_WRITE))
        finally:
            if batch:
                text = "\n".join(batch)
                print(text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding))
        is_drained = len(batch) < _LINES_PER_WRITE


def json_array(rows: Iterable[object]) -> Iterator[str]:
    """A row a line. Asking the json module to indent would make it several times slower."""
    held = "["
    for number, row in enumerate(map(json.JSONEncoder(check_circular=False).encode, rows)):
        yield held + ("," if number else "")
        held = f"  {row}"
    yield held
    yield "]"
