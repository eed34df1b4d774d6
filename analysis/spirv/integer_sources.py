"""Finds the loads that an integer may come from, for an integer that a shader casts to a pointer.

This is how `check` knows that a uint64_t or a uvec2 in memory is an address. Nothing is added to the shader.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from .definitions import Definitions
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
    """A value, or the member of it that the path leads to."""

    value: int
    path: Path = ()
    is_high_half: bool = False
    """Whether the member is only the upper 32 bits of the address."""


class Sources(NamedTuple):
    loads: list[Part]
    """Each `value` is the pointer that is loaded through."""
    is_exact: bool
    """Whether the integer can only be one of the loads, a constant or a declared pointer, all unchanged."""


class Displacement(NamedTuple):
    """A sum of a base address and a distance that is constant, or is an index times a constant."""

    base: int
    offset: int
    repeats: Repeats


def _assigned(part: Part, value: int, place: Path) -> Iterator[Part]:
    """What the part becomes when the value is put at that place in the whole."""
    if all(a == b or ANY_INDEX in (a, b) for a, b in zip(part.path, place, strict=False)):
        is_whole = len(place) <= len(part.path)
        yield Part(value, part.path[len(place) :], part.is_high_half) if is_whole else Part(_UNKNOWN)


class IntegerSources:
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
        self._definitions = Definitions()
        self._stores: dict[int, list[tuple[int, Path]]] = defaultdict(list)
        # The arguments of a parameter, and what a function returns.
        self._passed: dict[int, list[int]] = defaultdict(list)
        self._steps_left = _MOST_STEPS
        for function in functions:
            for op, operands in module.functions[function].body:
                self._record_instruction(function, op, operands)

    def _record_instruction(self, function: int, op: int, operands: Sequence[int]) -> None:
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

    def _joined_halves(self, operands: Sequence[int]) -> tuple[int, int] | None:
        """Recognises `uint64_t(low)` and `uint64_t(high) << 32`."""
        low = self._definitions.inputs(operands[0], Op.U_CONVERT)
        shifted = self._definitions.inputs(operands[1], Op.SHIFT_LEFT_LOGICAL)
        high = (
            shifted
            and self._module.constants.get(shifted[1]) == 32
            and self._definitions.inputs(shifted[0], Op.U_CONVERT)
        )
        return (low[0], high[0]) if low and high else None

    def _load_location(self, value: int, distance: int) -> tuple[int, ...] | None:
        """Identifies the place that lies `distance` bytes after the one that the value is loaded from."""
        load = self._definitions.inputs(value, Op.LOAD)
        if not load or not (chain := self._definitions.inputs(load[0], Op.ACCESS_CHAIN)) or self._variables_at(load[0]):
            return None
        constants = self._module.constants
        path = tuple(constants.get(index, ANY_INDEX) for index in chain[1:])
        offset = place_in(self._module, self._module.pointee(self._types.get(chain[0])), path)[0]
        return offset + distance, chain[0], *(index for index in chain[1:] if index not in constants)

    def _parts_of_pair(self, low: int, high: int) -> Iterator[Part]:
        # Even arithmetic on the halves leaves little more than a carry between the high one and the original's.
        yield Part(high, (), is_high_half=True)
        if not (place := self._load_location(high, 0)) or place != self._load_location(low, 4):
            yield Part(_UNKNOWN)

    def _inputs(self, part: Part) -> Iterator[Part]:
        """What the part is made of. An unknown one among them means that it may be changed on the way."""
        value, path, is_high_half = part
        op, operands = self._definitions[value]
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
            yield from self._parts_of_pair(operands[2], operands[-1])
        elif op == Op.BITWISE_OR and (
            halves := self._joined_halves(operands[2:4]) or self._joined_halves(operands[3:1:-1])
        ):
            yield from self._parts_of_pair(*halves)
        else:
            yield Part(_UNKNOWN)

    def sources_of(self, value: int) -> Sources:
        seen = {Part(value)}
        to_visit = [Part(value)]
        loads = []
        while to_visit:
            part = to_visit.pop()
            op, operands = self._definitions[part.value]
            if op == Op.LOAD and not self._variables_at(operands[2]):
                loads.append(part._replace(value=operands[2]))
            for source in self._inputs(part):
                self._steps_left -= 1 + len(source.path)
                if self._steps_left < 0 or len(seen) > _MOST_STEPS_PER_CAST:
                    return Sources(loads, is_exact=False)
                if source not in seen:
                    seen.add(source)
                    to_visit.append(source)
        return Sources(loads, Part(_UNKNOWN) not in seen)

    def _small_constant(self, value: int) -> int | None:
        """The value of a constant below 2 GiB. Only a constant's low word is known, and a negative one's is large."""
        number = self._module.constants.get(value)
        return number if number is not None and number < 1 << 31 else None

    def displacement_of(self, value: int) -> Displacement | None:
        """Recognises `base + constant` and `base + index * constant`."""
        op, operands = self._definitions[value]
        for base, distance in (operands[2:4], operands[3:1:-1]) if op == Op.I_ADD else ():
            if offset := self._small_constant(distance):
                return Displacement(base, offset, ())
            widened = self._definitions.inputs(distance, *WIDTH_CONVERSIONS)
            factors = self._definitions.inputs(widened[0] if widened else distance, Op.I_MUL)[:2]
            for stride in filter(None, map(self._small_constant, factors)):
                return Displacement(base, 0, ((stride, None),))
        return None
