"""Silences the findings that the user already knows of."""

from collections.abc import Collection, Iterable
from typing import TypeVar

from ..formats.arguments import Typed, as_texts
from ..formats.errors import UsageError
from .findings import KINDS, Finding
from .keys import find_ids
from .objects import Buffer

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
        given, _, buffer = pattern.partition(":")
        kind = given.strip().lower().replace("_", "-")
        if kind not in KINDS:
            raise UsageError(
                f"{given!r} is no kind of finding; give KIND or KIND:BUFFER, with one of {', '.join(KINDS)}"
            )
        return kind, buffer

    def _find_silenced(self, buffers: Collection[Buffer]) -> set[tuple[str, int | None]]:
        """Each is a kind and a buffer's id, or None for every buffer."""
        silenced: set[tuple[str, int | None]] = {(kind, None) for kind, key in self._patterns if not key}
        if keyed := [(kind, key) for kind, key in self._patterns if key]:
            names = {buffer.id: buffer.name or "" for buffer in buffers}
            for kind, key in keyed:
                ids = find_ids(Typed(key), "buffer", names, names.__contains__)
                if not ids:
                    raise UsageError(f"the trace has no buffer {key!r} to ignore; `bdatrace buffers` lists them")
                silenced.update((kind, buffer) for buffer in ids)
        return silenced

    def remaining(self, findings: Iterable[AnyFinding], buffers: Collection[Buffer]) -> tuple[AnyFinding, ...]:
        """The buffers are all those of the trace, and the same at every call."""
        if self._silenced is None:
            self._silenced = self._find_silenced(buffers)
        silenced = self._silenced
        return tuple(item for item in findings if silenced.isdisjoint([(item.kind, None), (item.kind, item.buffer)]))
