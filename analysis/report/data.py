"""What the page's scripts are given. Numbers that may pass 2**53 are strings, and tables go by column."""

import shlex
from collections.abc import Hashable, Iterable
from dataclasses import asdict
from functools import cache
from itertools import chain
from typing import Any

from ...formats.summary import as_text
from ..addresses import NEAR, PAGE
from ..findings import CheckResult, Finding
from ..objects import hexadecimal
from ..pointers import Pointer
from ..sanitized import Sanitized, sentences_of
from ..submits import SUBMITS
from ..trace import Trace
from .thumbnails import thumbnail_data

_MOST_POINTER_ROWS = 20_000
_MOST_SUBMITS = 2000
_NOWHERE = "no buffer"

# In order of precedence, for an edge that stands for several pointers.
_WRONG, _OWNERLESS, _TYPED, _GUESSED = _STATES = "wrong", "ownerless", "typed", "guessed"


def _numbered(values: Iterable[Hashable]) -> dict[Any, int]:
    return {value: number for number, value in enumerate(dict.fromkeys(values))}


def _summary(trace: Trace) -> dict[str, Any]:
    summary = trace._file.summary
    program = trace._file.header.get("program")
    return {
        "program": shlex.join(map(as_text, program)) if isinstance(program, list) else "",
        "devices": [as_text(device.get("name")) for device in summary.devices],
        "ending": {key: as_text(value) for key, value in (summary.ending or {}).items() if isinstance(key, str)},
        "complete": summary.complete,
        "calls": summary.calls,
        "frames": summary.frames,
        "submits": sum(count for name, count in summary.commands.items() if name.startswith(SUBMITS)),
        "omissions": [text for _, text in summary.notes],
    }


def _submits(trace: Trace) -> list[int]:
    """No more than can be told apart in the picture."""
    step = trace.call_count // _MOST_SUBMITS + 1
    records = trace._file.records(trace._file.schema.indices_of(*SUBMITS))
    return list({record.call // step: record.call for record in records}.values())


def _buffers(trace: Trace) -> dict[str, Any]:
    """A buffer's range is a pair of places in `edges`, so the scripts compare small integers and stay exact."""
    buffers = trace._inventory.buffers
    starts = buffers.address
    ends = [start and start + size for start, size in zip(starts, buffers.size, strict=True)]
    edges = _numbered(sorted(filter(None, chain(starts, ends))))
    usages = _numbered(map(buffers.flag_sets.__getitem__, buffers.usage))
    columns = ("created", "bound", "destroyed", "ended", "memory")
    return {
        "id": buffers.ids.tolist(),
        "name": [buffers.name(row) or 0 for row in range(len(buffers))],
        **{column: getattr(buffers, column).tolist() for column in columns},
        "size": list(map(cache(str), buffers.size)),
        "offset": list(map(cache(str), buffers.offset)),
        "usage": [usages[buffers.flag_sets[usage]] for usage in buffers.usage],
        "low": [edges.get(start, -1) for start in starts],
        "high": [edges.get(end, -1) for end in ends],
        "edges": [str(edge) for edge in edges],
        "usages": [
            " ".join(name.removeprefix("VK_BUFFER_USAGE_").partition("_BIT")[0].lower() for name in usage)
            for usage in usages
        ],
    }


def _allocations(trace: Trace) -> list[dict[str, Any]]:
    devices_destroyed = trace._inventory.devices_destroyed
    return [
        {
            "id": memory.id,
            "size": memory.size,
            "created": memory.created,
            "freed": memory.destroyed or 0,
            "ended": memory.destroyed or devices_destroyed.get(memory.device, 0),
        }
        for memory in trace.allocations
    ]


def _target(pointer: Pointer) -> int | str:
    """A node of the graph is a buffer's id, or a label."""
    found = pointer.target
    place = found.owners[0] if found else found.former or found.nearest
    return place.buffer.id if place and place.distance <= NEAR else _NOWHERE


def _graph(trace: Trace, at: int | None, findings: tuple[Finding, ...]) -> dict[str, Any]:
    about_pointers = [finding for finding in findings if finding.kind.endswith("-pointer")]
    pointers, shortfalls = trace._graph(about_pointers[0].call if at is None and about_pointers else at, nulls=True)
    wrong = {(found.address, found.buffer) for found in about_pointers if pointers and found.call <= pointers[0].submit}

    def state(pointer: Pointer) -> str:
        target = _target(pointer)
        concerned = [None if target == _NOWHERE else target, *(place.buffer.id for place in pointer.target.owners)]
        if pointer.followed and any((pointer.address, buffer) in wrong for buffer in concerned):
            return _WRONG
        return _OWNERLESS if not pointer.target else _TYPED if pointer.typed else _GUESSED

    # Most null pointers are meant.
    pointers = [pointer for pointer in pointers if pointer.address or state(pointer) == _WRONG]
    pointers.sort(key=lambda pointer: _STATES.index(state(pointer)))
    edges: dict[tuple[int | str, int | str], dict[str, Any]] = {}
    for pointer in pointers:
        ends = pointer.holder.id if pointer.holder else pointer.origin.replace("-", " "), _target(pointer)
        edges.setdefault(ends, {"from": ends[0], "to": ends[1], "state": state(pointer), "count": 0})["count"] += 1
    rows = [
        {
            "source": pointer.source,
            "address": hexadecimal(pointer.address),
            "target": pointer.describe(),
            "state": state(pointer),
            "from": pointer.holder.id if pointer.holder else None,
            "to": _target(pointer),
        }
        for pointer in pointers[:_MOST_POINTER_ROWS]
    ]
    return {
        "submit": pointers[0].submit if pointers else None,
        "count": len(pointers),
        "edges": list(edges.values()),
        "rows": rows,
        "shortfalls": shortfalls,
    }


def _findings(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [
        asdict(finding) | {"address": hexadecimal(finding.address), "sentences": sentences_of(finding)}
        for finding in findings
    ]


def _with_sanitizers(checked: CheckResult, sanitized: Sanitized) -> CheckResult:
    """Where both speak of one address, the sanitizer says more."""
    known = {item.address for item in (*sanitized.findings, *sanitized.notes)} - {None}
    findings, notes = (
        [item for item in items if item.address not in known] for items in (checked.findings, checked.notes)
    )
    return CheckResult((*sanitized.findings, *findings), (*sanitized.notes, *notes))


def page_data(trace: Trace, at: int | None, sanitized: Sanitized | None) -> dict[str, Any]:
    checked = _with_sanitizers(trace.check(), sanitized) if sanitized is not None else trace.check()
    return {
        "summary": _summary(trace),
        "coverage": asdict(sanitized.coverage) if sanitized is not None else None,
        "findings": _findings(checked.findings),
        "notes": _findings(checked.notes),
        "submits": _submits(trace),
        "thumbnails": thumbnail_data(trace._file),
        "buffers": _buffers(trace),
        "allocations": _allocations(trace),
        "graph": _graph(trace, at, checked.findings),
        "near": NEAR,
        "page": PAGE,
    }
