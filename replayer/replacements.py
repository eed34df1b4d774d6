"""Reads and checks the shaders that the user wants in place of recorded ones."""

import os
from collections.abc import Mapping

from ..analysis.objects import Shader
from ..analysis.spirv.binary import decode, entry_points
from ..analysis.spirv.spec import Op
from ..analysis.trace import Trace
from ..formats.arguments import as_path, wrong_argument
from ..formats.errors import UsageError
from ..formats.numbers import SHADER
from ..formats.paths import StrPath
from ..formats.scanner import BadRecord

_LARGEST_SHADER = 96 << 20


def _read(source: StrPath | bytes) -> tuple[bytes, str]:
    """The code, and what to call it."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source), "the replacement"
    path = as_path(source, "a shader's replacement")
    try:
        with open(path, "rb") as file:
            return file.read(_LARGEST_SHADER), path
    except OSError as error:
        raise UsageError(f"cannot read the shader {path}: {error.strerror}") from None


def _entry_points_or_none(code: bytes) -> set[tuple[int, str]]:
    try:
        return entry_points(code)
    except BadRecord:
        return set()


def _is_whole(code: bytes) -> bool:
    """Drivers trust the code, so a file that was cut would be blamed on them."""
    try:
        ops = [op for op, _ in decode(code)]
    except BadRecord:
        return False
    return len(code) % 4 == 0 and ops.count(Op.FUNCTION) == ops.count(Op.FUNCTION_END) > 0


def _checked(path: str, shader_id: int, recorded: list[bytes], source: StrPath | bytes) -> bytes:
    code, name = _read(source)
    if not (offered := _entry_points_or_none(code)):
        raise UsageError(f"{name} is not a SPIR-V shader; compile it first, as with `glslangValidator -V`")
    if not _is_whole(code):
        raise UsageError(f"{name} is cut short or damaged; compile it again")
    if not recorded:
        raise UsageError(f"{path} has no shader {shader_id}; `bdatrace extract --shaders` writes each with its id")
    matching = {other for other in recorded if _entry_points_or_none(other) & offered}
    if not matching:
        wanted = sorted({entry for other in recorded for _, entry in _entry_points_or_none(other)})
        raise UsageError(
            f"{name} is for another stage than shader {shader_id}, or its entry point is not called "
            f"{' or '.join(map(repr, wanted))}; compile it for the same stage and entry point"
        )
    if len(matching) > 1:
        raise UsageError(f"pipeline {shader_id} holds {len(matching)} shaders of that stage, so {name} could be any")
    return code


def read_replacements(path: StrPath, wanted: Mapping[int, StrPath | bytes]) -> tuple[tuple[int, bytes], ...]:
    if not isinstance(wanted, Mapping):
        raise wrong_argument("replace_shaders", wanted, "a mapping from a shader's id to a path or to SPIR-V bytes")
    wanted = {key.id if isinstance(key, Shader) else SHADER.number(key): source for key, source in wanted.items()}
    with Trace(path) as trace:
        recorded = [shader for shader in trace.shaders() if shader.id in wanted]
    return tuple(
        (key, _checked(os.fspath(path), key, [shader.code for shader in recorded if shader.id == key], source))
        for key, source in wanted.items()
    )
