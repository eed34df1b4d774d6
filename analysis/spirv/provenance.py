"""Follows a pointer back through arithmetic to the one that it was made from, whose buffer it ought to stay in."""

from collections.abc import Sequence
from typing import NamedTuple

from .accesses import Pointers
from .binary import Instruction
from .code import Address, Code, Condition
from .editor import Editor
from .module import Module
from .spec import PTR_ACCESS_CHAINS, SUMS, WIDTH_CONVERSIONS, Op, Storage
from .variables import LocalVariables

_CASTS = (Op.CONVERT_U_TO_PTR, Op.CONVERT_PTR_TO_U, Op.BITCAST, Op.COPY_OBJECT)
_MAKE_OFFSETS = (*WIDTH_CONVERSIONS, Op.I_MUL, Op.SHIFT_LEFT_LOGICAL)
_ENDS_OF_BLOCK = (Op.SELECTION_MERGE, Op.LOOP_MERGE, Op.BRANCH, Op.BRANCH_CONDITIONAL, Op.SWITCH)
_LONGEST_WAY = 64


class Origin(NamedTuple):
    value: int
    """A pointer or a 64-bit integer that is in scope wherever the pointer is."""
    is_certain: bool
    """False if the way leads through a plain integer, which may be a base for many buffers."""


def _is_address_type(module: Module, type_id: int) -> bool:
    op, operands = module.type(type_id)
    return module.is_address(type_id) or (op == Op.INT and operands[0] == 64)


def _holds_own_address(module: Module, pointer_type: int) -> bool:
    """Whether it points to an address that no other invocation can change."""
    storages = Storage.FUNCTION, Storage.PRIVATE
    return _is_address_type(module, module.pointee(pointer_type)) and module.type(pointer_type)[1][0] in storages


class Carriers:
    """Private variables that take origins to another function or block. Shaders cannot recurse, so one each will do.

    Each also holds the address that its origin is of, and is not believed for another: a write may have gone unseen.
    """

    def __init__(self, editor: Editor, module: Module) -> None:
        self._editor = editor
        self._variables: dict[int, int] = {}
        self.parameters = {
            function[0][1][1]: [operands[1] for op, operands in function if op == Op.FUNCTION_PARAMETER]
            for function in editor.functions
        }
        self.values: set[int] = set()
        """The parameters that are addresses, and the functions that return one."""
        self.places: set[int] = set()
        """The variables and the parameters through which one is loaded and stored."""
        instructions = [instruction for function in editor.functions for instruction in function]
        sums = (*SUMS, *PTR_ACCESS_CHAINS)
        self.are_needed = any(op in sums and _is_address_type(module, operands[0]) for op, operands in instructions)
        if not self.are_needed:
            return
        for op, operands in (*editor.declarations, *instructions):
            if op not in (Op.FUNCTION, Op.FUNCTION_PARAMETER, Op.VARIABLE):
                continue
            if _is_address_type(module, operands[0]):
                self.values.add(operands[1])
            elif _holds_own_address(module, operands[0]):
                self.places.add(operands[1])

    def _variable(self, name: int) -> int:
        if name not in self._variables:
            self._variables[name] = self._editor.add_variable(Storage.PRIVATE, self._editor.words(4))
        return self._variables[name]

    def put(self, code: Code, name: int, address: Address, origin: Address) -> None:
        code.write(self._variable(name), [*address, *origin])

    def copy(self, code: Code, source: int, target: int) -> None:
        code.write(self._variable(target), code.read(self._variable(source), 4))

    def origin(self, code: Code, name: int, value: int) -> Address:
        address = code.address_of(value)
        low, high, *origin = code.read(self._variable(name), 4)
        return (low.equals(address.low) & high.equals(address.high)).choose_address(Address(*origin), address)


class Origins:
    """For one function. Each variable that holds an address gets a twin, which holds the origin of its value."""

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
        self._module = module
        self._pointers = pointers
        self._variables = variables
        self._definitions = {
            operands[1]: (op, operands) for op, operands in function[1:] if self._is_wide(op, operands)
        }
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
        self._leaving: dict[int, list[tuple[int, int]]] = {}
        """For a block, each OpPhi that it leads to, with the value that it gives that."""
        if carriers.are_needed:
            self._carry_choices()
        pair = code.editor.type(Op.POINTER, Storage.FUNCTION, code.editor.words(2))
        self._twins = {
            variable: (pair, code.editor.new_id())
            for variable, type_id in variables.types.items()
            if _is_address_type(module, module.pointee(type_id))
        }
        self._stored: dict[int, list[int]] = {variable: [] for variable in self._twins}
        for op, operands in function:
            if op == Op.STORE and operands[0] in self._stored:
                self._stored[operands[0]].append(operands[1])
            elif op == Op.VARIABLE and len(operands) > 3:
                self._twins.pop(operands[1], None)
        for value in (value for values in self._stored.values() for value in values if value in pointers.types):
            # An integer's origin is doubtful, and would make all arithmetic on the pointer that it becomes so too.
            if self._uncast(value) not in pointers.types:
                self._carried.pop(self._uncast(value), None)
        self._drop_needless_twins()
        self._loaded_origins: dict[int, Address] = {}
        self._certainty: dict[int, bool] = {}

    def _carry_choices(self) -> None:
        """An optimizer turns a variable that is set on several paths into one of these."""
        for value, (op, operands) in self._definitions.items():
            if op == Op.SELECT:
                self._carried[value] = value
            elif op == Op.PHI and self._through_loop(value) == [value]:
                self._carried[value] = value
                for given, block in zip(operands[2::2], operands[3::2], strict=True):
                    self._leaving.setdefault(block, []).append((value, given))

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
            if any(
                value != origin or origin in self._carried or self._variable_of(origin) in needed
                for value, origin in ends[name]
            )
        }:
            needed |= more
        self._twins = {name: twin for name, twin in self._twins.items() if name in needed}

    def _is_wide(self, op: int, operands: Sequence[int]) -> bool:
        return len(operands) > 2 and _is_address_type(self._module, operands[0])

    def _type_of(self, value: int) -> int:
        return self._pointers.types.get(value) or self._pointers.integer_types.get(value, 0)

    def _uncast(self, value: int) -> int:
        for _ in range(_LONGEST_WAY):
            op, operands = self._definitions.get(value, (0, ()))
            if op not in _CASTS or not _is_address_type(self._module, self._type_of(operands[2])):
                break
            value = operands[2]
        return value

    def _is_plain_offset(self, value: int) -> bool:
        value = self._uncast(value)
        return value in self._module.constants or self._definitions.get(value, (0, ()))[0] in _MAKE_OFFSETS

    def _is_offset(self, value: int) -> bool:
        op, operands = self._definitions.get(self._uncast(value), (0, ()))
        stored = self._stored.get(operands[2]) if op == Op.LOAD else None
        return all(map(self._is_plain_offset, stored or [value]))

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
        if op in SUMS:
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
        sums = [self._definitions[value] for value in way[:-1] if self._definitions.get(value, (0,))[0] in SUMS]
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
        if way[-1] in self._carried and way[-1] not in self._pointers.types:
            is_certain = False
        return Origin(self._variables.first_equal(way[-1]), is_certain)

    def is_root(self, origin: Origin, root: int) -> bool:
        is_kept_apart = origin.value in self._loaded_origins or origin.value in self._carried
        return origin.value == self._variables.first_equal(self._uncast(root)) and not is_kept_apart

    def address_of(self, origin: Origin) -> Address:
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
        return list(zip(self._carriers.parameters.get(call[2], ()), call[3:], strict=False))

    def before_instruction(self, op: int, operands: Sequence[int]) -> None:
        """Call this with each instruction in turn, before it is written out."""
        carriers = self._carriers
        if op == Op.LABEL:
            self._block = operands[0]
        elif op in _ENDS_OF_BLOCK:
            for choice, given in self._leaving.pop(self._block, ()):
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
