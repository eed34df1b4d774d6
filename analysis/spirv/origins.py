"""Traces an integer that a shader casts to a pointer back to the loads that it may come from."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .binary import Instruction
from .module import ANY_INDEX, Module, Path, Repeats
from .paths import place_in
from .spec import WIDTH_CONVERSIONS, Op

_MOST_STEPS_PER_CAST = 2_000
_MOST_STEPS = 200_000
_UNKNOWN = 0
"""No value has this id."""
_PASSED_ON = {
    Op.COPY_OBJECT: slice(2, 3),
    Op.COPY_LOGICAL: slice(2, 3),
    Op.SELECT: slice(3, 5),
    Op.PHI: slice(2, None, 2),
}
_ARITHMETIC = {Op.I_ADD: slice(2, 4), Op.I_SUB: slice(2, 3), Op.BITWISE_AND: slice(2, 4)}
_DEFINING = {
    *_PASSED_ON, *_ARITHMETIC, Op.LOAD, Op.BITCAST, Op.CONVERT_PTR_TO_U, Op.COMPOSITE_CONSTRUCT, Op.COMPOSITE_EXTRACT,
    Op.COMPOSITE_INSERT, Op.FUNCTION_CALL, Op.I_MUL, *WIDTH_CONVERSIONS, Op.BITWISE_OR,
    Op.SHIFT_LEFT_LOGICAL, Op.ACCESS_CHAIN,
}  # fmt: skip


class Part(NamedTuple):
    """Part of a value."""

    value: int
    path: Path = ()
    is_high_half: bool = False


class Trail(NamedTuple):
    loads: list[Part]
    """Each `value` is the pointer that is loaded through."""
    is_exact: bool
    """The integer can only be one of those, a constant or a declared pointer, as it is."""


class Step(NamedTuple):
    """An addition whose distance has a known form."""

    base: int
    offset: int
    repeats: Repeats


def _assigned(part: Part, value: int, place: Path) -> Iterator[Part]:
    """What the part becomes when the value is put at that place in the whole."""
    if all(a == b or ANY_INDEX in (a, b) for a, b in zip(part.path, place, strict=False)):
        is_whole = len(place) <= len(part.path)
        yield Part(value, part.path[len(place) :], part.is_high_half) if is_whole else Part(_UNKNOWN)


class Origins:
    def __init__(
        self,
        module: Module,
        functions: list[int],
        variables_at: Callable[[int], Sequence[tuple[int, Path]]],
        types: Mapping[int, int],
    ) -> None:
        """`variables_at` says where in the shader's own variables a pointer may point. `types` is by value."""
        self._module = module
        self._variables_at = variables_at
        self._types = types
        self._definitions: dict[int, Instruction] = {}
        self._stores: dict[int, list[tuple[int, Path]]] = defaultdict(list)
        # The arguments of a parameter, and what a function returns.
        self._passed: dict[int, list[int]] = defaultdict(list)
        self._steps_left = _MOST_STEPS
        for function in functions:
            for op, operands in module.functions[function].body:
                self._index(function, op, operands)

    def _index(self, function: int, op: int, operands: Sequence[int]) -> None:
        if op in _DEFINING:
            self._definitions[operands[1]] = op, operands
        if op in (Op.STORE, Op.COPY_MEMORY):
            for variable, place in self._variables_at(operands[0]):
                self._stores[variable].append((operands[1] if op == Op.STORE else _UNKNOWN, place))
        elif op == Op.RETURN_VALUE:
            self._passed[function].append(operands[0])
        elif op == Op.FUNCTION_CALL:
            for parameter, argument in zip(self._module.functions[operands[2]].parameters, operands[3:], strict=False):
                self._passed[parameter].append(argument)

    def _operands(self, value: int, op: int) -> Sequence[int]:
        """Those after the result, if the value is made by this instruction."""
        made_by, operands = self._definitions.get(value, (0, ()))
        return operands[2:] if made_by == op else ()

    def _halves(self, operands: Sequence[int]) -> tuple[int, int] | None:
        """Recognises `uint64_t(low)` and `uint64_t(high) << 32`."""
        low = self._operands(operands[0], Op.U_CONVERT)
        shifted = self._operands(operands[1], Op.SHIFT_LEFT_LOGICAL)
        high = shifted and self._module.constants.get(shifted[1]) == 32 and self._operands(shifted[0], Op.U_CONVERT)
        return (low[0], high[0]) if low and high else None

    def _loaded_from(self, value: int, distance: int) -> tuple[int, ...] | None:
        """What identifies the place that lies this far after the one that the value is loaded from."""
        load = self._operands(value, Op.LOAD)
        if not load or not (chain := self._operands(load[0], Op.ACCESS_CHAIN)) or self._variables_at(load[0]):
            return None
        constants = self._module.constants
        path = tuple(constants.get(index, ANY_INDEX) for index in chain[1:])
        offset = place_in(self._module, self._module.pointee(self._types.get(chain[0])), path)[0]
        return offset + distance, chain[0], *(index for index in chain[1:] if index not in constants)

    def _joined(self, low: int, high: int) -> Iterator[Part]:
        # Even arithmetic on the halves leaves little more than a carry between the high one and the original's.
        yield Part(high, (), is_high_half=True)
        if not (place := self._loaded_from(high, 0)) or place != self._loaded_from(low, 4):
            yield Part(_UNKNOWN)

    def _inputs(self, part: Part) -> Iterator[Part]:
        """What the part is made of. An unknown one among them means that it may be changed on the way."""
        value, path, is_high_half = part
        op, operands = self._definitions.get(value, (0, ()))
        if value in self._module.constants or op == Op.CONVERT_PTR_TO_U:
            return
        if op in _PASSED_ON:
            yield from (part._replace(value=source) for source in operands[_PASSED_ON[Op(op)]])
        elif op in _ARITHMETIC:
            yield from (part._replace(value=source) for source in operands[_ARITHMETIC[Op(op)]])
            yield Part(_UNKNOWN)
        elif op == Op.FUNCTION_CALL or value in self._passed:
            yield from (part._replace(value=source) for source in self._passed[operands[2] if op else value])
        elif op == Op.BITCAST and not path:
            yield from (
                () if self._module.is_address(self._types.get(operands[2])) else (part._replace(value=operands[2]),)
            )
        elif op == Op.LOAD:
            for variable, place in self._variables_at(operands[2]):
                for stored, stored_at in self._stores.get(variable, [(_UNKNOWN, ())]):
                    yield from _assigned(Part(value, (*place, *path), is_high_half), stored, stored_at)
        elif op == Op.COMPOSITE_EXTRACT:
            yield Part(operands[2], (*operands[3:], *path), is_high_half)
        elif op == Op.COMPOSITE_INSERT:
            yield from _assigned(part, operands[2], tuple(operands[4:]))
            yield part._replace(value=operands[3])
        elif op == Op.COMPOSITE_CONSTRUCT and path:
            for position, source in enumerate(operands[2:]):
                yield from _assigned(part, source, (position,))
        elif op == Op.COMPOSITE_CONSTRUCT:
            yield from self._joined(operands[2], operands[-1])
        elif op == Op.BITWISE_OR and (halves := self._halves(operands[2:4]) or self._halves(operands[3:1:-1])):
            yield from self._joined(*halves)
        else:
            yield Part(_UNKNOWN)

    def trail(self, value: int) -> Trail:
        seen = {Part(value)}
        to_visit = [Part(value)]
        loads = []
        while to_visit:
            part = to_visit.pop()
            op, operands = self._definitions.get(part.value, (0, ()))
            if op == Op.LOAD and not self._variables_at(operands[2]):
                loads.append(part._replace(value=operands[2]))
            for source in self._inputs(part):
                self._steps_left -= 1 + len(source.path)
                if self._steps_left < 0 or len(seen) > _MOST_STEPS_PER_CAST:
                    return Trail(loads, is_exact=False)
                if source not in seen:
                    seen.add(source)
                    to_visit.append(source)
        return Trail(loads, Part(_UNKNOWN) not in seen)

    def _small_constant(self, value: int) -> int | None:
        """Only the low word of a constant is known, which for a negative one is large."""
        number = self._module.constants.get(value)
        return number if number is not None and number < 1 << 31 else None

    def step(self, value: int) -> Step | None:
        """Recognises `base + constant` and `base + index * constant`."""
        op, operands = self._definitions.get(value, (0, ()))
        for base, distance in (operands[2:4], operands[3:1:-1]) if op == Op.I_ADD else ():
            if offset := self._small_constant(distance):
                return Step(base, offset, ())
            op, factors = self._definitions.get(distance, (0, ()))
            if op in WIDTH_CONVERSIONS:
                op, factors = self._definitions.get(factors[2], (0, ()))
            for stride in filter(None, map(self._small_constant, factors[2:4] if op == Op.I_MUL else ())):
                return Step(base, 0, ((stride, None),))
        return None
