"""Knows which acceleration structures the instances of each top-level one refer to."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..addresses import AddressMap
from ..inventory import Inventory
from ..objects import Buffer, Structure
from ..pointers import MEMORY, Source
from ..sightings import Doubt, Instance, Observer, Run, StructureUse
from .contents import Contents
from .pipelines import Stage
from .queues import Moment
from .steps import Build, Instances, Launch

# The layout of VkAccelerationStructureInstanceKHR.
_INSTANCE_SIZE = 64
_MASK_OFFSET = 51
_REFERENCE_OFFSET = 56
_MOST_INSTANCES = 1 << 20
_MOST_ALIASES = 16


class _Reference(NamedTuple):
    number: int
    holder: Buffer
    offset: int
    """Where the instance starts in its holder."""
    address: int
    is_visible: bool


class _Built(NamedTuple):
    instances: list[tuple[Instance, bool]]
    """An instance for each structure that was built into this one, with whether any ray could hit it."""
    first_concern: float
    """Until this call, all those structures live and the observer watches none of them."""


class Structures:
    def __init__(self, inventory: Inventory, addresses: AddressMap, contents: Contents, observer: Observer) -> None:
        self._all, self._addresses, self._contents, self._observer = inventory.structures, addresses, contents, observer
        self._built: dict[int, _Built] = {}
        self._reported: set[tuple[int, int, bool]] = set()
        self._by_address: dict[int, list[Structure]] = defaultdict(list)
        # A structure that takes another's place has its address, whether or not the program asks again.
        known = {_storage(structure): structure.address for structure in self._all.values() if structure.address}
        for structure in self._all.values():
            if address := structure.address or known.get(_storage(structure)):
                self._by_address[address].append(structure)

    def _named(self, address: int, at: int) -> Structure | None:
        tenants = self._by_address.get(address, [])
        count = bisect_right(tenants, at, key=lambda structure: structure.created)
        latest = tenants[max(count - _MOST_ALIASES, 0) : count]
        return max(latest, key=lambda structure: structure.ended or math.inf, default=None)

    def _read(self, address: int, size: int, at: int) -> tuple[Buffer, int, bytes] | None:
        if not (owners := self._addresses.owners(address, at)):
            return None
        holder = owners[-1]
        offset = address - (holder.address or 0)
        size = min(size, holder.size - offset)
        self._contents.effort.left -= 1 + (size >> 10)
        return holder, offset, self._contents.read(holder._site[0], holder._site[1] + offset, size)

    def _references(self, given: Instances, at: int) -> Iterator[_Reference]:
        """What the instances refer to. Of those with one address, it gives the first and the first visible one."""
        size = 8 if given.are_pointers else _INSTANCE_SIZE
        if not (found := self._read(given.address, min(given.number, _MOST_INSTANCES) * size, at)):
            return
        holder, offset, data = found
        words = np.frombuffer(data, "<u8", len(data) // size * size // 8)
        if given.are_pointers:
            for number, pointer in enumerate(words.tolist()):
                if self._contents.effort.left > 0 and not self._is_doubtful(holder, offset + 8 * number):
                    yield from (
                        one._replace(number=number) for one in self._references(Instances(pointer, 1, False), at)
                    )
            return
        addresses = words[_REFERENCE_OFFSET // 8 :: _INSTANCE_SIZE // 8]
        is_visible = np.frombuffer(data, np.uint8)[_MASK_OFFSET::_INSTANCE_SIZE][: len(addresses)] != 0
        for group in (np.flatnonzero(is_visible), np.flatnonzero(~is_visible)):
            for number in group[np.unique(addresses[group], return_index=True)[1]].tolist():
                if address := int(addresses[number]):
                    yield _Reference(number, holder, offset + number * size, address, bool(is_visible[number]))

    def _is_doubtful(self, holder: Buffer, offset: int) -> bool:
        return self._contents.is_doubtful(holder._site[0], holder._site[1] + offset)

    def _concern(self, structure: Structure) -> float:
        return min(structure.ended or math.inf, min(self._observer.watched.get(structure.id, ()), default=math.inf))

    def _instance(self, reference: _Reference, moment: Moment) -> Instance:
        offset = reference.offset + _REFERENCE_OFFSET
        structure = self._named(reference.address, moment.at)
        doubt = None if structure else Doubt.NO_STRUCTURE
        if self._is_doubtful(reference.holder, offset):
            doubt = Doubt.OVERWRITTEN
        elif not moment.is_known:
            doubt = Doubt.UNKNOWN_MOMENT
        source = Source(MEMORY, reference.holder, offset, f"instance {reference.number}")
        return Instance(source, reference.address, structure, doubt)

    def build(self, work: Build, moment: Moment) -> None:
        if not (top := self._all.get(work.structure)):
            return
        for structure in (top, self._all.get(work.source)):
            if structure and self._concern(structure) <= moment.at:
                self._observer.see_structure(StructureUse(moment, work, structure, None, None))
        if work.source in self._built:
            self._built[top.id] = self._built[work.source]
            return
        kept, first_concern = [], math.inf
        for reference in (reference for given in work.instances for reference in self._references(given, moment.at)):
            self._contents.effort.left -= 1
            instance = self._instance(reference, moment)
            concern = self._concern(instance.structure) if instance.structure else 0
            if concern <= moment.at:
                self._observer.see_structure(StructureUse(moment, work, top, instance, instance.doubt))
            if instance.structure and (instance.structure.ended or math.inf) > moment.at:
                kept.append((instance, reference.is_visible))
                first_concern = min(first_concern, concern)
        self._built[top.id] = _Built(kept, first_concern)

    def launch(self, work: Launch, moment: Moment, run_of: Callable[[Launch, Stage], Run]) -> None:
        for stage in work.stages if self._all else ():
            for binding in stage.behaviour.structures:
                bound = work.sets.get(binding.set)
                elements = bound.descriptors.buffers.get(binding.binding, {}) if bound else {}
                doubt = Doubt.ANY_DESCRIPTOR if len(elements) > 1 else None
                for top in filter(None, (self._all.get(element.buffer) for element in elements.values())):
                    self._use(StructureUse(moment, work, top, None, doubt, run_of(work, stage), binding.shape))

    def _use(self, use: StructureUse) -> None:
        at = use.moment.at
        self._contents.effort.left -= 1
        if self._concern(use.top) <= at:
            self._observer.see_structure(use)
        built = self._built.get(use.top.id)
        key = use.moment.submit, use.top.id, use.doubt is None
        if not built or at < built.first_concern or key in self._reported:
            return
        self._reported.add(key)
        self._contents.effort.left -= len(built.instances)
        for instance, is_visible in built.instances:
            if instance.structure and self._concern(instance.structure) <= at:
                doubt = use.doubt or instance.doubt or (None if is_visible else Doubt.MASKED)
                self._observer.see_structure(use._replace(instance=instance, doubt=doubt))


def _storage(structure: Structure) -> tuple[int, int]:
    return structure.buffer.memory or structure.buffer.id, (structure.buffer.offset or 0) + structure.offset
