"""Finds the types that shaders read a buffer with, and where in it."""

from dataclasses import dataclass, field
from functools import cache

from ...formats.reader import TraceFile
from ..addresses import AddressMap
from ..graph import follow_work
from ..inventory import Inventory
from ..objects import Buffer
from ..sightings import Observer, Run, Sighting, Use
from ..spirv.layouts import POINTER, Array, Field, Layout, Layouts, Scalar, Struct, size_of
from ..spirv.shapes import Shape
from ..work.queues import Moment
from .plain import name_of


@dataclass
class Reading:
    """A type that shaders read the buffer with, and where they do."""

    layout: Struct
    ends: dict[int, int] = field(default_factory=dict)
    """For each offset that a pointer or a descriptor leads to, the offset up to which the shader can read."""
    is_stepped: bool = False
    """Whether the shader computes addresses from those offsets, so that more of the same type may follow."""


def as_struct(layout: Layout, field_name: str = "value") -> Struct:
    return layout if isinstance(layout, Struct) else Struct(name_of(layout), (Field(field_name, 0, layout),))


def _with_pointer(layout: Layout, offset: int) -> Layout:
    """Puts a pointer in place of the uint64_t or uvec2 at the offset, in every element of the arrays around it."""
    if isinstance(layout, Struct):
        inside = max(
            (item for item in layout.fields if item.offset <= offset), key=lambda item: item.offset, default=None
        )
        return layout._replace(
            fields=tuple(
                item._replace(layout=_with_pointer(item.layout, offset - item.offset)) if item is inside else item
                for item in layout.fields
            )
        )
    if offset == 0 and size_of(layout) == 8 and (isinstance(layout, Scalar) or layout.stride == 4):
        return POINTER
    if isinstance(layout, Array):
        return layout._replace(element=_with_pointer(layout.element, offset % layout.stride))
    return layout


class _ReadingCollector(Observer):
    def __init__(self, buffer: Buffer, at: int) -> None:
        self._buffer = buffer
        self._at = at
        self.watched = {buffer.id: ()}
        self._layouts_in = cache(Layouts)
        self._structs_of_shapes: dict[Shape, list[Struct]] = {}
        self.so_far: dict[Struct, Reading] = {}
        self.later: dict[Struct, Reading] = {}
        self.pointer_offsets: dict[Struct, set[int]] = {}

    def _add_reading(self, moment: Moment, run: Run, shape: Shape, start: int, end: int) -> None:
        if shape not in self._structs_of_shapes:
            layouts = self._layouts_in(run.stage.code)
            self._structs_of_shapes[shape] = [as_struct(layouts.of(type_id)) for type_id in sorted(shape.types)]
            for type_id, layout in zip(sorted(shape.types), self._structs_of_shapes[shape], strict=True):
                self.pointer_offsets.setdefault(layout, set()).update(shape.pointer_offsets(type_id))
        readings = self.so_far if moment.submit <= self._at else self.later
        for layout in self._structs_of_shapes[shape]:
            reading = readings.get(layout) or readings.setdefault(layout, Reading(layout))
            reading.ends[start] = max(end, reading.ends.get(start, 0))
            reading.is_stepped |= shape.is_stepped

    def see_pointer(self, seen: Sighting) -> None:
        if seen.run and seen.shape and self._buffer in seen.owners:
            self._add_reading(
                seen.moment, seen.run, seen.shape, seen.address - (self._buffer.address or 0), self._buffer.size
            )

    def see_use(self, use: Use) -> None:
        if use.run and use.shape:
            self._add_reading(use.moment, use.run, use.shape, use.start, use.end)


def readings_of(file: TraceFile, inventory: Inventory, addresses: AddressMap, buffer: Buffer, at: int) -> list[Reading]:
    """How the work up to call `at` reads the buffer. If none of it does, how the later work reads it."""
    collector = _ReadingCollector(buffer, at)
    follow_work(file, inventory, addresses, collector)
    readings = list((collector.so_far or collector.later).values())
    for reading in readings:
        for offset in collector.pointer_offsets[reading.layout]:
            reading.layout = as_struct(_with_pointer(reading.layout, offset))
    return readings
