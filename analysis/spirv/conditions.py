"""Works out the conditions of a shader's branches, as far as its push constants and known memory decide them."""

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

from .binary import Instruction, decode
from .definitions import Definitions
from .module import Module
from .paths import place_in
from .spec import ACCESS_CHAINS, DESCRIPTOR_BUFFER_CLASSES, BuiltIn, Decoration, Op, Storage

_MEMORY_CLASSES = (
    Storage.PUSH_CONSTANT,
    *DESCRIPTOR_BUFFER_CLASSES,
    Storage.SHADER_RECORD_BUFFER,
    Storage.PHYSICAL_STORAGE_BUFFER,
)
_SPEC_CONSTANTS = (
    Op.SPEC_CONSTANT_TRUE, Op.SPEC_CONSTANT_FALSE, Op.SPEC_CONSTANT, Op.SPEC_CONSTANT_COMPOSITE, Op.SPEC_CONSTANT_OP,
)  # fmt: skip
_WORD_MASK = (1 << 32) - 1
_MOST_DEPTH = 32
# Each of these built-ins is zero in some invocation.
_STARTING_AT_ZERO = (
    BuiltIn.GLOBAL_INVOCATION_ID,
    BuiltIn.LOCAL_INVOCATION_ID,
    BuiltIn.LOCAL_INVOCATION_INDEX,
    BuiltIn.LAUNCH_ID,
)


def _signed(compare: Callable[[int, int], bool]) -> Callable[[int, int], bool]:
    return lambda left, right: compare(left ^ 1 << 31, right ^ 1 << 31)


_OPERATIONS: dict[int, Callable[..., int]] = {
    Op.I_ADD: operator.add,
    Op.I_SUB: operator.sub,
    Op.I_MUL: operator.mul,
    Op.BITWISE_AND: operator.and_,
    Op.BITWISE_OR: operator.or_,
    Op.SHIFT_RIGHT_LOGICAL: operator.rshift,
    Op.LOGICAL_AND: operator.and_,
    Op.LOGICAL_OR: operator.or_,
    Op.LOGICAL_NOT: operator.not_,
    Op.I_EQUAL: operator.eq,
    Op.I_NOT_EQUAL: operator.ne,
    Op.BITCAST: int,
    Op.COPY_OBJECT: int,
    Op.U_GREATER_THAN: operator.gt,
    Op.U_GREATER_THAN_EQUAL: operator.ge,
    Op.U_LESS_THAN: operator.lt,
    Op.U_LESS_THAN_EQUAL: operator.le,
    Op.S_GREATER_THAN: _signed(operator.gt),
    Op.S_GREATER_THAN_EQUAL: _signed(operator.ge),
    Op.S_LESS_THAN: _signed(operator.lt),
    Op.S_LESS_THAN_EQUAL: _signed(operator.le),
}
_DEFINING = {*_OPERATIONS, *ACCESS_CHAINS, Op.LOAD, Op.VARIABLE, Op.CONVERT_U_TO_PTR}
# The value of one operand that settles the result.
_DECISIVE = {Op.LOGICAL_AND: 0, Op.LOGICAL_OR: 1}


class Certainty(IntEnum):
    """How well a value is known. A result is as uncertain as the most uncertain of its operands."""

    KNOWN = 0
    """The value is known, and is the same in every invocation."""
    FIRST = 1
    """The value is known for the first invocation, and for the first round of a loop."""
    VARYING = 2
    """The value differs between invocations or rounds, or is computed in a way that is not followed."""
    FLAG = 3
    """The value depends on a specialization constant, or on memory that is not known."""


class Location(NamedTuple):
    """A word of memory that a condition reads."""

    binding: tuple[int, int] | None
    """The set and binding that it starts from, or None for the push constants."""
    offsets: tuple[int, ...]
    """The word's offset comes last. Each earlier offset is that of a pointer, which the next is relative to."""


class _Term(NamedTuple):
    """How a value is computed: it is a constant, a word of memory, or an operation on other values."""

    certainty: Certainty
    constant: int = 0
    location: Location | None = None
    op: int = 0
    inputs: Sequence[int] = ()


_VARYING = _Term(Certainty.VARYING)


def _evaluate(term: _Term, operands: list[tuple[Certainty, int]]) -> tuple[Certainty, int]:
    if term.op in _DECISIVE and (decided := (Certainty.KNOWN, _DECISIVE[Op(term.op)])) in operands:
        return decided
    certainty = max([term.certainty, *(certainty for certainty, _ in operands)])
    return certainty, _OPERATIONS[term.op](*(value for _, value in operands)) & _WORD_MASK


class Conditions:
    """The conditions of one entry point.

    Only booleans and 32-bit integers are followed, so a test for null is never taken for a flag.
    """

    def __init__(self, code: bytes, module: Module, functions: list[int], tested: list[int]) -> None:
        self._module = module
        self._definitions = Definitions({operands[1]: (op, operands) for op, operands in module.globals})
        self._ids_from_zero: set[int] = set()
        # Each term comes after the terms of its inputs.
        self._terms: dict[int, _Term] = {}
        self._stores: dict[int, list[int]] = defaultdict(list)
        self._stores_before: dict[int, int] = {}
        self._passed_to_calls: set[int] = set()
        self._first_values: dict[int, int] = {}
        self._read_declarations(code)
        for function in functions:
            self._read_body(module.functions[function].body)
        for value in tested:
            self._term_for(value, 0)
        self.locations = list({term.location: None for term in self._terms.values() if term.location})
        """Where the words lie that the conditions depend on."""

    def _is_word(self, type_id: int) -> bool:
        op, operands = self._module.type(type_id)
        return op == Op.INT and operands[0] == 32

    def _read_declarations(self, code: bytes) -> None:
        for op, operands in decode(code):
            if op == Op.FUNCTION:
                break
            if op == Op.DECORATE and operands[1] == Decoration.BUILT_IN and operands[2] in _STARTING_AT_ZERO:
                self._ids_from_zero.add(operands[0])
            elif op in _SPEC_CONSTANTS:
                self._terms[operands[1]] = _Term(Certainty.FLAG)
            elif op in (Op.CONSTANT_TRUE, Op.CONSTANT_FALSE):
                self._terms[operands[1]] = _Term(Certainty.KNOWN, op == Op.CONSTANT_TRUE)
            elif op == Op.CONSTANT and self._is_word(operands[0]):
                self._terms[operands[1]] = _Term(Certainty.KNOWN, operands[2])

    def _read_body(self, body: list[Instruction]) -> None:
        label = 0
        earlier = set[int]()
        branches = dict[int, Sequence[int]]()
        for op, operands in body:
            if op == Op.LABEL:
                earlier.add(label)
                label = operands[0]
            elif op == Op.BRANCH_CONDITIONAL:
                branches[label] = operands
            elif op == Op.PHI and len(operands) == 6 and (operands[3] in earlier) != (operands[5] in earlier):
                # A loop's variable: one value comes from before the loop, and the other from its end.
                self._first_values[operands[1]] = operands[2 if operands[3] in earlier else 4]
            elif op == Op.PHI and len(operands) == 6 and branches.get(operands[3], (0,))[0] == operands[2]:
                # This is how `&&` and `||` are compiled.
                logical = Op.LOGICAL_OR if branches[operands[3]][1] == label else Op.LOGICAL_AND
                self._definitions[operands[1]] = logical, (*operands[:3], operands[4])
            elif op in _DEFINING:
                self._definitions[operands[1]] = op, operands
            if op == Op.STORE:
                self._stores[operands[0]].append(operands[1])
            elif op == Op.LOAD:
                self._stores_before[operands[1]] = len(self._stores[operands[2]])
            elif op == Op.FUNCTION_CALL:
                self._passed_to_calls.update(operands[3:])

    def _term_for(self, value: int, depth: int) -> _Term:
        if value not in self._terms:
            op, operands = self._definitions[value]
            op = op if depth < _MOST_DEPTH else 0
            term = _VARYING
            if value in self._first_values and depth < _MOST_DEPTH:
                term = self._term_for_operation(Certainty.FIRST, Op.COPY_OBJECT, [self._first_values[value]], depth + 1)
            elif op == Op.LOAD:
                term = self._term_for_load(operands, depth + 1)
            elif op in _OPERATIONS and (op != Op.BITCAST or self._is_word(operands[0])):
                term = self._term_for_operation(Certainty.KNOWN, op, operands[2:], depth + 1)
            self._terms.setdefault(value, term)
        return self._terms[value]

    def _term_for_operation(self, certainty: Certainty, op: int, inputs: Sequence[int], depth: int) -> _Term:
        for source in inputs:
            self._term_for(source, depth)
        return _Term(certainty, op=op, inputs=inputs)

    def _values_stored(self, load: Sequence[int]) -> list[int]:
        """What is stored in a local variable, if only the first of those stores comes before this load of it."""
        op, operands = self._definitions[load[2]]
        is_plain = op == Op.VARIABLE and operands[2] == Storage.FUNCTION and load[2] not in self._passed_to_calls
        return self._stores[load[2]] if is_plain and self._stores_before[load[1]] == 1 else []

    def _term_for_load(self, load: Sequence[int], depth: int) -> _Term:
        if stored := self._values_stored(load):
            return self._term_for_operation(
                Certainty.FIRST if stored[1:] else Certainty.KNOWN, Op.COPY_OBJECT, stored[:1], depth
            )
        op, operands = self._definitions[load[2]]
        if not op or not self._is_word(load[0]):
            return _VARYING
        if (load[2] if op == Op.VARIABLE else operands[2]) in self._ids_from_zero:
            return _Term(Certainty.FIRST)
        if self._module.type(operands[0])[1][0] not in _MEMORY_CLASSES:
            return _VARYING
        return _Term(Certainty.FLAG, location=self._location_of(load[2], depth))

    def _location_of(self, pointer: int, depth: int) -> Location | None:
        """Where a pointer, or an integer that is cast to one, points."""
        module = self._module
        op, operands = self._definitions[pointer]
        if depth > _MOST_DEPTH:
            return None
        if op == Op.VARIABLE and operands[2] == Storage.PUSH_CONSTANT:
            return Location(None, (0,))
        if op == Op.VARIABLE and operands[2] in DESCRIPTOR_BUFFER_CLASSES:
            is_single = module.type(module.pointee(operands[0]))[0] == Op.STRUCT
            return Location(module.binding(pointer), (0,)) if is_single else None
        if op in (Op.BITCAST, Op.CONVERT_U_TO_PTR):
            return self._location_of(operands[2], depth + 1)
        if op == Op.LOAD and len(stored := self._values_stored(operands)) == 1:
            return self._location_of(stored[0], depth + 1)
        if op not in (Op.LOAD, *ACCESS_CHAINS) or not (base := self._location_of(operands[2], depth + 1)):
            return None
        if op == Op.LOAD:
            return Location(base.binding, (*base.offsets, 0))
        if not all(index in module.constants for index in operands[3:]):
            return None
        block = module.pointee(self._definitions[operands[2]][1][0])
        offset, _, reached = place_in(module, block, tuple(module.constants[index] for index in operands[3:]))
        return Location(base.binding, (*base.offsets[:-1], base.offsets[-1] + offset)) if reached else None

    def evaluate(self, words: Sequence[int | None]) -> dict[int, tuple[Certainty, int]]:
        """Gives each condition's certainty and value, when `words` are what lies at `locations`.

        The value means something only if it is KNOWN or FIRST.
        """
        known = {location: word for location, word in zip(self.locations, words, strict=True) if word is not None}
        values: dict[int, tuple[Certainty, int]] = {}
        for value, term in self._terms.items():
            if term.location and term.location in known:
                values[value] = Certainty.KNOWN, known[term.location]
            elif term.op:
                values[value] = _evaluate(term, [values[source] for source in term.inputs])
            else:
                values[value] = term.certainty, term.constant
        return values
