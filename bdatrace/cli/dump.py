"""bdatrace dump"""

import json
import re
import sys
from collections.abc import Iterator

import click

from ..analysis.calls import select
from ..analysis.decoding import Decoder, JsonDecoder, TextDecoder
from ..analysis.reading import guarded
from ..analysis.trace import Trace
from ..formats.errors import UsageError
from ..formats.scanner import Record
from ._inspect import inspected
from ._lines import print_lines
from ._options import json_option, trace_argument
from ._output import printable
from ._table import styled


def _range(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int | None, int | None]:
    if text is None:
        return None, None
    if not (match := re.fullmatch(r"([0-9]{1,18})?(-([0-9]{1,18})?)?", text)) or not (match[1] or match[3]):
        raise click.BadParameter("give a call such as 40, or a range such as 40-60, 40- or -60")
    first, last = (int(part) if part else None for part in (match[1], match[3] if match[2] else match[1]))
    if first is not None and last is not None and last < first:
        raise click.BadParameter("the range ends before it starts")
    return first, last


def _object_id(trace: Trace, key: str) -> int:
    if re.fullmatch("[0-9]{1,18}", key):
        return int(key)
    found = [object_id for object_id, name in trace._inventory.names.items() if name == key]
    if len(found) != 1:
        several = f"{len(found):,} objects are named {key!r}; give an id, such as {found[0]}" if found else None
        raise UsageError(several or f"no object is named {key!r}")
    return found[0]


def _json_lines(decoder: Decoder, records: Iterator[Record]) -> Iterator[str]:
    encode, names = json.JSONEncoder(check_circular=False).encode, decoder.file.schema.command_names
    for number, thread, frame, values in records:
        yield encode(
            {
                "call": number,
                "thread": thread,
                "frame": frame,
                "command": names[values[0]],
                "args": decoder.arguments(values),
                "result": decoder.result(values),
            }
        )


def _text_lines(decoder: Decoder, records: Iterator[Record]) -> Iterator[str]:
    names = [styled(printable(name), bold=True) for name in decoder.file.schema.command_names]
    for number, thread, _, values in records:
        result = decoder.result(values)
        rest = f"({decoder.arguments(values)[1:-1]}){'' if result is None else f' = {result}'}"
        yield f"{number:>7} t{thread} {names[values[0]]}{printable(rest)}"


@click.command("dump")
@trace_argument
@click.option("--command", "commands", metavar="NAME", multiple=True, help="Only this command; * and ? match others.")
@click.option("--calls", metavar="FIRST-LAST", callback=_range, help="Only this call, or this range of calls.")
@click.option("--thread", type=click.IntRange(min=1), metavar="N", help="Only this thread's calls.")
@click.option("--frame", type=click.IntRange(min=1), metavar="N", help="Only this frame's calls.")
@click.option("--object", "object_key", metavar="ID|NAME", help="Only the calls that mention this object.")
@json_option
def command(
    file: str,
    commands: tuple[str, ...],
    calls: tuple[int | None, int | None],
    thread: int | None,
    frame: int | None,
    object_key: str | None,
    as_json: bool,
) -> int:
    """List the calls, with their arguments and results."""
    with inspected(file) as trace, guarded(trace._file):
        object_id = None if object_key is None else _object_id(trace, object_key)
        # On a terminal, the calls are their own progress.
        if sys.stdout and sys.stdout.isatty():
            trace._file.on_progress = None
        records = select(Decoder(trace._file), commands or None, *calls, thread, frame, object_id)
        if as_json:
            print_lines(_json_lines(JsonDecoder(trace._file), records))
        else:
            print_lines(_text_lines(TextDecoder(trace._file), records))
    return 0
