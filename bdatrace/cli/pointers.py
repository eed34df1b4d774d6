"""bdatrace pointers"""

from collections import Counter
from collections.abc import Iterator

import click

from ..analysis.addresses import NEAR
from ..analysis.objects import Buffer
from ..analysis.pointers import Pointer
from ._inspect import call_meant, inspected
from ._lines import json_array, print_lines
from ._options import CALL, json_option, trace_argument
from ._output import count, printable, say
from ._places import resolution_json
from ._table import table

_LONGEST_LABEL = 200


def _kind(pointer: Pointer) -> str:
    return "guessed" if not pointer.typed else "typed" if pointer.followed else "typed, unused"


def _as_json(pointer: Pointer) -> dict[str, object]:
    return {
        "submit": pointer.submit,
        "call": pointer.call,
        "origin": pointer.origin,
        "holder": pointer.holder.id if pointer.holder else None,
        "offset": pointer.offset,
        "member": pointer.member,
        "path": pointer.path,
        "typed": pointer.typed,
        "followed": pointer.followed,
        "alignment": pointer.alignment,
        **resolution_json(pointer.target),
        "description": pointer.describe(),
    }


def _text(pointers: list[Pointer]) -> Iterator[str]:
    nulls = sum(pointer.address == 0 for pointer in pointers)
    also = f", and {count(nulls, 'null one')}" if nulls else ""
    yield f"The submit at call {pointers[0].submit} reaches {count(len(pointers) - nulls, 'pointer')}{also}."
    yield ""
    rows = [(str(p.call), p.source, hex(p.address), _kind(p), p.describe()) for p in pointers]
    yield from table([("CALL", "FROM", "ADDRESS", "KIND", "TO"), *rows], right=(0, 2))


def _quoted(*lines: str) -> str:
    """Graphviz acts on backslashes and on entities, even between quotes."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line[:_LONGEST_LABEL]).translate(escapes) for line in lines) + '"'


def _dot(pointers: list[Pointer]) -> Iterator[str]:
    """A node for each buffer, and one edge for all the pointers of a kind between two nodes."""
    nodes: dict[str, str] = {}
    edges: Counter[tuple[str, str, str | None, str, bool]] = Counter()

    def node_of(buffer: Buffer, has_ended: bool = False) -> str:
        fate = [f"ended at call {buffer.ended}"] if has_ended else []
        label = _quoted(str(buffer), count(buffer.size, "byte"), *fate)
        nodes[f"buffer{buffer.id}"] = f"label={label}" + (", color=red, fontcolor=red" if has_ended else "")
        return f"buffer{buffer.id}"

    for pointer in pointers:
        found = pointer.target
        if pointer.holder:
            source = node_of(pointer.holder)
        else:
            source = f"{pointer.origin.replace('-', '_')}{pointer.call}"
            nodes[source] = f"label={_quoted(pointer.origin.replace('-', ' '), f'call {pointer.call}')}, shape=ellipse"
        targets = [node_of(place.buffer) for place in found.owners]
        if found.former:
            targets = [node_of(found.former.buffer, has_ended=True)]
        elif found.address == 0:
            targets = ["null"]
            nodes["null"] = 'label="null", shape=plaintext'
        elif not targets:
            targets = [f"address{found.address:x}"]
            where = str(found.nearest) if found.nearest and found.nearest.distance <= NEAR else "in no buffer"
            nodes[targets[0]] = f"label={_quoted(hex(found.address), where)}, shape=plaintext, fontcolor=red"
        is_sound = bool(found) or found.address == 0
        edges.update((source, target, pointer.member, _kind(pointer), is_sound) for target in targets)

    yield "digraph pointers {"
    yield "  rankdir=LR;"
    yield "  node [shape=box];"
    yield from (f"  {name} [{attributes}];" for name, attributes in nodes.items())
    for (source, target, member, kind, is_sound), number in edges.items():
        label = _quoted((member or kind) + (f" ({number:,})" if number > 1 else ""))
        style = {"typed": "solid", "guessed": "dashed"}.get(kind, "dotted")
        yield f"  {source} -> {target} [label={label}, style={style}{'' if is_sound else ', color=red'}];"
    yield "}"


@click.command("pointers")
@trace_argument
@click.option(
    "--at", type=CALL, metavar="CALL", help="The last submit up to this call. [default: the last that has pointers]"
)
@click.option("--dot", is_flag=True, help="Print a Graphviz graph.")
@json_option
def command(file: str, at: int | None, dot: bool, as_json: bool) -> int:
    """Show the pointers that a submit can reach, and where they point."""
    if dot and as_json:
        raise click.UsageError("give either --dot or --json")
    with inspected(file) as trace:
        at = call_meant(trace, at)
        pointers, shortfalls = trace._graph(at, nulls=True)
    for reason in shortfalls:
        say(f"warning: there may be more pointers: {reason}")
    if as_json:
        print_lines(json_array(map(_as_json, pointers)))
    elif dot:
        print_lines(_dot(pointers))
    elif pointers:
        print_lines(_text(pointers))
    else:
        say(f"{'no submit reaches a' if at is None else 'that submit reaches no'} pointer that the trace shows")
    return 0
