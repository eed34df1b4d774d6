"""Rewrites a shader for the first, quick run, which only asks whether any access is suspect."""

from collections.abc import Sequence
from functools import cached_property

from ...analysis.spirv.accesses import Access
from ...analysis.spirv.code import Address, Condition, Function, Word
from ...analysis.spirv.pointer_origins import Origin
from ...analysis.spirv.spec import Op
from ..portable.lookup import Report, TableAddresses, bounds_of, look_up
from ..portable.rewriting import Translator
from .following import OriginFollower


class Screener(OriginFollower, Translator):
    """Looks up where a pointer came from, not where it leads, so that one lookup serves many accesses."""

    def __init__(self, original: bytes, table: TableAddresses) -> None:
        super().__init__(original, table, reports=True)
        self._found_in_block: dict[int, list[Word]] = {}

    @cached_property
    def _find_buffer(self) -> int:
        """The shader function that gives a real address, its offset in its buffer, and the buffer's size or 0."""
        code = Function(self.editor, self.editor.words(4), self.editor.words(2))
        address = Address(*code.split(code.parameters[0], 2))
        found = look_up(code, self.table, address)
        offset, size = bounds_of(code, found, address)
        return code.finish(code.join([*found.real, offset, found.is_there.choose(size, 0)]))

    def _buffer_of(self, origin: Origin) -> list[Word]:
        if origin.value not in self._found_in_block:
            self._found_in_block[origin.value] = self.code.call(self._find_buffer, 4, self.origins.address_of(origin))
        return self._found_in_block[origin.value]

    def _locate(self, access: Access, address: Address) -> tuple[Address, Condition]:
        """Where the access really leads, and whether it stays in the buffer of its origin."""
        origin = self.origins.origin(access.pointer)
        low, high, origin_offset, size = self._buffer_of(origin)
        root, steps = self.pointers.chain(access.pointer)
        member = self.pointers.constant_offset(steps) if self.origins.is_root(origin, root) else None
        if member is not None and member + access.size < 1 << 32:
            has_room = ~(size - origin_offset < member + access.size)
            return Address(low, high).plus(member), (origin_offset < size) & has_room
        distance = address.minus(self.origins.address_of(origin))
        offset, beyond = distance.plus(origin_offset)
        is_inside = beyond.equals(0) & (offset < size) & ~(size - offset < access.size)
        return Address(low, high).plus_address(distance), is_inside

    def redirect(self, access: Access) -> int:
        code = self.code
        address = self.reckoner.address_of(access.pointer)
        real, is_inside = self._locate(access, address)
        is_fine = is_inside & (address.low & access.alignment - 1).equals(0)
        *missed, kind = code.read(self.missed, 3)
        code.write(self.missed, [*missed, is_fine.choose(kind, Report.READ)])
        nowhere = code.constant_address(self.table.spare if access.is_write else self.table.zeros)
        return self.pointer_to(is_fine.choose_address(real, nowhere), access, address)

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        super().after_instruction(op, operands)
        if op == Op.LABEL:
            self._found_in_block.clear()
