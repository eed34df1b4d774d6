"""The closing index: what can be said of a trace without reading it."""

from itertools import islice
from typing import Any, NamedTuple

from .scanner import BadRecord, Record, Scanner
from .schema import Schema

SUMMARY_TAGS = ("device", "note", "hidden", "sought", "end", "index_at")
_MOST_KEPT = 256


class Summary(NamedTuple):
    calls: int
    frames: int
    commands: dict[str, int]
    devices: list[dict[str, Any]]
    notes: list[list[str]]
    """Each is a kind and a text."""
    ending: dict[str, Any] | None
    """How the program ended; None if the trace does not get that far."""
    complete: bool
    hidden: dict[str, str]
    """The extensions and features that the program did not get to see, each with the reason."""
    sought: dict[str, str]
    """Those among them whose features the program asked about."""

    @classmethod
    def from_index(cls, index: Any) -> "Summary":
        match index:
            case {
                "calls": int(calls),
                "frames": int(frames),
                "commands": dict(commands),
                "devices": list(devices),
                "notes": list(notes),
                "ending": dict(ending),
            } if (
                all(type(name) is str and type(count) is int for name, count in commands.items())
                and all(isinstance(device, dict) for device in devices)
                and all(isinstance(note, list) and [type(part) for part in note] == [str, str] for note in notes)
            ):
                hidden, sought = (_texts(index.get(key)) for key in ("hidden", "sought"))
                return cls(calls, frames, commands, devices, notes, ending, True, hidden, sought)
        raise BadRecord("the index is malformed")


def as_text(value: Any) -> str:
    """A recorded string. The stub records those that are not UTF-8 as bytes."""
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def _texts(table: Any) -> dict[str, str]:
    pairs = table.items() if isinstance(table, dict) else ()
    return {as_text(name): as_text(text) for name, text in islice(pairs, _MOST_KEPT)}


def scanner_for(schema: Schema, **choice: Any) -> Scanner:
    return Scanner(len(schema.command_names), frame_enders=schema.indices_of("vkQueuePresentKHR"), **choice)


class SummaryBuilder:
    """Builds the summary while a trace is written, or again from one that has no index."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self.scanner = scanner_for(schema, tags=SUMMARY_TAGS)
        self._devices: list[dict[str, Any]] = []
        self._notes: list[list[str]] = []
        self._hidden: dict[str, str] = {}
        self._sought: dict[str, str] = {}
        self._ending: dict[str, Any] | None = None
        self._is_closed = False

    def _has_room_for_note(self, kind: str) -> bool:
        """A flood of one kind must not hide the first of another, which may decide the status of the capture."""
        if len(self._notes) < _MOST_KEPT:
            return True
        return len(self._notes) < 2 * _MOST_KEPT and all(kind != kept for kept, _ in self._notes)

    def add(self, record: Record) -> None:
        match record.values:
            case ["device", _, dict(facts)] if facts not in self._devices and len(self._devices) < _MOST_KEPT:
                self._devices.append(facts)
            case ["note", kind, text] if self._has_room_for_note(as_text(kind)):
                self._notes.append([as_text(kind), as_text(text)])
            case ["hidden", hidden] if len(self._hidden) < _MOST_KEPT:
                self._hidden |= _texts(hidden)
            case ["sought", sought] if len(self._sought) < _MOST_KEPT:
                self._sought |= _texts(sought)
            case ["end", dict(ending)]:
                self._ending = ending
            case ["index_at", _]:
                self._is_closed = True

    def build(self) -> Summary:
        counts = zip(self._schema.command_names, self.scanner.counts, strict=True)
        commands = {name: count for name, count in counts if count}
        return Summary(
            self.scanner.calls,
            self.scanner.frames,
            commands,
            self._devices,
            self._notes,
            self._ending,
            self._is_closed,
            self._hidden | self._sought,
            self._sought,
        )
