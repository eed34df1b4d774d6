"""What is known of where the parts of a shader's values may point."""

from collections.abc import Iterable
from typing import NamedTuple

from .module import ANY_INDEX, Path, Repeats
from .shapes import Region

MOST_REPEATS = 4
MOST_DEPTH = 16


class Place(NamedTuple):
    """A place in a region of device memory. The offset is None after arithmetic on the address as an integer."""

    region: Region
    offset: int | None
    repeats: Repeats


class Local(NamedTuple):
    """A place in one of the shader's own variables."""

    variable: int
    path: Path


Fact = tuple[Path, Place | Local]
"""Says that the part of a value which the path leads to may point to the place."""


def facts_at(facts: Iterable[Fact], path: Path) -> list[Fact]:
    """Turns facts about a composite into facts about its part at the path."""
    return [
        (whole[len(path) :], target)
        for whole, target in facts
        if len(whole) >= len(path) and all(a == b or ANY_INDEX in (a, b) for a, b in zip(whole, path, strict=False))
    ]


def facts_placed_at(facts: Iterable[Fact], path: Path) -> list[Fact]:
    """Turns facts about a part into facts about a composite that holds it at the path."""
    return [((*path, *rest), target) for rest, target in facts if len(path) + len(rest) <= MOST_DEPTH]


def nested_repeats(outer: Repeats, inner: Repeats) -> Repeats:
    # Stepping a pointer in a loop stays within the one array.
    return (*outer, *(repeat for repeat in inner if repeat[1] is not None or repeat not in outer))[:MOST_REPEATS]
