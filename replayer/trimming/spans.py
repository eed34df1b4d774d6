"""Sets of numbers, as lists of starts and ends."""

from collections.abc import Iterable, Iterator

Span = tuple[int, int]


def merged(spans: Iterable[Span]) -> list[Span]:
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], end)
        elif start < end:
            found.append((start, end))
    return found


def without(spans: Iterable[Span], removed: Iterable[Span]) -> Iterator[Span]:
    holes = merged(removed)[::-1]
    for start, end in merged(spans):
        while holes and holes[-1][0] < end:
            if start < holes[-1][0]:
                yield start, holes[-1][0]
            start = max(start, holes[-1][1])
            if holes[-1][1] > end:
                break
            holes.pop()
        if start < end:
            yield start, end
