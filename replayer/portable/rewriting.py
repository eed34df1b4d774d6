"""Rewrites a shader so that it translates each recorded address at the moment of access."""

from collections.abc import Sequence
from functools import cached_property

from ...analysis.spirv.accesses import Access
from ...analysis.spirv.code import Address, Condition, Function, Word
from ...analysis.spirv.spec import Op, Storage
from .lookup import Report, TableAddresses, translate, translate_structure
from .redirecting import Redirector

# Half of the spare memory, so that the other members of a struct that is in no buffer fall inside it too.
_LARGEST_SHARING_A_LOOKUP = 64 << 10


class Translator(Redirector):
    """Without `reports`, an access in no buffer passes in silence: not every device lets every stage write."""

    def __init__(self, original: bytes, table: TableAddresses, reports: bool) -> None:
        super().__init__(original)
        self.table = table
        self._reports = reports
        self._moved_roots: dict[int, int] = {}

    @cached_property
    def missed(self) -> int:
        """The variable that keeps a bad access until the invocation ends, which costs less than a branch at each."""
        return self.editor.add_variable(Storage.PRIVATE, self.editor.words(3))

    def _keep_report(self, code: Function, is_fine: Condition, address: Address, kind: Word | int) -> None:
        earlier = code.read(self.missed, 3)
        # The first is kept, since what it read may have led to the others.
        keeps_earlier = is_fine | ~earlier[2].equals(0)
        report: list[Word | int] = [*address, kind]
        code.write(self.missed, [keeps_earlier.choose(old, new) for old, new in zip(earlier, report, strict=True)])

    @cached_property
    def _translate_pointer(self) -> int:
        code = Function(self.editor, self.editor.words(2), self.editor.words(2), self.editor.word)
        address = Address(*code.split(code.parameters[0], 2))
        real, is_there = translate(code, self.table, address)
        self._keep_report(code, is_there, address, Word(code, code.parameters[1]))
        return code.finish(code.join(real))

    @cached_property
    def _translate_structure(self) -> int:
        code = Function(self.editor, self.editor.words(2), self.editor.words(2))
        address = Address(*code.split(code.parameters[0], 2))
        real, is_fine = translate_structure(code, self.table, address)
        self._keep_report(code, is_fine, address, Report.STRUCTURE)
        return code.finish(code.join(real))

    @cached_property
    def _write_report(self) -> int:
        code = Function(self.editor, self.editor.type(Op.VOID))
        missed = code.read(self.missed, 3)
        with code.only_if(~missed[2].equals(0)):
            code.store(code.constant_address(self.table.report), [*missed, 0])
        return code.finish()

    def redirect(self, access: Access) -> int:
        code = self.code
        pointers = self.pointers
        root, steps = pointers.chain(access.pointer)
        size = self.module.size(self.module.pointee(pointers.types[root]))
        is_shared = bool(steps) and pointers.has_constant_offset(steps) and size <= _LARGEST_SHARING_A_LOOKUP
        original = self.variables.first_equal(root)
        if is_shared and original in self._moved_roots:
            return self.follow(self._moved_roots[original], steps)
        address = self.reckoner.address_of(access.pointer)
        kind = Report.WRITE if access.is_write else Report.READ
        real = Address(*code.call(self._translate_pointer, 2, address, [kind]))
        if not is_shared:
            return self.pointer_to(real, access, address)
        self._moved_roots[original] = self.moved_root(root, address, real)
        return self.follow(self._moved_roots[original], steps)

    def redirect_structure(self, address: Address) -> Address:
        return Address(*self.code.call(self._translate_structure, 2, address))

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        super().after_instruction(op, operands)
        if op == Op.LABEL:
            self._moved_roots.clear()

    def end_invocation(self) -> None:
        if self._reports:
            self.code.call(self._write_report, 0)
