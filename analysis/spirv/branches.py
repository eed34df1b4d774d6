"""Tells how sure it is that a shader gets to each of its blocks, given what its conditions depend on."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from .conditions import Certainty, Conditions, Location
from .module import Module
from .spec import Op

_ENDS_WITHOUT_TARGET = (Op.KILL, Op.RETURN, Op.RETURN_VALUE, Op.UNREACHABLE, Op.TERMINATE_INVOCATION)
_MOST_BLOCKS_VISITED = 300_000


class Chance(IntEnum):
    """How likely a shader is to run a block."""

    NEVER = 0
    """The push constants and the known memory rule the block out."""
    FLAGGED = 1
    """Getting there depends on memory that is not known, or on a specialization constant."""
    LIKELY = 2
    """Getting there depends only on such things as loops, null tests and which invocation it is."""
    SURE = 3


class _Block(NamedTuple):
    label: int
    merge: int | None
    is_selection: bool
    condition: int | None
    targets: Sequence[int]
    """With a condition, the target for true comes first. A switch has no true and false."""
    is_switch: bool
    calls: list[int]
    leaves_function: bool


def _blocks(module: Module, function: int) -> Iterator[_Block]:
    label = 0
    merge = None
    is_selection = False
    calls = list[int]()
    body = module.functions[function].body
    labels = {operands[0] for op, operands in body if op == Op.LABEL}
    for op, operands in body:
        if op == Op.LABEL:
            label = operands[0]
            merge = None
            is_selection = False
            calls = []
        elif op in (Op.SELECTION_MERGE, Op.LOOP_MERGE):
            merge = operands[0]
            is_selection = op == Op.SELECTION_MERGE
        elif op == Op.FUNCTION_CALL:
            calls.append(operands[2])
        elif op == Op.BRANCH:
            yield _Block(label, merge, False, None, operands[:1], False, calls, False)
        elif op == Op.BRANCH_CONDITIONAL:
            yield _Block(label, merge, is_selection, operands[0], operands[1:3], False, calls, False)
        elif op == Op.SWITCH:
            pairs = operands[1::2]
            targets = pairs if labels.issuperset(pairs) else [operands[1], *operands[4::3]]
            yield _Block(label, merge, True, operands[0], targets, True, calls, False)
        elif op in _ENDS_WITHOUT_TARGET:
            yield _Block(label, None, False, None, (), False, calls, op != Op.UNREACHABLE)


def _closed_constructs(blocks: list[_Block]) -> set[int]:
    """The headers of the constructs that can only be left through their merge block."""
    places = {block.label: place for place, block in enumerate(blocks)}
    closed = set()
    visits_left = _MOST_BLOCKS_VISITED
    for first, header in enumerate(blocks):
        last = places.get(header.merge or 0, first)
        visits_left -= abs(last - first)
        if first < last and visits_left > 0:
            inside = blocks[first:last]
            targets = (places.get(target, -1) for block in inside for target in block.targets)
            if not any(block.leaves_function for block in inside) and all(
                first <= target <= last for target in targets
            ):
                closed.add(header.label)
    return closed


class _ControlFlow:
    def __init__(self, code: bytes, entry: str, stage: int) -> None:
        module = Module(code)
        self.functions = module.functions_reached(entry, stage)
        self.blocks = {function: list(_blocks(module, function)) for function in self.functions}
        self.closed = set[int]().union(*map(_closed_constructs, self.blocks.values()))
        self.size = sum(len(module.functions[function].body) for function in self.functions)
        tested = [block.condition for blocks in self.blocks.values() for block in blocks if block.condition]
        self.conditions = Conditions(code, module, self.functions, tested)


def _edge_chances(block: _Block, conditions: dict[int, tuple[Certainty, int]]) -> Sequence[Chance]:
    """The chance that each of the block's targets is taken, once the block has been reached."""
    if block.condition is None:
        return [Chance.SURE] * len(block.targets)
    certainty, value = conditions[block.condition]
    if block.is_switch:
        return [Chance.FLAGGED if certainty in (Certainty.FLAG, Certainty.KNOWN) else Chance.LIKELY] * len(
            block.targets
        )
    if certainty == Certainty.FLAG:
        return Chance.FLAGGED, Chance.FLAGGED if block.is_selection else Chance.LIKELY
    if certainty == Certainty.VARYING:
        return Chance.LIKELY, Chance.LIKELY
    # A loop that does not go round the first time never does.
    is_settled = certainty == Certainty.KNOWN or not (block.is_selection or value)
    other = Chance.NEVER if is_settled else Chance.LIKELY
    return (Chance.SURE, other) if value else (other, Chance.SURE)


class Branches:
    """The branches of one entry point. They are analysed on first use, which only a bad or null pointer needs."""

    def __init__(self, code: bytes, entry: str, stage: int) -> None:
        self._arguments = code, entry, stage
        self._chances_by_words: dict[tuple[int | None, ...], dict[int, Chance]] = {}

    @cached_property
    def _control_flow(self) -> _ControlFlow:
        return _ControlFlow(*self._arguments)

    def chances(self, read: Callable[[Location], int | None], share: float = 1) -> dict[int, Chance] | None:
        """The chance of each block, by its label, when `read` gives the words that the conditions depend on.

        Returns None once `share` of the effort that one shader is allowed has been spent.
        """
        if len(self._chances_by_words) * self._control_flow.size >= _MOST_BLOCKS_VISITED * share:
            return None
        words = tuple(map(read, self._control_flow.conditions.locations))
        if words not in self._chances_by_words:
            self._chances_by_words[words] = self._propagate(self._control_flow.conditions.evaluate(words))
        return self._chances_by_words[words]

    def _propagate(self, conditions: dict[int, tuple[Certainty, int]]) -> dict[int, Chance]:
        control_flow = self._control_flow
        chances: dict[int, Chance] = defaultdict(lambda: Chance.NEVER)
        to_visit = [(function, Chance.SURE) for function in control_flow.functions[:1]]
        while to_visit:
            function, entered = to_visit.pop()
            blocks = control_flow.blocks[function]
            if not blocks or entered <= chances[blocks[0].label]:
                continue
            chances[blocks[0].label] = entered
            for block in blocks:
                own = chances[block.label]
                to_visit += ((called, own) for called in block.calls)
                for target, edge in zip(block.targets, _edge_chances(block, conditions), strict=False):
                    chances[target] = max(chances[target], min(own, edge))
                if block.merge and block.label in control_flow.closed:
                    chances[block.merge] = max(chances[block.merge], own)
        return chances
