"""Writes code that finds the address which a pointer holds."""

from .accesses import Pointers
from .binary import Instruction
from .code import Address, Code
from .module import Module
from .spec import ARRAY_TYPES, PTR_ACCESS_CHAINS, Capability, Op

# Without its capability, a type may be loaded, stored and converted, and spirv-val lets no pointer to it be cast.
_ARITHMETIC = {(Op.INT, 8): Capability.INT_8, (Op.INT, 16): Capability.INT_16, (Op.FLOAT, 16): Capability.FLOAT_16}


class AddressReckoner:
    def __init__(self, code: Code, module: Module, pointers: Pointers) -> None:
        self._code = code
        self._module = module
        self._pointers = pointers
        declared = {operands[0] for _, operands in code.editor.capabilities}
        self._only_stored = {kind for kind, capability in _ARITHMETIC.items() if capability not in declared}

    def _holds_type_only_stored(self, type_id: int) -> bool:
        op, operands = self._module.type(type_id)
        if op in (Op.INT, Op.FLOAT):
            return (op, operands[0]) in self._only_stored
        parts = operands if op == Op.STRUCT else () if op == Op.POINTER else operands[:1]
        return any(map(self._holds_type_only_stored, parts))

    def may_cast(self, pointer: int) -> bool:
        """Whether the module's capabilities allow this pointer to be cast to or from words."""
        return not self._holds_type_only_stored(self._module.pointee(self._pointers.types[pointer]))

    def _scaled(self, index: int, stride: int) -> Address:
        code = self._code
        width = self._module.size(self._pointers.integer_types[index])
        if width == 8:
            return code.address_of(index).times(stride)
        # Adding zero makes a word of an integer of either sign.
        low = code.word(Op.S_CONVERT, index) if width < 4 else code.word(Op.I_ADD, index, code.id_of(0))
        return Address(low, (low < 1 << 31).choose(0, -1)).times(stride)

    def _after_step(self, address: Address, step: Instruction) -> Address:
        module = self._module
        op, operands = step
        pointer_type = self._pointers.types[operands[2]]
        indices = list(operands[3:])
        if op in PTR_ACCESS_CHAINS:
            address = address.plus_address(self._scaled(indices.pop(0), module.stride(pointer_type)))
        reached = module.pointee(pointer_type)
        for index in indices:
            kind, parts = module.type(reached)
            if kind == Op.STRUCT:
                address = address.plus(module.offset(reached, module.constants[index]))
                reached = parts[module.constants[index]]
            elif kind in ARRAY_TYPES:
                address = address.plus_address(self._scaled(index, module.stride(reached)))
                reached = parts[0]
            else:
                break
        return address

    def address_of(self, pointer: int) -> Address:
        """Writes the code that gives the pointer's address.

        If the pointer may not be cast, the address is added up from its access chains, and a part of a vector or a
        matrix gets the address of the whole.
        """
        root, steps = self._pointers.chain(pointer)
        if self.may_cast(pointer) or any(op == Op.RAW_ACCESS_CHAIN_NV for op, _ in steps):
            return self._code.address_of(pointer)
        address = self._code.address_of(root)
        for step in steps:
            address = self._after_step(address, step)
        return address
