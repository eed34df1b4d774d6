"""bdatrace buffers"""

from functools import cache

import click

from ..analysis.objects import Buffer, hexadecimal
from ._inspect import CALL, inspected, require_call
from ._lines import json_array, print_lines
from ._options import json_option, trace_argument
from ._table import print_table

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


def _as_row(buffer: Buffer) -> tuple[str, ...]:
    return (
        str(buffer.id),
        buffer.name or "-",
        f"{buffer.size:,}",
        ("~" if buffer.address_inferred else "") + (hexadecimal(buffer.address) or "-"),
        hexadecimal(buffer.opaque_address) or "-",
        str(buffer.memory or "-"),
        "-" if buffer.offset is None else f"{buffer.offset:,}",
        str(buffer.created),
        str(buffer.ended or "-"),
        _short_usage(buffer.usage),
    )


@click.command("buffers")
@trace_argument
@click.option("--at", type=CALL, metavar="CALL", help="Only the buffers that are live after this call.")
@json_option
def command(file: str, at: int | None, as_json: bool) -> int:
    """List the buffers, with their addresses, memory and lifetimes."""
    with inspected(file) as trace:
        require_call(trace, at)
        buffers = [buffer for buffer in trace.buffers if at is None or buffer.is_live(at)]
    if as_json:
        print_lines(json_array(map(_as_json, buffers)))
    else:
        print_table(_HEADING, map(_as_row, buffers), right=(0, 2, 3, 4, 5, 6, 7, 8))
    return 0
