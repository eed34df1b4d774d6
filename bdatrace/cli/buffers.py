"""bdatrace buffers"""

from array import array
from collections.abc import Sequence
from functools import cache

import click

from ..analysis.object_tables import BufferTable
from ..analysis.objects import Buffer, hexadecimal
from ._inspect import call_meant, inspected
from ._lines import json_array, print_lines
from ._options import CALL, json_option, trace_argument
from ._table import long_table, widest

_HEADING = ("ID", "NAME", "SIZE", "ADDRESS", "OPAQUE ADDRESS", "MEMORY", "OFFSET", "CREATED", "ENDED", "USAGE")


def _as_json(buffer: Buffer) -> dict[str, object]:
    return {
        "id": buffer.id,
        "name": buffer.name,
        "size": buffer.size,
        "address": hexadecimal(buffer.address),
        "opaque_address": hexadecimal(buffer.opaque_address),
        "memory": buffer.memory,
        "offset": buffer.offset,
        "address_inferred": buffer.address_inferred,
        "created": buffer.created,
        "bound": buffer.bound,
        "destroyed": buffer.destroyed,
        "ended": buffer.ended,
        "usage": buffer.usage,
        "flags": buffer.flags,
    }


@cache
def _short_usage(usage: tuple[str, ...]) -> str:
    names = (name.removeprefix("VK_BUFFER_USAGE_").removeprefix("2_").partition("_BIT")[0] for name in usage)
    return ",".join(name.removesuffix("_BUFFER").removeprefix("SHADER_DEVICE_").lower() for name in names)


def _as_row(buffers: BufferTable, row: int) -> tuple[str, ...]:
    """Reads the columns, as making a `Buffer` would take as long again."""
    address, memory = buffers.address[row], buffers.memory[row]
    return (
        str(buffers.ids[row]),
        buffers.name(row) or "-",
        f"{buffers.size[row]:,}",
        ("~" if buffers.address_inferred[row] else "") + (hex(address) if address else "-"),
        hex(buffers.opaque_address[row]) if buffers.has_opaque_address[row] else "-",
        str(memory or "-"),
        f"{buffers.offset[row]:,}" if memory else "-",
        str(buffers.created[row]),
        str(buffers.ended[row] or "-"),
        _short_usage(buffers.flag_sets[buffers.usage[row]]),
    )


def _widest_row(buffers: BufferTable, rows: Sequence[int]) -> tuple[str, ...]:
    """Takes the widest number to be the largest, which saves putting every row into words twice."""

    def largest(column: Sequence[int]) -> int:
        return max(map(column.__getitem__, rows), default=0)

    largest_inferred = max((buffers.address[row] for row in rows if buffers.address_inferred[row]), default=0)
    return (
        str(largest(buffers.ids)),
        widest(filter(None, map(buffers.name, rows))),
        f"{largest(buffers.size):,}",
        widest([f"{largest(buffers.address):#x}", f"~{largest_inferred:#x}"]),
        f"{largest(buffers.opaque_address):#x}",
        str(largest(buffers.memory)),
        f"{largest(buffers.offset):,}",
        str(largest(buffers.created)),
        str(largest(buffers.ended)),
        # Nothing follows the last column, so its width does not matter.
        "",
    )


@click.command("buffers")
@trace_argument
@click.option("--at", type=CALL, metavar="CALL", help="Only the buffers that are live after this call.")
@json_option
def command(file: str, at: int | None, as_json: bool) -> int:
    """List the buffers, with their addresses, memory and lifetimes."""
    with inspected(file) as trace:
        at = call_meant(trace, at)
        buffers = trace._inventory.buffers
    rows = array("I", (row for row in range(len(buffers)) if at is None or buffers.is_live(row, at)))
    if as_json:
        print_lines(json_array(map(_as_json, map(buffers.copy_of, rows))))
    else:
        cells = (_as_row(buffers, row) for row in rows)
        print_lines(long_table(_HEADING, _widest_row(buffers, rows), cells, right=(0, 2, 3, 4, 5, 6, 7, 8)))
    return 0
