"""Reads the words that a shader's branches depend on, where the trace shows them."""

from collections.abc import Callable, Mapping

from ..objects import Buffer
from ..pointers import MEMORY, PUSH_CONSTANTS
from ..spirv.conditions import Location
from .areas import Area
from .contents import Contents
from .steps import Launch


def _root(work: Launch, buffers: Mapping[int, Buffer], binding: tuple[int, int] | None) -> Area | None:
    if binding is None:
        return Area(PUSH_CONSTANTS, None, 0, len(work.push_constants), work.push_constants)
    if not (bound := work.sets.get(binding[0])):
        return None
    given = bound.descriptors.buffers.get(binding[1], {}).get(0)
    if not given or not (buffer := buffers.get(given.buffer)):
        return None
    dynamic = bound.descriptors.layout.first_dynamic.get(binding[1])
    return Area(MEMORY, buffer, given.offset + (0 if dynamic is None else bound.dynamic_offsets[dynamic]), buffer.size)


def _number(contents: Contents, area: Area, offset: int, size: int) -> int | None:
    start = area.start + offset
    if start + size > area.end:
        return None
    if area.buffer and not contents.is_known(*area.in_memory(start), size):
        return None
    return int.from_bytes(area.read(contents, start, size), "little")


def peek(
    contents: Contents,
    buffers: Mapping[int, Buffer],
    owners: Callable[[int], list[Buffer]],
    work: Launch,
    location: Location,
) -> int | None:
    area = _root(work, buffers, location.binding)
    for offset in location.offsets[:-1]:
        address = _number(contents, area, offset, 8) if area else None
        if not address or not (found := owners(address)):
            return None
        area = Area(MEMORY, found[-1], address - (found[-1].address or 0), found[-1].size)
    return _number(contents, area, location.offsets[-1], 4) if area else None
