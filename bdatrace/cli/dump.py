"""bdatrace dump"""

import json
import sys
from collections.abc import Iterator
from itertools import chain

import click

from ..analysis.calls import select
from ..analysis.decoding import Decoder, JsonDecoder
from ..analysis.pointer_text import PointerTextDecoder
from ..analysis.reading import guarded
from ..formats.arguments import Typed
from ..formats.numbers import CALL, FRAME, THREAD
from ..formats.scanner import Record
from ._inspect import inspected
from ._lines import print_lines
from ._options import json_option, number_of, parsed_by, trace_argument
from ._output import count, printable, say
from ._table import styled


def _json_lines(decoder: Decoder, records: Iterator[Record]) -> Iterator[str]:
    encode = json.JSONEncoder(check_circular=False).encode
    names = decoder.file.schema.command_names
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


def _text_lines(decoder: PointerTextDecoder, records: Iterator[Record]) -> Iterator[str]:
    names = [styled(printable(name), bold=True) for name in decoder.file.schema.command_names]
    for number, thread, _, values in records:
        result = decoder.result(values)
        rest = f"({decoder.arguments_at(number, values)[1:-1]}){'' if result is None else f' = {result}'}"
        yield f"{number:>7} t{thread} {names[values[0]]}{printable(rest)}"


@click.command("dump")
@trace_argument
@click.option("--command", "commands", metavar="NAME", multiple=True, help="Only this command; * and ? match others.")
@click.option(
    "--calls",
    metavar="FIRST-LAST",
    type=parsed_by(CALL.open_ends),
    help="Only this call, or this range of calls.",
)
@click.option("--thread", type=number_of(THREAD), metavar="N", help="Only this thread's calls.")
@click.option("--frame", type=number_of(FRAME), metavar="N", help="Only this frame's calls.")
@click.option("--object", "object_key", type=Typed, metavar="ID|NAME", help="Only the calls that mention this object.")
@json_option
def command(
    file: str,
    commands: tuple[str, ...],
    calls: tuple[int | None, int | None] | None,
    thread: int | None,
    frame: int | None,
    object_key: str | None,
    as_json: bool,
) -> int:
    """List the calls, with their arguments and results."""
    with inspected(file) as trace, guarded(trace._file):
        object_id = None if object_key is None else trace._object_id(object_key)
        # On a terminal, the calls are their own progress.
        if sys.stdout and sys.stdout.isatty():
            trace._file.on_progress = None
        first, last = calls or (None, None)
        records = select(Decoder(trace._file), commands or None, first, last, thread, frame, object_id)
        if (first_record := next(records, None)) is None:
            say(f"no call matches; the trace has {count(trace.call_count, 'call')}")
            return 0
        records = chain([first_record], records)
        if as_json:
            print_lines(_json_lines(JsonDecoder(trace._file), records))
        else:
            print_lines(_text_lines(PointerTextDecoder(trace), records))
    return 0
