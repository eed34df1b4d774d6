"""The types that a user can name without a shader, spelled as in GLSL."""

import re

from ..spirv.layouts import POINTER, Array, Layout, Scalar, size_of, vector_of

EXAMPLES = "uint, int, float, uint8, uint64, vec4, uvec2, mat4 or pointer"

_SCALARS = {
    "uint": "u4", "int": "i4", "float": "f4", "double": "f8", "half": "f2", "byte": "u1",
    **{f"{name}{8 * size}": f"{name[0]}{size}" for name in ("uint", "int") for size in (1, 2, 4, 8)},
    **{f"float{8 * size}": f"f{size}" for size in (2, 4, 8)},
}  # fmt: skip
_PREFIXES = {
    "": "f4", "d": "f8", "u": "u4", "i": "i4",
    **{f"{code[0]}{8 * int(code[1])}": code for code in _SCALARS.values()},
}  # fmt: skip


def name_of(layout: Layout) -> str:
    """Spells a type as in GLSL. Only a struct has a name of its own in the shader."""
    if layout == POINTER:
        return "pointer"
    if isinstance(layout, Scalar):
        return next(name for name, code in _SCALARS.items() if code == layout.code)
    return f"{name_of(layout.element)}[{layout.length or ''}]" if isinstance(layout, Array) else layout.name


def plain_type(name: str) -> Layout | None:
    """The type with this GLSL name, if there is one. Vectors and matrices are packed tightly."""
    if name == "pointer":
        return POINTER
    if code := _SCALARS.get(name.removesuffix("_t")):
        return Scalar(code)
    match = re.fullmatch(r"(\w*?)(?:vec([234])|mat([234])(?:x([234]))?)", name)
    if not match or match[1] not in _PREFIXES:
        return None
    vector = vector_of(Scalar(_PREFIXES[match[1]]), int(match[2] or match[4] or match[3]))
    return vector if match[2] else Array(vector, size_of(vector), int(match[3]))
