"""Follows pointers through a shader's instructions, without regard to their order or to branches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import takewhile

from .binary import Instruction, decode
from .branches import Branches
from .facts import MOST_DEPTH, MOST_REPEATS, Fact, Local, Place, facts_at, facts_placed_at, nested_repeats
from .integer_sources import Displacement, IntegerSources, Part
from .module import ANY_INDEX, Module
from .paths import place_in, template_of
from .shapes import Behaviour, Binding, Region, Shape, Span
from .spec import (
    ACCESS_CHAINS,
    ARRAY_TYPES,
    ATOMIC_UPDATES,
    CASTS,
    DESCRIPTOR_BUFFER_CLASSES,
    PTR_ACCESS_CHAINS,
    SUMS,
    MemoryAccess,
    Op,
    Storage,
)

_MOST_FACTS = 256
_MOST_STEPS = 2_000_000


Operands = Sequence[int]
_Task = tuple[Callable[[Operands], None], Operands, int]
"""What to do for an instruction, with its operands and its block."""


class _TooComplex(Exception):
    pass


class _Flow:
    """Collects facts on where each value may point, by going over the instructions until nothing new turns up."""

    def __init__(self, module: Module, structure_types: set[int]) -> None:
        self._module = module
        self._structure_types = structure_types
        self.records: list[Region] = []
        self.structures: dict[tuple[int, int], list[Region]] = defaultdict(list)
        self.push_constants: list[Region] = []
        self.bindings: dict[tuple[int, int], list[Region]] = defaultdict(list)
        self._regions: dict[tuple[int, int], Region] = {}
        # A variable's contents, and a function's result, are kept under the negative of its id.
        self._facts: dict[int, set[Fact]] = defaultdict(set)
        self._types: dict[int, int] = {}
        self._names: dict[int, str | None] = {}
        self._descriptor_arrays: set[int] = set()
        # The integer and the block of each cast to a pointer, by its result.
        self._casts: dict[int, tuple[int, int]] = {}
        self.casts_integers = False
        # The regions whose pointer is an integer that the shader computes.
        self._computed: set[Region] = set()
        # The regions whose pointer comes from one of several places.
        self._merged: set[Region] = set()
        self._block = 0
        self._wide_stores: set[int] = set()
        self._has_grown = False
        self._steps = 0

    def _handlers(self) -> dict[int, Callable[[Operands], None]]:
        """What to do for each instruction whose operands start with a type and a result."""
        return {
            Op.VARIABLE: self._follow_variable,
            Op.FUNCTION_PARAMETER: lambda _: None,
            Op.FUNCTION_CALL: self._follow_call,
            Op.LOAD: lambda operands: self._add_facts(
                operands[1], self._follow_load(operands[1], operands[2], operands[3:])
            ),
            Op.ATOMIC_LOAD: lambda operands: self._add_facts(
                operands[1], self._follow_load(operands[1], operands[2], ())
            ),
            **dict.fromkeys(ATOMIC_UPDATES, lambda operands: self._follow_store(operands[2], (), ())),
            **dict.fromkeys(ACCESS_CHAINS, partial(self._follow_chain, False)),
            **dict.fromkeys(PTR_ACCESS_CHAINS, partial(self._follow_chain, True)),
            **dict.fromkeys(CASTS, self._follow_cast),
            **dict.fromkeys((Op.COPY_OBJECT, Op.COPY_LOGICAL), partial(self._merge_facts, slice(2, 3))),
            **dict.fromkeys(SUMS, self._follow_sum),
            Op.SELECT: partial(self._merge_facts, slice(3, 5)),
            Op.PHI: partial(self._merge_facts, slice(2, None, 2)),
            Op.COMPOSITE_CONSTRUCT: self._follow_construct,
            Op.COMPOSITE_EXTRACT: self._follow_extract,
            Op.COMPOSITE_INSERT: self._follow_insert,
        }

    def run(self, functions: list[int]) -> None:
        bodies: list[tuple[int, list[Instruction]]] = [(0, self._module.globals)]
        bodies += [(function, self._module.functions[function].body) for function in functions]
        producers = self._handlers()
        consumers: dict[int, Callable[[Operands], None]] = {
            Op.STORE: lambda operands: self._follow_store(operands[0], self._facts[operands[1]], operands[2:]),
            Op.ATOMIC_STORE: lambda operands: self._follow_store(operands[0], (), ()),
            Op.COPY_MEMORY: lambda operands: self._follow_store(
                operands[0], self._follow_load(-operands[1], operands[1], ()), ()
            ),
        }
        steps: list[_Task] = []
        block = 0
        for function, body in bodies:
            for op, operands in body:
                if op in producers:
                    self._types[operands[1]] = operands[0]
                    steps.append((producers[op], operands, block))
                elif op in consumers:
                    steps.append((consumers[op], operands, block))
                elif op == Op.RETURN_VALUE:
                    steps.append((partial(self._merge_facts, slice(2, 3)), (0, -function, operands[0]), block))
                elif op == Op.LABEL:
                    block = operands[0]
        self._run_until_settled(steps)
        if self._casts:
            sources = IntegerSources(self._module, functions, self._variables_at, self._types)
            self._run_until_settled(
                [*steps, *(task for cast in self._casts for task in self._give_region_to_cast(sources, cast))]
            )
        self._add_unloaded_members()
        for region in self._regions.values():
            for span in {span for span, _ in region.pointers}:
                self._spend_effort(4)
                region.paths[span] = template_of(self._module, region.type, span.offset, span.repeats)

    def _run_until_settled(self, steps: list[_Task]) -> None:
        self._has_grown = True
        while self._has_grown:
            self._has_grown = False
            # Whether an access has only one target is known in the last round.
            for region in self._regions.values():
                region.accesses.clear()
            for step, operands, self._block in steps:
                self._spend_effort(1 + len(operands) // 8)
                step(operands)

    def _variables_at(self, pointer: int) -> list[Local]:
        return [target for _, target in self._facts[pointer] if isinstance(target, Local)]

    def _give_region_to_cast(self, sources: IntegerSources, cast: int) -> list[_Task]:
        """Gives the cast a region. Returns the tasks that make pointers to it of the integers that it comes from."""
        integer, self._block = self._casts[cast]
        step = sources.displacement_of(integer)
        if not (step and (found := sources.sources_of(step.base)).is_exact and found.loads):
            step = Displacement(integer, 0, ())
            found = sources.sources_of(integer)
        self.casts_integers |= not found.is_exact
        if not found.loads and self._places(cast):
            return []
        region = self._region((cast, -1), self._module.pointee(self._types[cast]))
        region.is_moved = region.is_indexed = region.is_stepped = not found.is_exact or step.base != integer
        if len(found.loads) != 1 or not found.is_exact:
            self._merged.add(region)
        if not found.is_exact:
            self._computed.add(region)
        self._add_facts(cast, [((), Place(region, step.offset if found.is_exact else None, step.repeats))])
        return [(partial(self._mark_as_pointer, region, load), (), 0) for load in found.loads]

    def _mark_as_pointer(self, pointee: Region, load: Part, _: Operands) -> None:
        """Records that the integer which `load` reads from memory is a pointer to `pointee`."""
        pointer = load.value
        offset, repeats, type_id = place_in(self._module, self._module.pointee(self._types.get(pointer)), load.path)
        if self._module.widest_integer(type_id) != (4 if load.is_high_half else 8):
            return
        offset -= 4 * load.is_high_half
        places = self._places(pointer)
        if len(places) > 1:
            self._merged.add(pointee)
        for place in places:
            if place.offset is not None and place.offset + offset >= 0:
                span = Span(place.offset + offset, 8, nested_repeats(place.repeats, repeats))
                place.region.pointers[span, pointee] = self._names.get(pointer)

    def _spend_effort(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise _TooComplex

    def _add_facts(self, value: int, facts: Iterable[Fact]) -> None:
        known = self._facts[value]
        before = len(known)
        known.update(facts)
        self._has_grown |= len(known) > before
        self._spend_effort(len(known))
        if len(known) > _MOST_FACTS:
            raise _TooComplex

    def _region(self, key: tuple[int, int], type_id: int) -> Region:
        return self._regions.get(key) or self._regions.setdefault(key, Region(type_id, self._block))

    def _follow_variable(self, operands: Operands) -> None:
        type_id, variable, storage = operands[:3]
        if self._facts[variable]:
            return
        block = self._module.pointee(type_id)
        op, parts = self._module.type(block)
        is_array = op in ARRAY_TYPES
        block = parts[0] if is_array else block
        if storage in DESCRIPTOR_BUFFER_CLASSES:
            roots = self.bindings[self._module.binding(variable)]
        elif storage == Storage.UNIFORM_CONSTANT and block in self._structure_types:
            roots = self.structures[self._module.binding(variable)]
        elif storage in (Storage.PUSH_CONSTANT, Storage.SHADER_RECORD_BUFFER):
            roots = self.push_constants if storage == Storage.PUSH_CONSTANT else self.records
        else:
            self._add_facts(variable, [((), Local(variable, ()))])
            return
        if is_array:
            self._descriptor_arrays.add(variable)
        region = self._region((variable, 0), block)
        roots.append(region)
        self._add_facts(variable, [((), Place(region, 0, ()))])

    def _merge_facts(self, sources: slice, operands: Operands) -> None:
        for source in operands[sources]:
            self._add_facts(operands[1], self._facts[source])

    def _follow_call(self, operands: Operands) -> None:
        for parameter, argument in zip(self._module.functions[operands[2]].parameters, operands[3:], strict=False):
            self._add_facts(parameter, self._facts[argument])
        self._add_facts(operands[1], self._facts[-operands[2]])

    def _follow_construct(self, operands: Operands) -> None:
        for position, part in enumerate(operands[2:]):
            self._add_facts(operands[1], facts_placed_at(self._facts[part], (position,)))

    def _follow_extract(self, operands: Operands) -> None:
        self._add_facts(operands[1], facts_at(self._facts[operands[2]], tuple(operands[3:])))

    def _follow_insert(self, operands: Operands) -> None:
        self._add_facts(
            operands[1], [*self._facts[operands[3]], *facts_placed_at(self._facts[operands[2]], tuple(operands[4:]))]
        )

    def _places(self, value: int) -> list[Place]:
        return [target for path, target in self._facts[value] if not path and isinstance(target, Place)]

    def _follow_cast(self, operands: Operands) -> None:
        type_id, result, source = operands[:3]
        was_address = self._module.is_address(self._types.get(source))
        is_address = self._module.is_address(type_id)
        if is_address and not was_address:
            self._casts[result] = source, self._block
        for place in self._places(source):
            place.region.is_made_integer |= not is_address
            self._add_facts(result, [((), place)])

    def _follow_sum(self, operands: Operands) -> None:
        for place in self._places(operands[2]) + self._places(operands[3]):
            place.region.is_indexed = place.region.is_stepped = True
            self._add_facts(operands[1], [((), Place(place.region, None, ()))])

    def _follow_chain(self, has_element: bool, operands: Operands) -> None:
        module = self._module
        _, result, base, *indices = operands
        if not self._facts[base]:
            return
        type_id = module.pointee(self._types.get(base))
        offset = 0
        repeats = list[tuple[int, int | None]]()
        if has_element and module.constants.get(indices.pop(0)) != 0:
            repeats.append((module.stride(self._types[base]), None))
        is_stepped = bool(repeats)
        if base in self._descriptor_arrays and indices:
            type_id = module.type(type_id)[1][0]
            indices = indices[1:]
        path = tuple(module.constants.get(index, ANY_INDEX) for index in indices)
        self._names[result] = self._names.get(base)
        for index in path:
            op, parts = module.type(type_id)
            if op == Op.STRUCT:
                self._names[result] = module.member_name(type_id, index)
                offset += module.offset(type_id, index)
            elif op not in (*ARRAY_TYPES, Op.VECTOR, Op.MATRIX):
                return
            elif index == ANY_INDEX:
                repeats.append((module.stride(type_id), module.length(type_id)))
            else:
                offset += index * module.stride(type_id)
            type_id = parts[index if op == Op.STRUCT else 0]
        for _, target in list(self._facts[base]):
            if isinstance(target, Local):
                target = Local(target.variable, (*target.path, *path)[:MOST_DEPTH])
            elif target.offset is not None:
                target.region.is_indexed |= is_stepped
                target.region.is_stepped |= is_stepped
                target = Place(target.region, target.offset + offset, nested_repeats(target.repeats, tuple(repeats)))
            self._add_facts(result, [((), target)])

    def _record_access(self, pointer: int, place: Place, type_id: int, memory_operands: Operands) -> None:
        region, offset, repeats = place
        region.is_accessed = True
        region.accesses.add((self._block, len(self._facts[pointer]) == 1 and region not in self._merged))
        if offset is None:
            return
        if repeats:
            region.is_indexed = True
        else:
            region.reach = max(region.reach, offset + self._module.size(type_id))
        alignment = memory_operands[1] if memory_operands and memory_operands[0] & MemoryAccess.ALIGNED else 0
        if alignment and not any(stride % alignment for stride, _ in repeats):
            region.promises.add((alignment, offset % alignment))

    def _follow_load(self, site: int, pointer: int, memory_operands: Operands) -> list[Fact]:
        type_id = self._module.pointee(self._types.get(pointer))
        loaded: list[Fact] = []
        for _, target in self._facts[pointer]:
            if isinstance(target, Local):
                loaded += facts_at(self._facts[-target.variable], target.path)
                continue
            self._record_access(pointer, target, type_id, memory_operands)
            target.region.is_read = True
            for number, member in enumerate(self._module.members(type_id)):
                self._spend_effort(1)
                pointee = self._region((site, number), member.pointee)
                if len(self._facts[pointer]) > 1:
                    self._merged.add(pointee)
                loaded.append((member.path, Place(pointee, 0, ())))
                if target.offset is not None:
                    span = Span(target.offset + member.offset, 8, nested_repeats(target.repeats, member.repeats))
                    target.region.pointers[span, pointee] = member.name or self._names.get(pointer)
        return loaded

    def _follow_store(self, pointer: int, facts: Iterable[Fact], memory_operands: Operands) -> None:
        type_id = self._module.pointee(self._types.get(pointer))
        width = self._module.widest_integer(type_id)
        if width >= 8 and self._module.is_address(self._types.get(pointer)):
            self._wide_stores.add(pointer)
        for _, target in list(self._facts[pointer]):
            if isinstance(target, Local):
                self._add_facts(-target.variable, facts_placed_at(facts, target.path))
                continue
            self._record_access(pointer, target, type_id, memory_operands)
            # Narrower integers and floats are not how a shader replaces a pointer.
            if width >= 4:
                anywhere = Span(0, 1, ((1, None),))
                size = self._module.size(type_id)
                target.region.stores.add(
                    anywhere if target.offset is None else Span(target.offset, size, target.repeats)
                )

    def _add_unloaded_members(self) -> None:
        """Records the pointers that the accessed types declare, whether or not the shader loads them."""
        unused = Region(0)
        for region in self._regions.values():
            for member in self._module.members(region.type) if region.is_accessed else ():
                self._spend_effort(1)
                region.pointers[Span(member.offset, 8, member.repeats[:MOST_REPEATS]), unused] = member.name

    def stores_blindly(self) -> bool:
        """Whether the shader stores what could be an address through a pointer whose target is not known."""
        return any(
            not places or any(place.region in self._computed for place in places)
            for places in map(self._places, self._wide_stores)
        )


def _structure_types(code: bytes) -> set[int]:
    """The ids of the module's acceleration structure types. Most have none, which a search of the bytes shows."""
    declarations = takewhile(lambda instruction: instruction[0] != Op.FUNCTION, decode(code))
    is_declared = (2 << 16 | Op.ACCELERATION_STRUCTURE).to_bytes(4, "little") in code
    return {operands[0] for op, operands in (declarations if is_declared else ()) if op == Op.ACCELERATION_STRUCTURE}


def behaviour_of(code: bytes, entry: str, stage: int) -> Behaviour:
    """Works out what the entry point of this name does with memory. `stage` is its VkShaderStageFlagBits."""
    module = Module(code)
    flow = _Flow(module, _structure_types(code))
    try:
        flow.run(module.functions_reached(entry, stage))
        is_understood = True
    except _TooComplex:
        is_understood = False
    known: dict[frozenset[Region], Shape] = {}
    pushed = [region for region in flow.push_constants if region.is_accessed]
    recorded = [region for region in flow.records if region.is_accessed]

    def used(roots: dict[tuple[int, int], list[Region]]) -> list[Binding]:
        bindings = (Binding(*place, Shape.of(regions, known)) for place, regions in roots.items())
        return [binding for binding in bindings if binding.shape.is_accessed]

    return Behaviour(
        Shape.of(pushed, known) if pushed else None,
        max((module.size(region.type) for region in pushed), default=0),
        used(flow.bindings),
        flow.casts_integers or not is_understood,
        flow.stores_blindly(),
        is_understood,
        Shape.of(recorded, known) if recorded else None,
        used(flow.structures),
        Branches(code, entry, stage),
    )
