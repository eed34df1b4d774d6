"""Sends each of a shader's accesses through a pointer somewhere else. A subclass says where.

Addresses stay as they were recorded, in memory and in the shader's arithmetic, so it does not matter where a pointer
was kept or how it was made.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...analysis.spirv.accesses import Access, Pointers
from ...analysis.spirv.binary import Instruction, decode
from ...analysis.spirv.code import Address, Code
from ...analysis.spirv.editor import Editor
from ...analysis.spirv.module import Module, uses_addresses
from ...analysis.spirv.reckoning import AddressReckoner
from ...analysis.spirv.spec import Op
from ...analysis.spirv.variables import LocalVariables

_ENDS_OF_INVOCATION = (
    Op.KILL, Op.TERMINATE_INVOCATION, Op.DEMOTE_TO_HELPER_INVOCATION, Op.IGNORE_INTERSECTION, Op.TERMINATE_RAY,
    Op.EMIT_MESH_TASKS,
)  # fmt: skip


def needs_rewriting(code: bytes) -> bool:
    return uses_addresses(code) or any(op == Op.CONVERT_U_TO_ACCELERATION_STRUCTURE for op, _ in decode(code))


class Redirector(ABC):
    def __init__(self, original: bytes) -> None:
        self.editor = Editor(original)
        self.module = Module(original)
        self.pointers = Pointers(self.editor, self.module)
        self.code = Code(self.editor)
        """Takes the instructions of the function that is being rewritten."""
        self.reckoner = AddressReckoner(self.code, self.module, self.pointers)
        self.variables = LocalVariables([])
        self.place = 0, 0
        """The index of the function that is being rewritten, and that of its current instruction."""
        self.has_redirected = False
        """A shader may declare pointers, as a shared header does, and follow none."""

    @abstractmethod
    def redirect(self, access: Access) -> int:
        """Writes the code for a pointer that takes the place of the access's own."""

    @abstractmethod
    def redirect_structure(self, address: Address) -> Address:
        """Writes the code for an address that takes the place of an acceleration structure's recorded one."""

    def begin_function(self, function: list[Instruction]) -> None:
        self.variables = LocalVariables(function)

    def before_instruction(self, op: int, operands: Sequence[int]) -> None:  # noqa: B027 - optional for a subclass
        """Writes the code that comes ahead of one of the shader's own instructions."""

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        """Writes the code that follows one of the shader's own instructions."""
        self.variables.track_instruction(op, operands)

    def end_invocation(self) -> None:  # noqa: B027 - optional for a subclass
        """Writes the code that runs as an invocation ends."""

    def follow(self, root: int, steps: list[Instruction]) -> int:
        """Repeats the access chains from another root, and gives the pointer that they lead to."""
        for op, operands in steps:
            root = self.code.value(op, operands[0], root, *operands[3:])
        return root

    def moved_root(self, root: int, address: Address, real: Address) -> int:
        """The pointer from which the chains lead to `real`, as they led from `root` to `address`."""
        return self.code.cast(self.code.address_of(root).plus_address(real.minus(address)), self.pointers.types[root])

    def pointer_to(self, real: Address, access: Access, address: Address) -> int:
        """Makes a pointer of the access's type that holds `real` in place of the recorded `address`."""
        root, steps = self.pointers.chain(access.pointer)
        # A matrix's layout is a matter of the struct around it, so a pointer to one cannot be made from an address.
        if Op.MATRIX in self.pointers.kinds_passed(steps) or not self.reckoner.may_cast(access.pointer):
            return self.follow(self.moved_root(root, address, real), steps)
        return self.code.cast(real, self.pointers.types[access.pointer])

    def _structure_address(self, value: int) -> Address:
        is_pair = value not in self.pointers.integer_types
        return Address(*self.code.split(value, 2)) if is_pair else self.code.address_of(value)

    def _rewrite_function(self, number: int, function: list[Instruction], is_entry: bool) -> list[Instruction]:
        self.code.instructions = []
        self.begin_function(function)
        for index, (op, operands) in enumerate(function):
            self.place = number, index
            self.before_instruction(op, operands)
            changed = list(operands)
            for access in self.pointers.accesses(op, operands):
                changed[access.place] = self.redirect(access)
            if op == Op.CONVERT_U_TO_ACCELERATION_STRUCTURE:
                changed[2] = self.code.join(self.redirect_structure(self._structure_address(operands[2])))
            self.has_redirected |= changed != list(operands)
            if op in _ENDS_OF_INVOCATION or (is_entry and op == Op.RETURN):
                self.end_invocation()
            self.code.do(op, *changed)
            self.after_instruction(op, operands)
        return self.code.instructions

    def rewrite(self) -> bytes:
        editor = self.editor
        entries = {operands[1] for _, operands in editor.entry_points}
        editor.allow_addresses()
        for number, function in enumerate(list(editor.functions)):
            editor.functions[number] = self._rewrite_function(number, function, function[0][1][1] in entries)
        self.finish()
        return editor.encode()

    def finish(self) -> None:  # noqa: B027 - optional for a subclass
        """Makes the last changes to the module."""
