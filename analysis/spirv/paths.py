"""Names a place in a shader's type by the way to it, such as `Meshes.m[17].vertices`."""

from .module import ANY_INDEX, Module, Path, Repeats
from .spec import ARRAY_TYPES, Op

_MOST_DEPTH = 16

Template = tuple[str, ...]
"""The text before, between and after the indices that are chosen at run time."""


def place_in(module: Module, type_id: int, path: Path) -> tuple[int, Repeats, int]:
    """The offset of the part that the path leads to, the arrays that it is anywhere in, and its type."""
    offset = 0
    repeats = list[tuple[int, int | None]]()
    for index in path:
        op, parts = module.type(type_id)
        if op == Op.STRUCT:
            offset += module.offset(type_id, index)
        elif op not in (*ARRAY_TYPES, Op.VECTOR):
            return offset, (), 0
        elif index == ANY_INDEX:
            repeats.append((module.stride(type_id), module.length(type_id)))
        else:
            offset += index * module.stride(type_id)
        type_id = parts[index if op == Op.STRUCT else 0]
    return offset, tuple(repeats), type_id


def template_of(module: Module, type_id: int, offset: int, repeats: Repeats) -> Template | None:
    """The path to the eight bytes at the offset, with gaps for the indices. None if the shader lacks names."""
    root = ""
    parts = list[str | tuple[int, int]]()
    for _ in range(_MOST_DEPTH):
        op, operands = module.type(type_id)
        if op == Op.STRUCT and operands:
            starts = [(module.offset(type_id, member), member) for member in range(len(operands))]
            start, member = max((entry for entry in starts if entry[0] <= offset), default=starts[0])
            if not (name := module.member_name(type_id, member)):
                return None
            struct, _dot, name = name.rpartition(".")
            root = root if parts else struct
            parts.append(f".{name}")
            type_id = operands[member]
            offset = offset - start
        elif op in ARRAY_TYPES:
            index, offset = divmod(offset, module.stride(type_id))
            parts.append((module.stride(type_id), index))
            type_id = operands[0]
        else:
            break
    pieces = [""]
    strides = [stride for stride, _ in repeats]
    for part in reversed(parts):
        if isinstance(part, str):
            pieces[0] = part + pieces[0]
        elif strides and strides[-1] == part[0]:
            strides.pop()
            pieces[:1] = [f"[{part[1]} + " if part[1] else "[", "]" + pieces[0]]
        else:
            pieces[0] = f"[{part[1]}]{pieces[0]}"
    # What is left comes from stepping the pointer itself.
    for _ in strides:
        pieces[:1] = ["[", "]" + pieces[0]]
    return ((root + pieces[0]).removeprefix("."), *pieces[1:]) if parts else None


def filled(template: Template, repeats: Repeats, distance: int) -> str:
    """The path of the element that lies this many bytes after the first."""
    path = template[0]
    for (stride, _), piece in zip(repeats, template[1:], strict=True):
        index, distance = divmod(distance, stride)
        path += f"{index}{piece}"
    return path
