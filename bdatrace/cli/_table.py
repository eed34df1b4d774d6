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


def widest(cells: Iterable[str]) -> str:
    """The cell that takes the most room in a table."""
    return max(cells, key=lambda cell: _width(printable(cell)), default="")


def long_table(
    heading: Sequence[str], widest_row: Sequence[str], rows: Iterable[tuple[str, ...]], right: Collection[int] = ()
) -> Iterator[str]:
    """As `table`, for more rows than should be held in memory. `widest_row` has the widest cell of each column."""
    yield next(table([heading, widest_row], right))
    widths = (min(_width(printable(widest(cells))), _WIDEST_PADDED) for cells in zip(heading, widest_row, strict=True))
    template = "  ".join(f"%{'' if number in right else '-'}{width}s" for number, width in enumerate(widths))
    for row in rows:
        line = template % row
        is_plain = line.isascii() and line.isprintable()
        yield line.rstrip() if is_plain else next(table([row, heading, widest_row], right, has_heading=False))


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[int] = ()) -> None:
    print_lines(table([[title.upper() for title in heading], *rows], right))
