"""bdatrace show"""

from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

import click

from .._reading import Bytes, Subject, fetch_bytes, find_subject
from ..analysis.reading import guarded
from ..analysis.spirv.layouts import Layout
from ..analysis.views.choosing import BufferView
from ..analysis.views.values import Line, Values
from ..formats.arguments import Typed
from ..replayer.options import replay_options
from ._inspect import call_meant, inspected
from ._lines import print_lines
from ._options import (
    CALL,
    gpu_option,
    json_option,
    portable_option,
    timeout_option,
    trace_argument,
)
from ._output import count, print_json, printable, progress, say
from ._places import resolution_json
from ._table import table

_MOST_ELEMENTS = 32
_MOST_LINES = 200


def _element(view: BufferView) -> Layout:
    return view.record.fields[0].layout if view.is_wrapped else view.record


def _lines(view: BufferView, values: Values, most: int | None) -> Iterator[Line]:
    if len(view.offsets) == 1 and not view.array_name and not view.is_wrapped:
        return values.lines(view.record, view.offsets[0], "", most)
    return values.elements(_element(view), view.offsets, view.array_name or "", most)


def _text(subject: Subject, values: Values, shows_all: bool) -> Iterator[str]:
    buffer, at, pointers_at, view = subject
    as_of = f", with pointers as of the submit at call {pointers_at}" if pointers_at != at else ""
    yield printable(f"{buffer} ({count(buffer.size, 'byte')}) as {view.type_name}, after call {at}{as_of}")
    if not view.offsets:
        yield printable(f"It is too short to hold one {view.type_name}.")
        return
    every = _lines(view, values, None if shows_all else _MOST_ELEMENTS)
    lines = list(islice(every, None if shows_all else _MOST_LINES))
    rows = [("" if offset is None else str(offset), path.removeprefix("."), text) for offset, path, text in lines]
    yield ""
    yield from table([("OFFSET", "MEMBER", "VALUE"), *rows], right=(0,))
    if next(every, None) or any(line.offset is None for line in lines):
        yield ""
        yield "There is more, which --all or --json prints."


def _as_json(subject: Subject, fetched: Bytes, values: Values) -> dict[str, object]:
    view = subject.view
    return {
        "buffer": subject.buffer.id,
        "name": subject.buffer.name,
        "at": subject.at,
        "type": view.type_name,
        "origin": fetched.origin,
        "records": [
            {"offset": offset, "value": values.plain(_element(view), offset, resolution_json)}
            for offset in view.offsets
        ],
    }


@click.command("show")
@trace_argument
@click.argument("buffer", type=Typed)
@click.option("--at", type=CALL, metavar="CALL", help="As it is after this call. [default: the last of its life]")
@click.option(
    "--as", "as_type", metavar="TYPE", help="A struct of the shaders, or a type such as uint, vec4 or pointer."
)
@click.option("--all", "shows_all", is_flag=True, help="Print long arrays to their end.")
@portable_option
@gpu_option
@timeout_option
@json_option
def command(
    file: str, buffer: str, at: int | None, as_type: str | None, shows_all: bool, as_json: bool, **options: Any
) -> None:
    """Print a buffer through the struct that a shader reads it with.

    BUFFER is an id or a debug name.
    """
    with inspected(file) as trace:
        subject = find_subject(trace, buffer, call_meant(trace, at), as_type)
        with progress("replaying") as show:
            fetched = fetch_bytes(trace, subject, replay_options(progress=show, **options))
        values = Values(fetched.data, cache(lambda address: trace._addresses.resolve(address, subject.pointers_at)))
        with guarded(trace._file):
            shown = _as_json(subject, fetched, values) if as_json else list(_text(subject, values, shows_all))
    if fetched.note:
        say(f"note: {fetched.note}")
    if isinstance(shown, dict):
        print_json(shown)
    else:
        print_lines(shown)
