"""Silences the findings that the user already knows of."""

from collections.abc import Iterable
from typing import TypeVar

from ..formats.arguments import Typed, as_texts
from ..formats.errors import UsageError
from .findings import KINDS, Finding
from .inventory import Inventory
from .keys import find_ids

AnyFinding = TypeVar("AnyFinding", bound=Finding)


class Ignored:
    """Each pattern is `KIND`, or `KIND:BUFFER` with an id or a debug name."""

    def __init__(self, patterns: str | Iterable[str]) -> None:
        self._patterns = [self._parse(pattern) for pattern in as_texts(patterns, "ignore")]
        self._silenced: set[tuple[str, int | None]] | None = None

    def __bool__(self) -> bool:
        return bool(self._patterns)

    @staticmethod
    def _parse(pattern: str) -> tuple[str, str]:
        given, colon, buffer = pattern.partition(":")
        kind = given.strip().lower().replace("_", "-")
        if kind not in KINDS:
            raise UsageError(
                f"{given!r} is no kind of finding; give KIND or KIND:BUFFER, with one of {', '.join(KINDS)}"
            )
        if colon and not buffer:
            raise UsageError(f"{pattern!r} names no buffer; add one, or leave out the colon to ignore the whole kind")
        return kind, buffer

    def _find_silenced(self, inventory: Inventory) -> set[tuple[str, int | None]]:
        """Each is a kind and a buffer's id, or None for every buffer."""
        silenced: set[tuple[str, int | None]] = {(kind, None) for kind, key in self._patterns if not key}
        for kind, key in (pattern for pattern in self._patterns if pattern[1]):
            ids = find_ids(Typed(key), "buffer", inventory.names, inventory.buffers.__contains__)
            if not ids:
                raise UsageError(f"the trace has no buffer {key!r} to ignore; `bdatrace buffers` lists them")
            silenced.update((kind, buffer) for buffer in ids)
        return silenced

    def remaining(self, findings: Iterable[AnyFinding], inventory: Inventory) -> tuple[AnyFinding, ...]:
        """Leaves out the silenced findings. The inventory has to be the same at every call."""
        if self._silenced is None:
            self._silenced = self._find_silenced(inventory)
        silenced = self._silenced
        return tuple(item for item in findings if silenced.isdisjoint([(item.kind, None), (item.kind, item.buffer)]))
