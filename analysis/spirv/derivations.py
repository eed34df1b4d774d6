"""Walks back from an address through casts, sums and access chains, within one function."""

from .accesses import Pointers
from .binary import Instruction
from .definitions import Definitions
from .module import Module
from .spec import CASTS, SUMS, WIDTH_CONVERSIONS, Op
from .variables import LocalVariables

_OFFSET_MAKERS = (*WIDTH_CONVERSIONS, Op.I_MUL, Op.SHIFT_LEFT_LOGICAL)
_LONGEST_WAY = 64


class Derivations:
    """A *way* lists a value, the value that it was derived from, and so on back to the earliest that is known."""

    def __init__(
        self, module: Module, pointers: Pointers, function: list[Instruction], variables: LocalVariables
    ) -> None:
        self._module = module
        self._pointers = pointers
        self.definitions = Definitions()
        """The instructions whose result is a pointer or a 64-bit integer."""
        self.stored: dict[int, list[int]] = {
            variable: []
            for variable, type_id in variables.types.items()
            if module.holds_address(module.pointee(type_id))
        }
        """For each local variable that holds an address, the values that are stored in it."""
        for op, operands in function[1:]:
            if len(operands) > 2 and module.holds_address(operands[0]):
                self.definitions[operands[1]] = op, operands
            if op == Op.STORE and operands[0] in self.stored:
                self.stored[operands[0]].append(operands[1])

    def _type_of(self, value: int) -> int:
        return self._pointers.types.get(value) or self._pointers.integer_types.get(value, 0)

    def uncast(self, value: int) -> int:
        """The address as it was before any casts and copies."""
        for _ in range(_LONGEST_WAY):
            inputs = self.definitions.inputs(value, *CASTS, Op.COPY_OBJECT)
            if not inputs or not self._module.holds_address(self._type_of(inputs[0])):
                break
            value = inputs[0]
        return value

    def _is_plain_offset(self, value: int) -> bool:
        value = self.uncast(value)
        return value in self._module.constants or self.definitions.opcode(value) in _OFFSET_MAKERS

    def _is_offset(self, value: int) -> bool:
        """Whether the integer looks like a distance: it is constant, widened or scaled, perhaps in a variable."""
        load = self.definitions.inputs(self.uncast(value), Op.LOAD)
        stored = self.stored.get(load[0]) if load else None
        return all(map(self._is_plain_offset, stored or [value]))

    def _base_of_sum(self, value: int) -> int | None:
        """The term that is the address, if exactly one can be."""
        terms = self.definitions.inputs(value, Op.I_ADD)[:2] or self.definitions.inputs(value, Op.I_SUB)[:1]
        bases = [term for term in terms if self.uncast(term) in self._pointers.types]
        bases = bases or [term for term in terms if not self._is_offset(term)]
        return bases[0] if len(bases) == 1 else None

    def _step_back(self, value: int) -> int | None:
        root, steps = self._pointers.chain(value)
        if steps:
            return root
        if self.definitions.opcode(value) in SUMS:
            return self._base_of_sum(value)
        return self.uncast(value) if self.uncast(value) != value else None

    def _straight_way_back(self, value: int) -> list[int]:
        way = [value]
        while len(way) < _LONGEST_WAY and (earlier := self._step_back(way[-1])):
            way.append(earlier)
        return way

    def way_back(self, value: int) -> list[int]:
        """The way from the value. For a pointer that steps round a loop, it goes on from the one that entered it."""
        way = self._straight_way_back(value)
        incoming = self.definitions.inputs(way[-1], Op.PHI)[::2]
        entering = [other for other in incoming if self._straight_way_back(other)[-1] != way[-1]]
        return way + self._straight_way_back(entering[0]) if len(entering) == 1 else way

    def is_pointer_arithmetic(self, way: list[int]) -> bool:
        """Whether any sums on the way count in elements, from a pointer to another of the same type."""
        sums = [terms for value in way[:-1] if (terms := self.definitions.inputs(value, *SUMS)[:2])]
        if not sums:
            return True
        distances = (self.uncast(term) for terms in sums for term in terms if term not in way)
        is_scaled = all(
            distance in self._module.constants or self.definitions.opcode(distance) == Op.I_MUL
            for distance in distances
        )
        types = [self._pointers.types[value] for value in way if value in self._pointers.types]
        return is_scaled and way[-1] in self._pointers.types and types.count(types[-1]) > 1
