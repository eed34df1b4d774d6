"""bdatrace info"""

import math
import shlex
import time
from collections.abc import Iterator
from typing import Any

import click

from ..analysis.reading import guarded
from ..formats.reader import TraceFile
from ..formats.summary import as_text
from ._inspect import inspected
from ._lines import print_lines
from ._options import json_option, trace_argument
from ._output import print_json, signal_name, size_text
from ._table import table


def _plain(value: Any) -> Any:
    """Only what JSON can hold."""
    if isinstance(value, dict):
        return {as_text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    is_plain = value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else as_text(value)


def _facts(file: TraceFile) -> dict[str, Any]:
    summary = file.summary
    return {
        "version": file.header["version"],
        "complete": summary.complete,
        "calls": summary.calls,
        "frames": summary.frames,
        "submits": sum(count for name, count in summary.commands.items() if name.startswith("vkQueueSubmit")),
        "size": file.container.size,
        **{key: _plain(file.header.get(key)) for key in ("writer", "program", "pid", "time", "trimmed")},
        "ending": _plain(summary.ending),
        "devices": _plain(summary.devices),
        "hidden": _plain(
            {name: why for device in summary.devices for name, why in device.get("hidden_extensions", {}).items()}
            | summary.hidden
        ),
        "notes": [{"kind": kind, "message": text} for kind, text in summary.notes],
        "commands": dict(sorted(summary.commands.items(), key=lambda item: (-item[1], item[0]))),
    }


def _ending(ending: dict[str, Any] | None) -> str:
    match ending:
        case {"reason": "exit", "status": status}:
            return f"exited with status {status}"
        case {"reason": "signal", "signal": number}:
            return f"killed by {signal_name(number)}"
        case {"reason": "exec"}:
            return "replaced itself with another program"
        case {"reason": "trimmed"}:
            return "the program went on after the range"
    return "unknown"


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    state = "complete" if facts["complete"] else "incomplete"
    yield "Trace", f"{state}, {size_text(facts['size'])}, format version {facts['version']}"
    if facts["program"]:
        yield "Program", shlex.join(facts["program"])
    if facts["time"]:
        when = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(min(max(facts["time"], 0), 1 << 37)))
        yield "Captured", f"{when}, process {facts['pid']}, by {facts['writer']}"
    if trimmed := facts["trimmed"]:
        yield "Trimmed to", ", ".join(f"{unit} {first:,} to {last:,}" for unit, (first, last) in trimmed.items())
    yield "Ending", _ending(facts["ending"])
    for device in facts["devices"]:
        version = device.get("api_version", 0)
        yield "Device", f"{device.get('name')}, Vulkan {version >> 22 & 127}.{version >> 12 & 1023}.{version & 4095}"
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in facts["hidden"].items():
        names_by_reason.setdefault(reason, []).append(name)
    for reason, names in names_by_reason.items():
        yield "Hidden", f"{', '.join(names)}: {reason}"
    yield "Calls", f"{facts['calls']:,}"
    yield "Submits", f"{facts['submits']:,}"
    yield "Frames", f"{facts['frames']:,}"
    for note in facts["notes"]:
        yield "Note", f"{note['kind']}: {note['message']}"


@click.command("info")
@trace_argument
@json_option
def command(file: str, as_json: bool) -> int:
    """Summarize a trace: its program, its device and its calls."""
    with inspected(file) as trace, guarded(trace._file):
        facts = _facts(trace._file)
        rows = [] if as_json else list(_rows(facts))
    if as_json:
        print_json(facts)
    else:
        counts = [("COUNT", "COMMAND"), *((f"{count:,}", name) for name, count in facts["commands"].items())]
        print_lines([*table(rows, has_heading=False), "", *table(counts, right=[0])])
    return 0
