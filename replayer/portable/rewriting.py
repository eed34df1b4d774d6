"""Rewrites a shader so that it translates each recorded address at the moment of access.

Addresses stay as they were recorded, in memory and in the shader's arithmetic, so it does not matter where a pointer
was kept or how it was made.
"""

from collections.abc import Sequence
from functools import cached_property

from ...analysis.spirv.accesses import Access, Pointers
from ...analysis.spirv.binary import Instruction, decode
from ...analysis.spirv.code import Address, Code, Function, Word
from ...analysis.spirv.editor import Editor
from ...analysis.spirv.module import Module, uses_addresses
from ...analysis.spirv.reckoning import Reckoner
from ...analysis.spirv.spec import Op, Storage
from .lookup import TableAddresses, translate

# Half of the spare memory, so that the other members of a struct that is in no buffer fall inside it too.
_LARGEST_SHARING_A_LOOKUP = 64 << 10
_ENDS_OF_INVOCATION = (
    Op.KILL, Op.TERMINATE_INVOCATION, Op.DEMOTE_TO_HELPER_INVOCATION, Op.IGNORE_INTERSECTION, Op.TERMINATE_RAY,
    Op.EMIT_MESH_TASKS,
)  # fmt: skip


def needs_rewriting(code: bytes) -> bool:
    return uses_addresses(code) or any(op == Op.CONVERT_U_TO_ACCELERATION_STRUCTURE for op, _ in decode(code))


class _Helpers:
    """The functions that the rewritten code calls. Each is added to the module when it is first needed."""

    def __init__(self, editor: Editor, table: TableAddresses) -> None:
        self._editor = editor
        self._table = table

    @cached_property
    def _missed(self) -> int:
        """The invocation keeps its report here until it ends, which costs less than a branch at every access."""
        return self._editor.add_variable(Storage.PRIVATE, self._editor.words(4))

    def _translating_function(self, otherwise: int) -> int:
        editor = self._editor
        code = Function(editor, editor.words(2), editor.words(2), editor.word)
        address = Address(*code.split(code.parameters[0], 2))
        real, is_fine = translate(code, self._table, address, otherwise)
        if not otherwise:
            is_fine |= address.is_null()
        report: list[Word | int] = [*address, 1, Word(code, code.parameters[1])]
        earlier = code.read(self._missed, 4)
        # The first is kept, since what it read may have led to the others.
        keeps_earlier = is_fine | earlier[2].equals(1)
        code.write(self._missed, [keeps_earlier.choose(old, new) for old, new in zip(earlier, report, strict=True)])
        return code.finish(code.join(real))

    @cached_property
    def translate_pointer(self) -> int:
        return self._translating_function(self._table.spare)

    @cached_property
    def translate_structure(self) -> int:
        return self._translating_function(0)

    @cached_property
    def report(self) -> int:
        code = Function(self._editor, self._editor.type(Op.VOID))
        missed = code.read(self._missed, 4)
        with code.only_if(missed[2].equals(1)):
            code.store(code.constant_address(self._table.report), missed)
        return code.finish()


class _FunctionRewriter:
    def __init__(self, editor: Editor, module: Module, pointers: Pointers, helpers: _Helpers) -> None:
        self._module = module
        self._pointers = pointers
        self._helpers = helpers
        self.code = Code(editor)
        self._reckoner = Reckoner(self.code, module, pointers)
        # These three hold for the current block only.
        self._held_by_variable: dict[int, int] = {}
        self._same_as: dict[int, int] = {}
        self._moved_roots: dict[int, int] = {}

    def _call(self, function: int, address: Address, is_write: bool) -> Address:
        code = self.code
        real = code.value(Op.FUNCTION_CALL, code.editor.words(2), function, code.join(address), code.id_of(is_write))
        return Address(*code.split(real, 2))

    def _follow(self, root: int, steps: list[Instruction]) -> int:
        for op, operands in steps:
            root = self.code.value(op, operands[0], root, *operands[3:])
        return root

    def _translated(self, access: Access) -> int:
        code, pointers = self.code, self._pointers
        root, steps = pointers.chain(access.pointer)
        root_type = pointers.types[root]
        size = self._module.size(self._module.pointee(root_type))
        is_shared = bool(steps) and pointers.has_constant_offset(steps) and size <= _LARGEST_SHARING_A_LOOKUP
        original = self._same_as.get(root, root)
        if is_shared and original in self._moved_roots:
            return self._follow(self._moved_roots[original], steps)
        address = self._reckoner.address_of(access.pointer)
        real = self._call(self._helpers.translate_pointer, address, access.is_write)
        # A matrix's layout is a matter of the struct around it, so a pointer to one cannot be made from an address.
        if not is_shared and Op.MATRIX not in pointers.kinds_passed(steps) and self._reckoner.may_cast(access.pointer):
            return code.cast(real, pointers.types[access.pointer])
        moved_root = code.cast(code.address_of(root).plus_address(real.minus(address)), root_type)
        if is_shared:
            self._moved_roots[original] = moved_root
        return self._follow(moved_root, steps)

    def _translated_structure(self, value: int, function: list[Instruction]) -> int:
        code = self.code
        definition = [code.editor.words(2), value]
        is_pair = any(list(operands[:2]) == definition for _, operands in (*function, *code.editor.declarations))
        address = Address(*code.split(value, 2)) if is_pair else code.address_of(value)
        return code.join(self._call(self._helpers.translate_structure, address, False))

    def _note_equal_pointers(self, op: int, operands: Sequence[int], local_variables: set[int]) -> None:
        """Compilers load a pointer from its variable anew for each member, and one lookup can serve them all."""
        if op == Op.LOAD and operands[1] in self._pointers.types and operands[2] in local_variables:
            self._same_as[operands[1]] = self._held_by_variable.setdefault(operands[2], operands[1])
        elif op in (Op.STORE, Op.COPY_MEMORY) and operands[0] in local_variables:
            self._held_by_variable.pop(operands[0], None)
        elif op in (Op.FUNCTION_CALL, Op.LABEL):
            self._held_by_variable.clear()
        if op == Op.LABEL:
            self._moved_roots.clear()

    def rewrite(self, function: list[Instruction], ends: Sequence[int]) -> list[Instruction]:
        """The report is made ahead of each instruction whose opcode is in `ends`."""
        code, editor = self.code, self.code.editor
        local_variables = {operands[1] for op, operands in function if op == Op.VARIABLE}
        # A variable that is copied or chosen among may be written under another name.
        aliasing = (Op.COPY_OBJECT, Op.SELECT, Op.PHI, Op.ACCESS_CHAIN, Op.IN_BOUNDS_ACCESS_CHAIN)
        local_variables -= {name for op, operands in function if op in aliasing for name in operands[2:]}
        for op, operands in function:
            changed = list(operands)
            for access in self._pointers.accesses(op, operands):
                changed[access.place] = self._translated(access)
            if op == Op.CONVERT_U_TO_ACCELERATION_STRUCTURE:
                changed[2] = self._translated_structure(operands[2], function)
            if op in ends:
                code.value(Op.FUNCTION_CALL, editor.type(Op.VOID), self._helpers.report)
            self._note_equal_pointers(op, operands, local_variables)
            code.do(op, *changed)
        return code.instructions


def rewrite(code: bytes, table: TableAddresses, reports: bool) -> bytes:
    """Without `reports`, an access in no buffer passes in silence: not every device lets every stage write."""
    editor, module = Editor(code), Module(code)
    pointers = Pointers(editor, module)
    helpers = _Helpers(editor, table)
    entries = {operands[1] for _, operands in editor.entry_points}
    editor.allow_addresses()
    for index, function in enumerate(list(editor.functions)):
        ends = [*_ENDS_OF_INVOCATION, *([Op.RETURN] if function[0][1][1] in entries else [])] if reports else []
        editor.functions[index] = _FunctionRewriter(editor, module, pointers, helpers).rewrite(function, ends)
    return editor.encode()
