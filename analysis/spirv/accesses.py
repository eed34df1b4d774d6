"""Finds the instructions that go to memory through a device address."""

from collections.abc import Sequence
from typing import NamedTuple

from ...formats.scanner import BadRecord
from .binary import Instruction, text_of
from .editor import Editor
from .module import Module
from .spec import (
    ACCESS_CHAINS,
    ATOMIC_UPDATES,
    FIRST_EXTENSION_OP,
    PTR_ACCESS_CHAINS,
    GlslOp,
    MemoryAccess,
    Op,
    Storage,
)

_READ = False
_WRITE = True
# For each opcode, the place of each pointer among its operands, and whether it is written through.
_POINTER_OPERANDS: dict[int, tuple[tuple[int, bool], ...]] = {
    **dict.fromkeys(
        (Op.LOAD, Op.ATOMIC_LOAD, Op.COOPERATIVE_MATRIX_LOAD, Op.COOPERATIVE_MATRIX_LOAD_NV), ((2, _READ),)
    ),
    **dict.fromkeys(
        (Op.STORE, Op.ATOMIC_STORE, Op.COOPERATIVE_MATRIX_STORE, Op.COOPERATIVE_MATRIX_STORE_NV), ((0, _WRITE),)
    ),
    **dict.fromkeys((Op.COPY_MEMORY, Op.COPY_MEMORY_SIZED), ((0, _WRITE), (1, _READ))),
    **dict.fromkeys(ATOMIC_UPDATES, ((2, _WRITE),)),
}
# The place of the mask that says whether an alignment follows.
_MEMORY_OPERANDS: dict[int, int] = {Op.LOAD: 3, Op.STORE: 2, Op.COPY_MEMORY: 2}
_ATOMICS = (Op.ATOMIC_LOAD, Op.ATOMIC_STORE, *ATOMIC_UPDATES)
_LARGEST_ACCESS = 1 << 31
# Modf and Frexp give their second result through a pointer.
_GLSL_WITH_POINTER = (GlslOp.MODF, GlslOp.FREXP)
_GLSL_POINTER_PLACE = 5
_STEPS = (*ACCESS_CHAINS, *PTR_ACCESS_CHAINS, Op.COPY_OBJECT, Op.RAW_ACCESS_CHAIN_NV)
_HARMLESS_EXTENSION_OPS = (Op.RAW_ACCESS_CHAIN_NV, Op.EXT_INST_WITH_FORWARD_REFS)


class UnknownAccess(BadRecord):
    """The shader does something with a device address that is not understood."""


class Access(NamedTuple):
    place: int
    """The index of the pointer among the instruction's operands."""
    pointer: int
    is_write: bool
    size: int
    alignment: int
    """The alignment that the instruction promises."""


class Pointers:
    """The values of a module that are device addresses."""

    def __init__(self, editor: Editor, module: Module) -> None:
        self._module = module
        self.types: dict[int, int] = {}
        """The type of each value that is a device address."""
        self.integer_types: dict[int, int] = {}
        """The type of each value that could be an index."""
        self._steps: dict[int, Instruction] = {}
        self._glsl = {operands[0] for _, operands in editor.imports if text_of(operands[1:]) == "GLSL.std.450"}
        address_types = {type_id for type_id in module.types if module.is_address(type_id)}
        for op, operands in editor.declarations:
            if op == Op.UNTYPED_POINTER and operands[1] == Storage.PHYSICAL_STORAGE_BUFFER:
                raise UnknownAccess("it has untyped pointers")
            if op in (Op.UNDEF, Op.CONSTANT_NULL, Op.SPEC_CONSTANT_OP) and operands[0] in address_types:
                self.types[operands[1]] = operands[0]
            if op >= Op.CONSTANT or op == Op.UNDEF:
                self._note_if_integer(operands)
        for function in editor.functions:
            # Inside a function, a first operand that names a type is the type of the result.
            for op, operands in function[1:]:
                self._note_if_integer(operands)
                if len(operands) > 1 and operands[0] in address_types:
                    self.types[operands[1]] = operands[0]
                    if op in _STEPS:
                        self._steps[operands[1]] = op, operands

    def _note_if_integer(self, operands: Sequence[int]) -> None:
        if len(operands) > 1 and self._module.type(operands[0])[0] == Op.INT:
            self.integer_types[operands[1]] = operands[0]

    def _promised_alignment(self, op: int, operands: Sequence[int], pointer: int) -> int:
        pointee = self._module.pointee(self.types[pointer])
        if op not in _MEMORY_OPERANDS:
            return self._module.size(pointee) if op in _ATOMICS else 1
        mask, alignment, *_ = (*operands[_MEMORY_OPERANDS[op] :], 0, 0)
        alignment = alignment if mask & MemoryAccess.ALIGNED else 1
        # For a part of a vector or a matrix, glslang may state the alignment of the whole.
        is_part = self._kinds_indexed(self.chain(pointer)[1])[0] & {Op.VECTOR, Op.MATRIX}
        kind, parts = self._module.type(pointee)
        return min(alignment, self._module.size(parts[0] if kind == Op.VECTOR else pointee)) if is_part else alignment

    def _access(self, op: int, operands: Sequence[int], place: int, is_write: bool) -> Access:
        pointer = operands[place]
        size = min(self._module.size(self._module.pointee(self.types[pointer])), _LARGEST_ACCESS)
        return Access(place, pointer, is_write, size or 1, self._promised_alignment(op, operands, pointer) or 1)

    def accesses(self, op: int, operands: Sequence[int]) -> list[Access]:
        """The accesses that one instruction makes through device addresses."""
        places = _POINTER_OPERANDS.get(op)
        if op == Op.EXT_INST and operands[2] in self._glsl and operands[3] in _GLSL_WITH_POINTER:
            places = ((_GLSL_POINTER_PLACE, _WRITE),)
        if places:
            return [self._access(op, operands, *place) for place in places if operands[place[0]] in self.types]
        is_unknown = op >= FIRST_EXTENSION_OP and op not in _HARMLESS_EXTENSION_OPS
        if is_unknown and not self.types.keys().isdisjoint(operands):
            raise UnknownAccess(f"it gives a pointer to the instruction with opcode {op}")
        return []

    def chain(self, pointer: int) -> tuple[int, list[Instruction]]:
        """The pointer that this one was derived from by access chains alone, and those chains in order."""
        steps: list[Instruction] = []
        while pointer in self._steps and len(steps) <= len(self._steps):
            steps.append(self._steps[pointer])
            pointer = steps[-1][1][2]
        return pointer, steps[::-1]

    def has_constant_offset(self, steps: list[Instruction]) -> bool:
        """Whether the chains stay within one object of their first pointer's type, at a place that never varies."""
        is_chain = (*ACCESS_CHAINS, Op.COPY_OBJECT)
        return all(
            op in is_chain and all(index in self._module.constants for index in operands[3:]) for op, operands in steps
        ) and Op.RUNTIME_ARRAY not in self.kinds_passed(steps)

    def constant_offset(self, steps: list[Instruction]) -> int | None:
        """Where the chains lead from their first pointer, if they pass only through the members of structs."""
        module = self._module
        offset = 0
        if not self.has_constant_offset(steps) or self._kinds_indexed(steps)[0] - {Op.STRUCT}:
            return None
        for _, operands in steps:
            reached = module.pointee(self.types[operands[2]])
            for index in operands[3:]:
                offset += module.offset(reached, module.constants[index])
                reached = module.type(reached)[1][module.constants[index]]
        return offset

    def _kinds_indexed(self, steps: list[Instruction]) -> tuple[set[int], int]:
        """The opcodes of the types that the chains index into, and the type that the last one ends on."""
        module = self._module
        kinds = set()
        reached = 0
        for op, operands in steps:
            reached = module.pointee(self.types.get(operands[2]))
            has_element = op in PTR_ACCESS_CHAINS
            for index in () if op == Op.RAW_ACCESS_CHAIN_NV else operands[3 + has_element :]:
                kind, parts = module.type(reached)
                kinds.add(kind)
                reached = parts[module.constants[index]] if kind == Op.STRUCT else parts[0]
        return kinds, reached

    def kinds_passed(self, steps: list[Instruction]) -> set[int]:
        """The opcodes of the types that the chains index into, and of those that the last one ends on."""
        module = self._module
        kinds, reached = self._kinds_indexed(steps)
        while module.type(reached)[0] == Op.ARRAY:
            reached = module.type(reached)[1][0]
        return kinds | {module.type(reached)[0]}
