"""Adds code to a shader that keeps track of each pointer's origin, for the sanitizer.

The origin is the pointer that it was derived from by arithmetic, and whose buffer it ought to stay in.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from .accesses import Pointers
from .binary import Instruction
from .carriers import Carriers
from .code import Address, Code, Condition
from .derivations import Derivations
from .module import Module
from .spec import Op, Storage
from .variables import LocalVariables

_ENDS_OF_BLOCK = (Op.SELECTION_MERGE, Op.LOOP_MERGE, Op.BRANCH, Op.BRANCH_CONDITIONAL, Op.SWITCH)


class Origin(NamedTuple):
    value: int
    """A pointer or a 64-bit integer that is in scope wherever the pointer is."""
    is_certain: bool
    """False if the pointer was derived through a plain integer, which may be a base for many buffers."""


class PointerOrigins:
    """Follows the pointers of one function. Each variable that holds an address gets a twin for its origin."""

    def __init__(
        self,
        code: Code,
        module: Module,
        pointers: Pointers,
        function: list[Instruction],
        variables: LocalVariables,
        carriers: Carriers,
    ) -> None:
        self._code = code
        self._pointers = pointers
        self._variables = variables
        self._derivations = Derivations(module, pointers, function, variables)
        self._definitions = self._derivations.definitions
        self._carriers = carriers
        self._function = function[0][1][1]
        self._places = carriers.places - variables.types.keys()
        self._carried = {
            value: operands[2]
            for value, (op, operands) in self._definitions.items()
            if (op == Op.LOAD and operands[2] in self._places)
            or (op == Op.FUNCTION_CALL and operands[2] in carriers.values)
        } | {name: name for name in carriers.parameters[self._function] if name in carriers.values}
        """For each value that comes from another function or is one of several, the name of its carrier."""
        self._block = 0
        self._phis_after: dict[int, list[tuple[int, int]]] = {}
        """For each block, every OpPhi that it leads to, with the value that the OpPhi takes from this block."""
        if carriers.are_needed:
            self._carry_choices()
        pair = code.editor.type(Op.POINTER, Storage.FUNCTION, code.editor.words(2))
        self._twins = {variable: (pair, code.editor.new_id()) for variable in self._derivations.stored}
        """The type and the id of each variable's twin."""
        for op, operands in function:
            # A variable with an initializer gets its first value without a store, which a twin would miss.
            if op == Op.VARIABLE and len(operands) > 3:
                self._twins.pop(operands[1], None)
        self._stop_carrying_cast_integers()
        self._drop_needless_twins()
        self._loaded_origins: dict[int, Address] = {}
        self._certainty: dict[int, bool] = {}

    def _carry_choices(self) -> None:
        """Gives carriers to OpSelect and OpPhi, which an optimizer makes of a variable that is set on several paths."""
        for value, (op, operands) in self._definitions.items():
            if op == Op.SELECT:
                self._carried[value] = value
            elif op == Op.PHI and self._derivations.way_back(value) == [value]:
                self._carried[value] = value
                for given, block in zip(operands[2::2], operands[3::2], strict=True):
                    self._phis_after.setdefault(block, []).append((value, given))

    def _stop_carrying_cast_integers(self) -> None:
        """An integer's origin is doubtful, and would make all arithmetic on the pointer that it becomes so too."""
        pointers = self._pointers.types
        for value in chain.from_iterable(self._derivations.stored.values()):
            if value in pointers and (source := self._derivations.uncast(value)) not in pointers:
                self._carried.pop(source, None)

    def _drop_needless_twins(self) -> None:
        """Drops the twin of each variable whose every value is its own origin."""
        needed: set[int | None] = set()
        ends = {
            name: [
                (self._derivations.uncast(value), self._derivations.way_back(value)[-1])
                for value in self._derivations.stored[name]
            ]
            for name in self._twins
        }
        while more := {
            name
            for name in ends.keys() - needed
            if any(
                value != origin or origin in self._carried or self._twinned_variable_of(origin) in needed
                for value, origin in ends[name]
            )
        }:
            needed |= more
        self._twins = {name: twin for name, twin in self._twins.items() if name in needed}

    def _twinned_variable_of(self, value: int) -> int | None:
        """The variable that the value is loaded from, if that has a twin."""
        load = self._definitions.inputs(value, Op.LOAD)
        return load[0] if load and load[0] in self._twins else None

    def origin(self, value: int) -> Origin:
        way = self._derivations.way_back(value)
        variable = self._twinned_variable_of(way[-1])
        if variable and variable not in self._certainty:
            # A variable that is made from itself is as certain as its other values.
            self._certainty[variable] = True
            self._certainty[variable] = all(
                self.origin(stored).is_certain for stored in self._derivations.stored[variable]
            )
        is_certain = self._derivations.is_pointer_arithmetic(way) and self._certainty.get(variable or 0, True)
        if way[-1] in self._carried and way[-1] not in self._pointers.types:
            is_certain = False
        return Origin(self._variables.first_equal(way[-1]), is_certain)

    def is_root(self, origin: Origin, root: int) -> bool:
        """Whether the origin is the very pointer that an access chain starts from."""
        is_kept_apart = origin.value in self._loaded_origins or origin.value in self._carried
        return origin.value == self._variables.first_equal(self._derivations.uncast(root)) and not is_kept_apart

    def address_of(self, origin: Origin) -> Address:
        """Writes the code that gives the origin's address."""
        if self._carried.get(origin.value) == origin.value:
            return self._carriers.origin(self._code, origin.value, origin.value)
        return self._loaded_origins.get(origin.value) or self._code.address_of(origin.value)

    def _passed_origin(self, value: int) -> Address:
        """Whoever receives a typed pointer takes its origin for certain, so a doubtful one is left behind."""
        origin = self.origin(value)
        is_passed = origin.is_certain or value not in self._pointers.types
        return self.address_of(origin) if is_passed else self._code.address_of(value)

    def _hand_over(self, name: int, value: int) -> None:
        self._carriers.put(self._code, name, self._code.address_of(value), self._passed_origin(value))

    def _arguments(self, call: Sequence[int]) -> list[tuple[int, int]]:
        """Pairs each parameter of the called function with its argument."""
        return list(zip(self._carriers.parameters.get(call[2], ()), call[3:], strict=False))

    def before_instruction(self, op: int, operands: Sequence[int]) -> None:
        """Call this with each instruction in turn, before it is written out."""
        carriers = self._carriers
        if op == Op.LABEL:
            self._block = operands[0]
        elif op in _ENDS_OF_BLOCK:
            for choice, given in self._phis_after.pop(self._block, ()):
                self._hand_over(choice, given)
        elif op == Op.RETURN_VALUE and self._function in carriers.values:
            self._hand_over(self._function, operands[0])
        elif op == Op.STORE and operands[0] in self._places:
            self._hand_over(operands[0], operands[1])
        elif op == Op.FUNCTION_CALL:
            for parameter, argument in self._arguments(operands):
                if parameter in carriers.values:
                    self._hand_over(parameter, argument)
                elif argument in self._places:
                    carriers.copy(self._code, argument, parameter)

    def after_instruction(self, op: int, operands: Sequence[int]) -> None:
        """Call this with each instruction in turn, once it has been written out."""
        code = self._code
        if op == Op.VARIABLE and operands[1] in self._twins:
            code.do(Op.VARIABLE, *self._twins[operands[1]], Storage.FUNCTION)
        elif op == Op.STORE and operands[0] in self._twins:
            code.write(self._twins[operands[0]][1], self.address_of(self.origin(operands[1])))
        elif op == Op.LOAD and operands[2] in self._twins:
            self._loaded_origins[operands[1]] = Address(*code.read(self._twins[operands[2]][1], 2))
        elif op == Op.SELECT and operands[1] in self._carried:
            chosen = Condition(code, operands[2]).choose_address(*map(self._passed_origin, operands[3:5]))
            self._carriers.put(code, operands[1], code.address_of(operands[1]), chosen)
        elif op in (Op.LOAD, Op.FUNCTION_CALL) and operands[1] in self._carried:
            self._loaded_origins[operands[1]] = self._carriers.origin(code, operands[2], operands[1])
        for parameter, argument in self._arguments(operands) if op == Op.FUNCTION_CALL else ():
            if argument in self._places:
                self._carriers.copy(code, parameter, argument)
