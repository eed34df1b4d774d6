"""Describes how a shader's types lie in memory, with the names that it gives them."""

from functools import cache
from typing import NamedTuple

from ...formats.scanner import BadRecord
from .binary import decode, text_of
from .module import Module
from .spec import ARRAY_TYPES, Decoration, Op

_MOST_DEPTH = 32


class Scalar(NamedTuple):
    code: str
    """The type as numpy spells it, such as "u4" or "f2"."""
    is_pointer: bool = False


class Array(NamedTuple):
    """An array or a vector. A matrix is an array of its columns, or of its rows if it is stored by row."""

    element: "Layout"
    stride: int
    length: int | None
    """None if the array goes on to the end of the buffer."""


class Field(NamedTuple):
    name: str
    offset: int
    layout: "Layout"


class Struct(NamedTuple):
    name: str
    fields: tuple[Field, ...]


Layout = Scalar | Array | Struct
POINTER = Scalar("u8", is_pointer=True)


def size_of(layout: Layout) -> int:
    """The size up to the last byte that is used. An open-ended array counts for nothing."""
    if isinstance(layout, Scalar):
        return int(layout.code[1:])
    if isinstance(layout, Array):
        return (layout.length - 1) * layout.stride + size_of(layout.element) if layout.length else 0
    return max((field.offset + size_of(field.layout) for field in layout.fields), default=0)


def vector_of(element: Scalar, length: int) -> Array:
    return Array(element, size_of(element), length)


class Layouts:
    """Gives the layouts of one module's types."""

    def __init__(self, code: bytes) -> None:
        self._module = Module(code)
        self._names: dict[tuple[int, ...], str] = {}
        self._decorations: dict[tuple[int, ...], int] = {}
        self._default_lengths: dict[int, int] = {}
        self._built = cache(self._build)
        for op, operands in decode(code):
            if op == Op.FUNCTION:
                break
            if op in (Op.NAME, Op.MEMBER_NAME):
                count = 1 if op == Op.NAME else 2
                self._names[tuple(operands[:count])] = text_of(operands[count:])
            elif op == Op.MEMBER_DECORATE:
                self._decorations[tuple(operands[:3])] = operands[-1]
            elif op == Op.SPEC_CONSTANT:
                self._default_lengths[operands[1]] = operands[2]

    def of(self, type_id: int) -> Layout:
        return self._built(type_id, 0, False, 0)

    def structs(self) -> list[Struct]:
        """The structs that can lie in a buffer, which are those whose members have offsets."""
        laid_out = (self.of(key) for key in self._module.types if (key, 0, Decoration.OFFSET) in self._decorations)
        return [layout for layout in laid_out if isinstance(layout, Struct)]

    def _fields(self, struct: int, depth: int) -> tuple[Field, ...]:
        fields: dict[str, Field] = {}
        for number, member in enumerate(self._module.type(struct)[1]):
            name = self._names.get((struct, number)) or f"_{number}"
            while name in fields:
                name += "_"
            matrix_stride = self._decorations.get((struct, number, Decoration.MATRIX_STRIDE), 0)
            layout = self._built(
                member, matrix_stride, (struct, number, Decoration.ROW_MAJOR) in self._decorations, depth
            )
            fields[name] = Field(name, self._module.offset(struct, number), layout)
        return tuple(fields.values())

    def _build(self, type_id: int, matrix_stride: int, is_row_major: bool, depth: int) -> Layout:
        module = self._module
        op, operands = self._module.type(type_id)
        if depth > _MOST_DEPTH:
            raise BadRecord("a shader's types are nested too deeply")
        if op in (Op.INT, Op.FLOAT):
            letter = "f" if op == Op.FLOAT and operands[0] > 8 else "i" if op == Op.INT and operands[1] else "u"
            return Scalar(f"{letter}{ {8: 1, 16: 2, 32: 4, 64: 8}[operands[0]] }")
        if op == Op.STRUCT:
            return Struct(self._names.get((type_id,)) or f"struct{type_id}", self._fields(type_id, depth + 1))
        if op not in (Op.VECTOR, Op.MATRIX, *ARRAY_TYPES):
            return POINTER if op == Op.POINTER else Scalar("u4")
        element = self._built(operands[0], matrix_stride, is_row_major, depth + 1)
        length = module.length(type_id)
        if op == Op.MATRIX and isinstance(element, Array):
            if is_row_major:
                element, length = element._replace(length=length), element.length
            return Array(element, matrix_stride or size_of(element), length)
        if op == Op.ARRAY and length is None:
            length = self._default_lengths.get(operands[1], 1)
        return Array(element, module.stride(type_id), length)
