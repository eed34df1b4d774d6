"""Parses a SPIR-V module: its types with their layout, its variables and its functions."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from ..vulkan_enums import ShaderStageBit
from .binary import NO_INSTRUCTION, Instruction, decode, text_of
from .spec import ARRAY_TYPES, Capability, Decoration, ExecutionModel, Op, Storage

ANY_INDEX = -1

_MOST_MEMBERS = 1024
_EXECUTION_MODELS: dict[int, tuple[ExecutionModel, ...]] = {
    ShaderStageBit.VERTEX: (ExecutionModel.VERTEX,),
    ShaderStageBit.TESSELLATION_CONTROL: (ExecutionModel.TESSELLATION_CONTROL,),
    ShaderStageBit.TESSELLATION_EVALUATION: (ExecutionModel.TESSELLATION_EVALUATION,),
    ShaderStageBit.GEOMETRY: (ExecutionModel.GEOMETRY,),
    ShaderStageBit.FRAGMENT: (ExecutionModel.FRAGMENT,),
    ShaderStageBit.COMPUTE: (ExecutionModel.GL_COMPUTE,),
    ShaderStageBit.TASK: (ExecutionModel.TASK_NV, ExecutionModel.TASK),
    ShaderStageBit.MESH: (ExecutionModel.MESH_NV, ExecutionModel.MESH),
    ShaderStageBit.RAYGEN: (ExecutionModel.RAY_GENERATION,),
    ShaderStageBit.ANY_HIT: (ExecutionModel.ANY_HIT,),
    ShaderStageBit.CLOSEST_HIT: (ExecutionModel.CLOSEST_HIT,),
    ShaderStageBit.MISS: (ExecutionModel.MISS,),
    ShaderStageBit.INTERSECTION: (ExecutionModel.INTERSECTION,),
    ShaderStageBit.CALLABLE: (ExecutionModel.CALLABLE,),
}


Path = tuple[int, ...]
"""The indices that lead to a part of a composite. ANY_INDEX stands for one that is chosen at run time."""
Repeats = tuple[tuple[int, int | None], ...]
"""The stride and length of each array around something, outermost first. An open-ended array has no length."""


class Member(NamedTuple):
    """A pointer somewhere inside a type."""

    path: Path
    offset: int
    repeats: Repeats
    pointee: int
    name: str | None


class Function(NamedTuple):
    parameters: list[int]
    body: list[Instruction]


def uses_addresses(code: bytes) -> bool:
    """Whether the module may follow device addresses. Capabilities come first, so this reads very little."""
    for op, operands in decode(code):
        if op != Op.CAPABILITY or operands[0] == Capability.PHYSICAL_STORAGE_BUFFER_ADDRESSES:
            return op == Op.CAPABILITY
    return False


class Module:
    def __init__(self, code: bytes) -> None:
        self.types: dict[int, Instruction] = {}
        self.constants: dict[int, int] = {}
        self.globals: list[Instruction] = []
        self.functions: dict[int, Function] = {}
        self._entries: list[tuple[str, int, int]] = []
        self._names: dict[tuple[int, int | None], str] = {}
        self._decorations: dict[tuple[int, ...], int] = {}
        self.members = cache(self._members)
        self.size = cache(self._size)
        self.widest_integer = cache(self._widest_integer)
        function = None
        for op, operands in decode(code):
            if op == Op.FUNCTION:
                function = self.functions[operands[1]] = Function([], [])
            elif op == Op.FUNCTION_END:
                function = None
            elif function is None:
                self._declare(op, operands)
            else:
                function.body.append((op, operands))
                if op == Op.FUNCTION_PARAMETER:
                    function.parameters.append(operands[1])

    def _declare(self, op: int, operands: Sequence[int]) -> None:
        if Op.INT <= op <= Op.POINTER or op == Op.UNTYPED_POINTER:
            self.types[operands[0]] = op, operands[1:]
        elif op == Op.CONSTANT:
            self.constants[operands[1]] = operands[2]
        elif op == Op.VARIABLE:
            self.globals.append((op, operands))
        elif op == Op.SPEC_CONSTANT_OP and operands[2] in (Op.CONVERT_U_TO_PTR, Op.BITCAST):
            self.globals.append((operands[2], (*operands[:2], *operands[3:])))
        elif op == Op.ENTRY_POINT:
            self._entries.append((text_of(operands[2:]), operands[0], operands[1]))
        elif op == Op.NAME:
            self._names[operands[0], None] = text_of(operands[1:])
        elif op == Op.MEMBER_NAME:
            self._names[operands[0], operands[1]] = text_of(operands[2:])
        elif (op, len(operands)) in ((Op.DECORATE, 3), (Op.MEMBER_DECORATE, 4)):
            self._decorations[tuple(operands[:-1])] = operands[-1]

    def functions_reached(self, entry: str, stage: int) -> list[int]:
        """The entry point of this name and VkShaderStageFlagBits, and all the functions that it calls."""
        named = [(model, function) for name, model, function in self._entries if name == entry]
        return self.functions_called(
            *(function for model, function in named if model in _EXECUTION_MODELS.get(stage, (model,)))
        )

    def functions_called(self, *callers: int) -> list[int]:
        """The callers, and all the functions that they call directly or through others."""
        reached = list(callers)
        known = set(reached)
        for function in reached:
            called = {operands[2] for op, operands in self.functions[function].body if op == Op.FUNCTION_CALL}
            reached += sorted(called - known)
            known |= called
        return reached

    def type(self, type_id: int | None) -> Instruction:
        """The opcode that declares the type, and its operands after the id. An unknown type gives OpNop."""
        return self.types.get(type_id or 0, NO_INSTRUCTION)

    def pointee(self, type_id: int | None) -> int:
        op, operands = self.type(type_id)
        return operands[1] if op == Op.POINTER else 0

    def is_address(self, type_id: int | None) -> bool:
        op, operands = self.type(type_id)
        return op == Op.POINTER and operands[0] == Storage.PHYSICAL_STORAGE_BUFFER

    def holds_address(self, type_id: int) -> bool:
        """Whether the type is a device address or a 64-bit integer, which may be one."""
        op, operands = self.type(type_id)
        return self.is_address(type_id) or (op == Op.INT and operands[0] == 64)

    def binding(self, variable: int) -> tuple[int, int]:
        descriptor_set = self._decorations.get((variable, Decoration.DESCRIPTOR_SET), 0)
        return descriptor_set, self._decorations.get((variable, Decoration.BINDING), 0)

    def offset(self, struct: int, member: int) -> int:
        return self._decorations.get((struct, member, Decoration.OFFSET), 0)

    def matrix_stride(self, struct: int, member: int) -> int:
        return self._decorations.get((struct, member, Decoration.MATRIX_STRIDE), 0)

    def member_name(self, struct: int, member: int) -> str | None:
        name = self._names.get((struct, member))
        return ".".join(filter(None, (self._names.get((struct, None)), name))) if name else None

    def stride(self, type_id: int) -> int:
        """The bytes between the elements of an array, vector or matrix, or of the array that a pointer is into."""
        op, operands = self.type(type_id)
        element = self.pointee(type_id) if op == Op.POINTER else operands[0]
        return self._decorations.get((type_id, Decoration.ARRAY_STRIDE)) or self.size(element) or 1

    def length(self, type_id: int) -> int | None:
        op, operands = self.type(type_id)
        return self.constants.get(operands[1]) if op == Op.ARRAY else None if op == Op.RUNTIME_ARRAY else operands[1]

    def _size(self, type_id: int) -> int:
        """The least number of bytes that the type takes up."""
        op, operands = self.type(type_id)
        if op in (Op.INT, Op.FLOAT):
            return operands[0] // 8
        if op in (Op.VECTOR, Op.MATRIX, Op.ARRAY) and (length := self.length(type_id)):
            return min((length - 1) * self.stride(type_id) + self.size(operands[0]), 1 << 48)
        if op == Op.STRUCT:
            return max((self.offset(type_id, i) + self.size(member) for i, member in enumerate(operands)), default=0)
        return 8 if op == Op.POINTER else 0

    def _widest_integer(self, type_id: int) -> int:
        """How many bytes of an address the type could carry. A vector or a pointer counts as one integer."""
        op, operands = self.type(type_id)
        if op in (Op.INT, Op.POINTER) or (op == Op.VECTOR and self.widest_integer(operands[0])):
            return self.size(type_id)
        parts = operands if op == Op.STRUCT else operands[:1] if op in ARRAY_TYPES else ()
        return max(map(self.widest_integer, parts), default=0)

    def _members(self, type_id: int) -> list[Member]:
        """The pointers inside the type. It looks behind none of them, so it never meets a cycle of types."""
        op, operands = self.type(type_id)
        if self.is_address(type_id):
            return [Member((), 0, (), operands[1], None)]
        found: list[Member] = []
        if op in ARRAY_TYPES:
            for path, offset, repeats, pointee, name in self.members(operands[0]):
                repeat = self.stride(type_id), self.length(type_id)
                found.append(Member((ANY_INDEX, *path), offset, (repeat, *repeats), pointee, name))
        for i, member in enumerate(operands if op == Op.STRUCT else ()):
            for path, offset, repeats, pointee, name in self.members(member)[: _MOST_MEMBERS - len(found)]:
                name = name or self.member_name(type_id, i)
                found.append(Member((i, *path), self.offset(type_id, i) + offset, repeats, pointee, name))
        return found
