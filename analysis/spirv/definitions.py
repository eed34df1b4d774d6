"""Finds the instruction that made a value, for the analyses that walk backwards through a shader."""

from collections.abc import Sequence

from .binary import NO_INSTRUCTION, Instruction


class Definitions(dict[int, Instruction]):
    """Instructions by the id of their result. A walk adds only those that it can follow; any other id gives OpNop."""

    def __missing__(self, value: int) -> Instruction:
        return NO_INSTRUCTION

    def opcode(self, value: int) -> int:
        return self[value][0]

    def inputs(self, value: int, *opcodes: int) -> Sequence[int]:
        """The operands after the type and the result, if one of these opcodes made the value. Otherwise none."""
        op, operands = self[value]
        return operands[2:] if op in opcodes else ()
