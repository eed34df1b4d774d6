"""Silences the findings that the user already knows of."""

from collections.abc import Collection, Iterable
from typing import TypeVar

from ..formats.errors import UsageError
from .findings import KINDS, Finding
from .objects import Buffer

AnyFinding = TypeVar("AnyFinding", bound=Finding)


class Ignored:
    """Each pattern is `KIND`, or `KIND:BUFFER` with an id or a debug name."""

    def __init__(self, patterns: str | Iterable[str]) -> None:
        self._patterns = [self._parse(pattern) for pattern in ([patterns] if isinstance(patterns, str) else patterns)]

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

    def _silenced(self, buffers: Collection[Buffer]) -> set[tuple[str, int | None]]:
        silenced: set[tuple[str, int | None]] = set()
        for kind, key in self._patterns:
            named = [buffer.id for buffer in buffers if key in (buffer.name, str(buffer.id), f"#{buffer.id}")]
            if key and not named:
                raise UsageError(f"the trace has no buffer {key!r} to ignore; `bdatrace buffers` lists them")
            silenced.update((kind, buffer) for buffer in (named if key else [None]))
        return silenced

    def remaining(self, findings: Iterable[AnyFinding], buffers: Collection[Buffer]) -> tuple[AnyFinding, ...]:
        silenced = self._silenced(buffers)
        return tuple(item for item in findings if silenced.isdisjoint([(item.kind, None), (item.kind, item.buffer)]))
