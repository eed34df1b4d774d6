"""Aligned columns, and colour on a terminal."""

import os
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence

import click

from ._lines import print_lines
from ._output import printable

_WIDEST_PADDED = 60


def styled(text: str, colour: str | None = None, bold: bool | None = None) -> str:
    is_wanted = sys.stdout and sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.getenv("TERM") != "dumb"
    return click.style(text, fg=colour, bold=bold) if is_wanted else text


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _padded(cells: Sequence[str], to_the_right: bool) -> list[str]:
    everything = "".join(cells)
    pad = str.rjust if to_the_right else str.ljust
    if everything.isascii() and everything.isprintable():
        width = min(max(map(len, cells)), _WIDEST_PADDED)
        return [pad(cell, width) for cell in cells]
    cells = list(map(printable, cells))
    width = min(max(map(_width, cells)), _WIDEST_PADDED)
    return [pad(cell, width + len(cell) - _width(cell)) for cell in cells]


def table(rows: Sequence[Sequence[str]], right: Collection[int] = (), has_heading: bool = True) -> Iterator[str]:
    """`right` has the numbers of the columns that are aligned to the right."""
    columns = [_padded(cells, number in right) for number, cells in enumerate(zip(*rows, strict=True))]
    for number, cells in enumerate(zip(*columns, strict=True)):
        line = "  ".join(cells).rstrip()
        yield styled(line, bold=True) if has_heading and not number else line


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int] = ()) -> None:
    print_lines(table([[title.upper() for title in heading], *rows], right))
