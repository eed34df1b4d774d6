"""bdatrace resolve"""

import click

from ..analysis.addresses import Location, readings
from ._inspect import CALL, inspected, require_call
from ._lines import print_lines
from ._options import json_option, trace_argument
from ._output import print_json, printable, say
from ._places import fault_report_json, resolution_json
from ._table import table


def _as_row(place: Location) -> tuple[str, ...]:
    buffer = place.buffer
    lifetime = str(buffer.bound or buffer.created), str(buffer.ended or "-")
    return str(buffer.id), buffer.name or "-", f"{place.offset:,}", f"{buffer.size:,}", *lifetime


@click.command("resolve")
@trace_argument
@click.argument("address")
@click.option("--at", type=CALL, metavar="CALL", help="As things stand after this call. [default: at any time]")
@json_option
def command(file: str, address: str, at: int | None, as_json: bool) -> int:
    """Say which buffer an address is in.

    ADDRESS is hexadecimal, with or without 0x, or decimal. It may come from a GPU's fault report, cut to 48 bits and
    rounded down to a page. The status is 1 if it has no owner.
    """
    readings(address)
    with inspected(file) as trace:
        require_call(trace, at)
        number, base = trace._addresses.read(address)
        found = trace.resolve(number, at)
    if base:
        say(f"read {address} as {base}" + ("; write 0x before it for hexadecimal" if base == "decimal" else ""))
    if as_json:
        print_json(resolution_json(found) | {"at": at, "read_as": base} | fault_report_json(found))
    else:
        print_lines([printable(f"{found.address:#x} is {found.describe()}")])
        if len(found.owners) > 1:
            heading = "ID", "NAME", "OFFSET", "SIZE", "BOUND", "ENDED"
            print_lines(["", *table([heading, *map(_as_row, found.owners)], right=(0, 2, 3, 4, 5))])
        if found.remarks:
            print_lines(["", *map(printable, found.remarks)])
    return 0 if found else 1
