"""Decodes the records of a view, for text and for JSON."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..addresses import Resolution
from ..spirv.layouts import Array, Layout, Scalar, Struct

_FORMATS = {
    "u1": "<B", "u2": "<H", "u4": "<I", "u8": "<Q", "i1": "<b", "i2": "<h", "i4": "<i", "i8": "<q",
    "f2": "<e", "f4": "<f", "f8": "<d",
}  # fmt: skip
_NUMBERS_PER_LINE = 8


class Line(NamedTuple):
    offset: int | None
    path: str
    text: str


def _is_number(layout: Layout) -> bool:
    return isinstance(layout, Scalar) and not layout.is_pointer


class Values:
    def __init__(self, data: bytes, resolve: Callable[[int], Resolution]) -> None:
        self._data = data
        self._resolve = resolve

    def _number(self, scalar: Scalar, offset: int) -> int | float:
        number: int | float = struct.unpack_from(_FORMATS[scalar.code], self._data, offset)[0]
        # The fewest digits that give the same float back.
        return float(str(np.dtype(scalar.code).type(number))) if isinstance(number, float) else number

    def plain(self, layout: Layout, offset: int, of_pointer: Callable[[Resolution], object]) -> object:
        """Decodes into dictionaries, lists and numbers. JSON has no NaN or infinity, so those become text."""
        if isinstance(layout, Struct):
            return {field.name: self.plain(field.layout, offset + field.offset, of_pointer) for field in layout.fields}
        if isinstance(layout, Array):
            starts = (offset + number * layout.stride for number in range(layout.length or 0))
            return [self.plain(layout.element, start, of_pointer) for start in starts]
        number = self._number(layout, offset)
        if layout.is_pointer:
            return of_pointer(self._resolve(int(number))) if number else None
        return number if math.isfinite(number) else str(number)

    def _text(self, scalar: Scalar, offset: int) -> str:
        number = self._number(scalar, offset)
        if not scalar.is_pointer:
            return str(number)
        return f"{int(number):#x}, {self._resolve(int(number)).describe()}" if number else "null"

    def lines(self, layout: Layout, offset: int, path: str, most: int | None) -> Iterator[Line]:
        """Decodes into lines of text. An array is cut off after `most` elements, or `most` lines of numbers."""
        if isinstance(layout, Scalar):
            yield Line(offset, path, self._text(layout, offset))
        elif isinstance(layout, Struct):
            for field in layout.fields:
                yield from self.lines(field.layout, offset + field.offset, f"{path}.{field.name}", most)
        elif isinstance(layout.element, Scalar) and _is_number(layout.element) and 1 < (layout.length or 0) <= 4:
            starts = (offset + number * layout.stride for number in range(layout.length or 0))
            yield Line(offset, path, f"({', '.join(self._text(layout.element, start) for start in starts)})")
        else:
            offsets = range(offset, offset + (layout.length or 0) * layout.stride, layout.stride)
            yield from self.elements(layout.element, offsets, path, most)

    def elements(self, element: Layout, offsets: Sequence[int], path: str, most: int | None) -> Iterator[Line]:
        step = _NUMBERS_PER_LINE if _is_number(element) else 1
        shown = len(offsets) if most is None else min(len(offsets), most * step)
        for first in range(0, shown, step):
            if isinstance(element, Scalar) and len(run := offsets[first : first + step]) > 1:
                text = ", ".join(self._text(element, start) for start in run)
                yield Line(offsets[first], f"{path}[{first}..{first + len(run) - 1}]", text)
            else:
                yield from self.lines(element, offsets[first], f"{path}[{first}]", most)
        if shown < len(offsets):
            yield Line(None, f"{path}[{shown}..{len(offsets) - 1}]", "...")
