"""Follows values through a function's own variables, where compilers that do not optimize keep everything."""

from collections.abc import Sequence

from .binary import Instruction
from .spec import ACCESS_CHAINS, Op

_RENAMING = (Op.COPY_OBJECT, Op.SELECT, Op.PHI, *ACCESS_CHAINS, Op.FUNCTION_CALL)


class LocalVariables:
    def __init__(self, function: list[Instruction]) -> None:
        self.types = {operands[1]: operands[0] for op, operands in function if op == Op.VARIABLE}
        """The pointer type of each variable that, if it holds an address, changes only by an OpStore that names it."""
        for op, operands in function:
            for name in operands[2:] if op in _RENAMING else operands[:1] if op == Op.COPY_MEMORY else ():
                self.types.pop(name, None)
        self._first_load: dict[int, int] = {}
        self._same_as: dict[int, int] = {}

    def track_instruction(self, op: int, operands: Sequence[int]) -> None:
        """Notes which loads must give the same value. Call this with each instruction in turn."""
        if op == Op.LOAD and operands[2] in self.types:
            self._same_as[operands[1]] = self._first_load.setdefault(operands[2], operands[1])
        elif op == Op.STORE:
            self._first_load.pop(operands[0], None)
        elif op == Op.LABEL:
            self._first_load.clear()

    def first_equal(self, value: int) -> int:
        """The first load in its block that gave the same value, or else the value itself."""
        return self._same_as.get(value, value)
