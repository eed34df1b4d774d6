"""What a shader does with the memory behind one address."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from .branches import Branches, Chance
from .module import Repeats
from .paths import Template

_MOST_STORES_COMPARED = 512


class Span(NamedTuple):
    """Some bytes, at the same place in each element of the arrays around them."""

    offset: int
    size: int
    repeats: Repeats

    def flattened(self) -> tuple[int, int, int, int | None]:
        """Offset, size, stride and count of one run of ranges that covers it all."""
        (stride, count), *inner = self.repeats or ((self.size or 1, 1),)
        if any(length is None for _, length in inner):
            return self.offset, 1, 1, None
        size = self.size + sum(step * ((length or 1) - 1) for step, length in inner)
        return self.offset, size, stride, count

    def may_overlap(self, other: "Span") -> bool:
        start, size, stride, count = self.flattened()
        other_start, other_size, other_stride, other_count = other.flattened()
        if count is not None and start + (count - 1) * stride + size <= other_start:
            return False
        if other_count is not None and other_start + (other_count - 1) * other_stride + other_size <= start:
            return False
        return stride != other_stride or not size <= (other_start - start) % stride <= stride - other_size


@dataclass(eq=False)
class Region:
    """The push constants, a descriptor's buffer, or whatever the pointer that one instruction makes points to."""

    type: int
    made_in: int = 0
    """The block that loads or casts the pointer."""
    accesses: set[tuple[int, bool]] = field(default_factory=set)
    """For each access, its block and whether this region is the only one that it can go to."""
    is_moved: bool = False
    """The pointer is an integer that is changed before its cast, so what is loaded may be no address itself."""
    is_accessed: bool = False
    is_read: bool = False
    is_indexed: bool = False
    """The shader reaches into the region at a distance that it computes, so it may be an empty array."""
    is_stepped: bool = False
    """The pointer itself is moved, so more of its type may follow the first."""
    is_made_integer: bool = False
    reach: int = 0
    """The end of the furthest access at a fixed offset."""
    promises: set[tuple[int, int]] = field(default_factory=set)
    """The alignments that accesses promise, each with the offset at which it must hold."""
    stores: set[Span] = field(default_factory=set)
    pointers: dict[tuple[Span, "Region"], str | None] = field(default_factory=dict)
    """The name of each pointer in the region, by where it lies and the region that it points to."""
    paths: dict[Span, Template | None] = field(default_factory=dict)

    def chance(self, chances: dict[int, Chance]) -> Chance:
        """The chance that the shader accesses the region, given the chance of each block."""
        best = max(
            (min(chances[block], Chance.SURE if is_sole else Chance.LIKELY) for block, is_sole in self.accesses),
            default=Chance.NEVER,
        )
        return min(best, chances[self.made_in]) if self.made_in else best


class Slot(NamedTuple):
    """A member that is declared as a pointer, or cast to one."""

    span: Span
    name: str | None
    target: "Shape"
    is_overwritten: bool
    path: Template | None


class Shape:
    """The regions that one address stands for, taken together."""

    def __init__(self, regions: frozenset[Region], known: dict[frozenset[Region], "Shape"]) -> None:
        self._regions = regions
        self._known = known
        self.is_accessed = any(region.is_accessed for region in regions)
        self.is_read = any(region.is_read for region in regions)
        self.is_indexed = any(region.is_indexed for region in regions)
        self.is_stepped = any(region.is_stepped for region in regions)
        self.is_made_integer = any(region.is_made_integer for region in regions)
        self.is_moved = self.is_accessed and all(region.is_moved for region in regions if region.is_accessed)
        self.can_be_sure = any(is_sole for region in regions for _, is_sole in region.accesses)
        self.types = {region.type for region in regions if region.is_accessed}
        self.reach = max((region.reach for region in regions), default=0)
        self.promises = sorted({promise for region in regions for promise in region.promises}, reverse=True)
        self.stores = {span for region in regions for span in region.stores}

    @classmethod
    def of(cls, regions: Iterable[Region], known: dict[frozenset[Region], "Shape"]) -> "Shape":
        """Gives the same object for the same set of regions, so that a walk can tell where it has been."""
        key = frozenset(regions)
        return known.get(key) or known.setdefault(key, cls(key, known))

    def chance(self, chances: dict[int, Chance]) -> Chance:
        return max(region.chance(chances) for region in self._regions)

    def pointer_offsets(self, type_id: int) -> set[int]:
        """The offsets of the pointers in one of the shape's `types`."""
        return {span.offset for region in self._regions if region.type == type_id for span, _ in region.pointers}

    def _may_overwrite(self, span: Span) -> bool:
        return len(self.stores) > _MOST_STORES_COMPARED or any(map(span.may_overlap, self.stores))

    @cached_property
    def slots(self) -> list[Slot]:
        """The pointers in this memory. Those that the shader follows come first."""
        targets: dict[Span, list[Region]] = {}
        names: dict[Span, str] = {}
        paths: dict[Span, Template] = {}
        for region in self._regions:
            for span, path in region.paths.items():
                if path:
                    paths[span] = min(path, paths.get(span, path))
            for (span, target), name in region.pointers.items():
                targets.setdefault(span, []).append(target)
                if name:
                    names[span] = min(name, names.get(span, name))
        slots = [
            Slot(span, names.get(span), Shape.of(regions, self._known), self._may_overwrite(span), paths.get(span))
            for span, regions in targets.items()
        ]
        return sorted(slots, key=lambda slot: (not slot.target.is_accessed, slot.span.offset, len(slot.span.repeats)))


class Binding(NamedTuple):
    set: int
    binding: int
    shape: Shape


class Behaviour(NamedTuple):
    """What one entry point does with memory."""

    push_constants: Shape | None
    push_size: int
    bindings: list[Binding]
    casts_integers: bool
    """Whether the shader makes pointers of integers that it computes. Its slots then miss some that it follows."""
    stores_blindly: bool
    """Whether the shader stores what could be an address through a pointer whose target is not known."""
    is_understood: bool
    """False if the shader was too complex to follow to the end."""
    record: Shape | None
    """What the shader does with its record in a shader binding table."""
    structures: list[Binding]
    """The descriptors from which the shader takes acceleration structures."""
    branches: Branches
