"""Follows a pointer back through arithmetic to the one that it was made from, whose buffer it ought to stay in."""

from collections.abc import Sequence
from typing import NamedTuple

from .accesses import Pointers
from .binary import Instruction
from .code import Address, Code
from .module import Module
from .spec import Op, Storage
from .variables import LocalVariables

_CASTS = (Op.CONVERT_U_TO_PTR, Op.CONVERT_PTR_TO_U, Op.BITCAST, Op.COPY_OBJECT)
_MAKE_OFFSETS = (Op.U_CONVERT, Op.S_CONVERT, Op.I_MUL, Op.SHIFT_LEFT_LOGICAL)
_LONGEST_WAY = 64


class Origin(NamedTuple):
    value: int
    """A pointer or a 64-bit integer that is in scope wherever the pointer is."""
    is_certain: bool
    """False if the way leads through a plain integer, which may be a base for many buffers."""


class Origins:
    """For one function. Each variable that holds an address gets a twin, which holds the origin of its value."""

    def __init__(
        self, code: Code, module: Module, pointers: Pointers, function: list[Instruction], variables: LocalVariables
    ) -> None:
        self._code = code
        self._module = module
        self._pointers = pointers
        self._variables = variables
        self._definitions = {
            operands[1]: (op, operands) for op, operands in function[1:] if self._is_wide(op, operands)
        }
        pair = code.editor.type(Op.POINTER, Storage.FUNCTION, code.editor.words(2))
        self._twins = {
            variable: (pair, code.editor.new_id())
            for variable, type_id in variables.types.items()
            if self._is_address_type(module.pointee(type_id))
        }
        self._stored: dict[int, list[int]] = {variable: [] for variable in self._twins}
        for op, operands in function:
            if op == Op.STORE and operands[0] in self._stored:
                self._stored[operands[0]].append(operands[1])
            elif op == Op.VARIABLE and len(operands) > 3:
                self._twins.pop(operands[1], None)
        self._drop_needless_twins()
        self._loaded_origins: dict[int, Address] = {}
        self._certainty: dict[int, bool] = {}

    def _drop_needless_twins(self) -> None:
        """A variable whose every value is its own origin needs none."""
        needed: set[int | None] = set()
        ends = {
            name: [(self._uncast(value), self._through_loop(value)[-1]) for value in self._stored[name]]
            for name in self._twins
        }
        while more := {
            name
            for name in ends.keys() - needed
            if any(value != origin or self._variable_of(origin) in needed for value, origin in ends[name])
        }:
            needed |= more
        self._twins = {name: twin for name, twin in self._twins.items() if name in needed}

    def _is_address_type(self, type_id: int) -> bool:
        op, operands = self._module.type(type_id)
        return self._module.is_address(type_id) or (op == Op.INT and operands[0] == 64)

    def _is_wide(self, op: int, operands: Sequence[int]) -> bool:
        return len(operands) > 2 and self._is_address_type(operands[0])

    def _type_of(self, value: int) -> int:
        return self._pointers.types.get(value) or self._pointers.integer_types.get(value, 0)

    def _uncast(self, value: int) -> int:
        for _ in range(_LONGEST_WAY):
            op, operands = self._definitions.get(value, (0, ()))
            if op not in _CASTS or not self._is_address_type(self._type_of(operands[2])):
                break
            value = operands[2]
        return value

    def _is_offset(self, value: int) -> bool:
        value = self._uncast(value)
        return value in self._module.constants or self._definitions.get(value, (0, ()))[0] in _MAKE_OFFSETS

    def _base_of_sum(self, op: int, operands: Sequence[int]) -> int | None:
        terms = operands[2:4] if op == Op.I_ADD else operands[2:3]
        bases = [term for term in terms if self._uncast(term) in self._pointers.types]
        bases = bases or [term for term in terms if not self._is_offset(term)]
        return bases[0] if len(bases) == 1 else None

    def _step_back(self, value: int) -> int | None:
        root, steps = self._pointers.chain(value)
        if steps:
            return root
        op, operands = self._definitions.get(value, (0, ()))
        if op in (Op.I_ADD, Op.I_SUB):
            return self._base_of_sum(op, operands)
        return self._uncast(value) if self._uncast(value) != value else None

    def _way_back(self, value: int) -> list[int]:
        way = [value]
        while len(way) < _LONGEST_WAY and (earlier := self._step_back(way[-1])):
            way.append(earlier)
        return way

    def _through_loop(self, value: int) -> list[int]:
        """A pointer that steps round a loop keeps the origin that it entered with."""
        way = self._way_back(value)
        op, operands = self._definitions.get(way[-1], (0, ()))
        entering = [other for other in operands[2::2] if self._way_back(other)[-1] != way[-1]] if op == Op.PHI else []
        return way + self._way_back(entering[0]) if len(entering) == 1 else way

    def _is_pointer_arithmetic(self, way: list[int]) -> bool:
        """It is if it counts in elements, from a pointer to one of the same type."""
        sums = [
            self._definitions[value]
            for value in way[:-1]
            if self._definitions.get(value, (0,))[0] in (Op.I_ADD, Op.I_SUB)
        ]
        if not sums:
            return True
        terms = (self._uncast(term) for _, operands in sums for term in operands[2:4] if term not in way)
        is_scaled = all(
            term in self._module.constants or self._definitions.get(term, (0,))[0] == Op.I_MUL for term in terms
        )
        types = [self._pointers.types[value] for value in way if value in self._pointers.types]
        return is_scaled and way[-1] in self._pointers.types and types.count(types[-1]) > 1

    def _variable_of(self, value: int) -> int | None:
        op, operands = self._definitions.get(value, (0, ()))
        return operands[2] if op == Op.LOAD and operands[2] in self._twins else None

    def origin(self, value: int) -> Origin:
        way = self._through_loop(value)
        variable = self._variable_of(way[-1])
        if variable and variable not in self._certainty:
            # A variable that is made from itself is as certain as its other values.
            self._certainty[variable] = True
            self._certainty[variable] = all(self.origin(stored).is_certain for stored in self._stored[variable])
        is_certain = self._is_pointer_arithmetic(way) and self._certainty.get(variable or 0, True)
        return Origin(self._variables.first_equal(way[-1]), is_certain)

    def is_root(self, origin: Origin, root: int) -> bool:
        return (
            origin.value == self._variables.first_equal(self._uncast(root)) and origin.value not in self._loaded_origins
        )

    def address_of(self, origin: Origin) -> Address:
        return self._loaded_origins.get(origin.value) or self._code.address_of(origin.value)

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        """Call this with each instruction in turn, once it has been written out."""
        code = self._code
        if op == Op.VARIABLE and operands[1] in self._twins:
            code.do(Op.VARIABLE, *self._twins[operands[1]], Storage.FUNCTION)
        elif op == Op.STORE and operands[0] in self._twins:
            code.write(self._twins[operands[0]][1], self.address_of(self.origin(operands[1])))
        elif op == Op.LOAD and operands[2] in self._twins:
            self._loaded_origins[operands[1]] = Address(*code.read(self._twins[operands[2]][1], 2))
