"""Judges whether the buffers and acceleration structures that work reaches last for as long as it does."""

import math
from itertools import chain

from .addresses import AddressMap
from .causes import likely_cause
from .in_flight import Destructions
from .inventory import Inventory
from .objects import Buffer, Structure
from .sightings import Sighting, StructureUse, Use
from .tables import IdMap
from .verdicts import Seen, Verdicts, Wording


def _fate(ended: Buffer | Structure) -> str:
    """How the buffer or structure ended, as words that can follow its name."""
    if ended.destroyed == ended.ended:
        return f"was destroyed at call {ended.ended}"
    return f"lost its {'memory' if isinstance(ended, Buffer) else 'storage'} at call {ended.ended}"


class LifetimeJudge:
    def __init__(
        self, inventory: Inventory, addresses: AddressMap, destructions: Destructions, verdicts: Verdicts
    ) -> None:
        self._addresses, self._verdicts = addresses, verdicts
        self.in_flight: IdMap[frozenset[int]] = IdMap()
        """The submits that had not been seen to finish when each buffer or structure ended."""
        buffers = zip(inventory.buffers.ids, inventory.buffers.ended, strict=True)
        structures = ((structure.id, structure.ended) for structure in inventory.structures.values())
        for object_id, ended in chain(buffers, structures) if destructions.calls else ():
            if ended and (submits := destructions.submits_at(ended)):
                self.in_flight[object_id] = submits

    def _is_cut_short(self, item: Buffer | Structure, seen: Seen) -> bool:
        return item.id in self.in_flight and seen.moment.submit in self.in_flight[item.id]

    def _add_in_flight(
        self, item: Buffer | Structure, seen: Seen, source: str | None = None, address: int | None = None
    ) -> None:
        def word() -> Wording:
            fault = f"{item} {_fate(item)}, before the submit at call {seen.moment.submit} was seen to finish"
            reach = f"can reach it through {source}" if source else "uses it"
            return Wording(fault, reach, item.id if isinstance(item, Buffer) else item.buffer.id, address, source)

        self._verdicts.add("destroyed-in-flight", item.id, seen, word, call=item.ended)

    def judge_pointer(self, seen: Sighting) -> None:
        # The address may have come from any of its owners.
        if seen.owners and all(self._is_cut_short(owner, seen) for owner in seen.owners):
            self._add_in_flight(seen.owners[0], seen, seen.place, seen.address)

    def judge_use(self, use: Use) -> None:
        if self._is_cut_short(use.buffer, use):
            self._add_in_flight(use.buffer, use)

    def judge_structure(self, use: StructureUse) -> None:
        instance = use.instance
        structure = instance.structure if instance else use.top
        source, address = (str(instance.source), instance.address) if instance else (None, None)
        if structure is None:
            cause = likely_cause(self._addresses, address or 0, use.moment.at)
            wording = Wording(f"{source} holds {address:#x}", f"builds {use.top} from it", None, address, source, cause)
            self._verdicts.add("out-of-bounds-pointer", (source, address), use, lambda: wording)
        elif self._is_cut_short(structure, use):
            self._add_in_flight(structure, use, source, address)
        elif (structure.ended or math.inf) <= use.moment.submit:
            self._add_destroyed(structure, use)

    def _add_destroyed(self, structure: Structure, use: StructureUse) -> None:
        def word() -> Wording:
            if not (instance := use.instance):
                return Wording(f"{structure} {_fate(structure)}", "uses it", structure.buffer.id)
            named = f"{instance.address:#x}, which is {structure}, which {_fate(structure)}"
            if use.run:
                fault, reach = f"{use.top} was built when {instance.source} held {named}", "traces rays through it"
            else:
                fault, reach = f"{instance.source} holds {named}", f"builds {use.top} from it"
            return Wording(fault, reach, structure.buffer.id, instance.address, str(instance.source))

        self._verdicts.add("destroyed-structure", (structure.id, use.top.id), use, word)
