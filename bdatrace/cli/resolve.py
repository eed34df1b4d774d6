"""bdatrace resolve"""

import contextlib
from collections.abc import Iterator

import click

from ..analysis.address_text import pasted_addresses
from ..analysis.addresses import Location, Resolution
from ._inspect import call_meant, inspected
from ._lines import print_lines
from ._options import CALL, json_option, trace_argument
from ._output import print_json, printable, say
from ._places import fault_report_json, resolution_json
from ._table import table


def _as_row(place: Location) -> tuple[str, ...]:
    buffer = place.buffer
    lifetime = str(buffer.bound or buffer.created), str(buffer.ended or "-")
    return str(buffer.id), buffer.name or "-", f"{place.offset:,}", f"{buffer.size:,}", *lifetime


def _lines(found: Resolution, is_last: bool) -> Iterator[str]:
    yield printable(f"{found.address:#x} is {found.describe()}")
    details = []
    if len(found.owners) > 1:
        heading = "ID", "NAME", "OFFSET", "SIZE", "BOUND", "ENDED"
        details += ["", *table([heading, *map(_as_row, found.owners)], right=(0, 2, 3, 4, 5))]
    if found.remarks:
        details += ["", *map(printable, found.remarks)]
    yield from details
    if details and not is_last:
        yield ""


def _as_json(found: Resolution, base: str | None) -> dict[str, object]:
    return resolution_json(found) | {"at": found.at, "read_as": base} | fault_report_json(found)


@click.command("resolve")
@trace_argument
@click.argument("addresses", nargs=-1, required=True, metavar="ADDRESS...")
@click.option("--at", type=CALL, metavar="CALL", help="As things stand after this call. [default: at any time]")
@json_option
def command(file: str, addresses: tuple[str, ...], at: int | None, as_json: bool) -> int:
    """Say which buffer each address is in.

    ADDRESS is hexadecimal, with or without 0x, or decimal, or uvec2(low, high). It may come from a GPU's fault report,
    cut to 48 bits and rounded down to a page. The status is 1 if any has no owner.
    """
    given = pasted_addresses("\n".join(addresses))
    answers = []
    with inspected(file) as trace:
        at = call_meant(trace, at)
        for address in given:
            number, base = address.choose(trace._addresses)
            if base:
                advice = "; write 0x before it for hexadecimal" if base == "decimal" else ""
                say(f"read {address.text} as {base}{advice}")
            answers.append((trace.resolve(number, at), base))
    # A reader that leaves early must not change the status.
    with contextlib.suppress(BrokenPipeError):
        if as_json:
            objects = [_as_json(found, base) for found, base in answers]
            print_json(objects if len(objects) > 1 else objects[0])
        else:
            for place, (found, _) in enumerate(answers, 1):
                print_lines(_lines(found, is_last=place == len(answers)))
    return 0 if all(found for found, _ in answers) else 1
