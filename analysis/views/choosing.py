"""Chooses the type to show a buffer with, and lays it over the buffer."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...formats.errors import UsageError
from ..objects import Buffer, Shader
from ..spirv.layouts import Array, Layout, Layouts, Scalar, Struct, size_of
from .plain import EXAMPLES, plain_type
from .readings import Reading, as_struct

_NAMES_LISTED = 20


class BufferView(NamedTuple):
    """Records of one struct, in a buffer."""

    type_name: str
    record: Struct
    """The type of one record. If the shader's type ends in an open array, this has the length that fits."""
    size: int
    """The size of a record, with its padding."""
    offsets: Sequence[int]
    array_name: str | None = None
    """The member of the shader's struct that the records are the elements of."""
    is_wrapped: bool = False
    """Whether the record is only a wrapper, whose one field is a type that is no struct."""


def _alignment(layout: Layout) -> int:
    if isinstance(layout, Scalar):
        return size_of(layout)
    if isinstance(layout, Array):
        return _alignment(layout.element)
    return max((_alignment(field.layout) for field in layout.fields), default=1)


def _padded_size(layout: Layout) -> int:
    return max(-(-size_of(layout) // _alignment(layout)) * _alignment(layout), 1)


def _open_ended_array(struct: Struct) -> Array | None:
    last = struct.fields[-1].layout if struct.fields else None
    return last if isinstance(last, Array) and last.length is None else None


def _offsets_that_fit(layout: Layout, stride: int, start: int, end: int) -> range:
    return range(start, end - max(size_of(layout), 1) + 1, stride)


def _laid_over(name: str, reading: Reading, buffer: Buffer, stride: int | None) -> BufferView:
    struct = reading.layout
    start = min(reading.ends)
    stride = stride or _padded_size(struct)
    if not (array := _open_ended_array(struct)):
        reached = [offset for offset in sorted(reading.ends) if offset + size_of(struct) <= buffer.size]
        offsets = (
            _offsets_that_fit(struct, stride, start, max(reading.ends.values())) if reading.is_stepped else reached
        )
        return BufferView(name, struct, stride, offsets, is_wrapped=plain_type(name) is not None)
    last = struct.fields[-1]
    if len(struct.fields) == 1:
        offsets_of_elements = _offsets_that_fit(
            array.element, array.stride, start + last.offset, max(reading.ends.values())
        )
        is_wrapped = not isinstance(array.element, Struct)
        record = as_struct(array.element, last.name)
        return BufferView(name, record, array.stride, offsets_of_elements, last.name, is_wrapped)
    # Each array ends where the next struct starts, and records must all be as long as the shortest.
    starts = [offset for offset in sorted(reading.ends) if offset + last.offset <= buffer.size]
    rooms = (
        min(reading.ends[one], after) - one for one, after in zip(starts, [*starts[1:], buffer.size], strict=False)
    )
    length = len(_offsets_that_fit(array.element, array.stride, last.offset, min(rooms, default=0)))
    record = struct._replace(fields=(*struct.fields[:-1], last._replace(layout=array._replace(length=length))))
    return BufferView(name, record, last.offset + length * array.stride, starts)


def _by_unique_name(structs: Iterable[Struct]) -> dict[str, Struct]:
    """The structs by name. Different structs of one name are told apart as `Name#1` and `Name#2`."""
    distinct = list(dict.fromkeys(structs))
    uses = Counter(struct.name for struct in distinct)
    numbers = Counter[str]()
    named = {}
    for struct in distinct:
        numbers[struct.name] += 1
        named[f"{struct.name}#{numbers[struct.name]}" if uses[struct.name] > 1 else struct.name] = struct
    return named


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    more = f" and {len(ordered) - _NAMES_LISTED:,} more" if len(ordered) > _NAMES_LISTED else ""
    return ", ".join(ordered[:_NAMES_LISTED]) + more


def _strides(structs: Iterable[Struct]) -> dict[Layout, int]:
    """The stride of each type that some struct has an array of. Only there does a struct's padding show."""
    arrays = (field.layout for struct in structs for field in struct.fields if isinstance(field.layout, Array))
    return {array.element: array.stride for array in arrays}


def _first_element(readings: list[Reading], element: Struct) -> int:
    """Where an array of the struct starts, if a shader reads one in the buffer."""
    for reading in readings:
        if (array := _open_ended_array(reading.layout)) and array.element == element:
            return min(reading.ends) + reading.layout.fields[-1].offset
    return 0


def choose_view(buffer: Buffer, readings: list[Reading], shaders: Iterable[Shader], wanted: str | None) -> BufferView:
    """Lays the type named `wanted` over the buffer, or by default the one type that shaders read it with."""
    by_layout = {reading.layout: reading for reading in readings}
    read_as = _by_unique_name(by_layout)
    if wanted is None and len(read_as) == 1:
        (wanted,) = read_as
    if wanted in read_as:
        return _laid_over(wanted, by_layout[read_as[wanted]], buffer, None)
    declared = _by_unique_name(
        struct for code in dict.fromkeys(shader.code for shader in shaders) for struct in Layouts(code).structs()
    )
    if wanted in declared:
        # Only a reading knows which of a struct's integers are cast to pointers.
        inner = (array.element for array in map(_open_ended_array, by_layout) if array)
        struct = next((one for one in inner if isinstance(one, Struct) and one.name == wanted), declared[wanted])
        start = _first_element(readings, struct)
        everywhere = Reading(struct, {start: buffer.size}, is_stepped=True)
        return _laid_over(wanted, everywhere, buffer, _strides(declared.values()).get(declared[wanted]))
    if wanted and (plain := plain_type(wanted)):
        tiles = _offsets_that_fit(plain, size_of(plain), 0, buffer.size)
        return BufferView(wanted, as_struct(plain), size_of(plain), tiles, is_wrapped=True)
    if wanted is None and read_as:
        raise UsageError(f"shaders read {buffer} as several types; choose one with --as: {_listed(read_as)}")
    problem = f"no shader is seen to read {buffer}" if wanted is None else f"there is no type {wanted!r}"
    structs = f"a struct of the shaders ({_listed(read_as | declared)}), or " if declared else ""
    raise UsageError(f"{problem}; give --as with {structs}a plain type such as {EXAMPLES}")
