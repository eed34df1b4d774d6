"""Carries acceleration structures over by building them again, from their inputs as they were then.

A structure's bytes are the driver's own, so a copy of those would tie the trace to one driver.
"""

from collections import defaultdict
from collections.abc import Iterator

from ...analysis.objects import Buffer
from ...analysis.state.structures import Deed
from ..errands import Errands
from .saved import Saved, Ticket
from .spans import Span, merged
from .survey import Survey

_INPUT_USAGE = "VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR"


def _with_ancestors(latest: list[Deed]) -> set[Deed]:
    found: set[Deed] = set()
    while latest:
        if (deed := latest.pop()) not in found:
            found.add(deed)
            latest += filter(None, (deed.parent, *deed.children))
    return found


class CarriedStructures:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        known = survey.inventory.structures
        self.rebuilt = [key for key in survey.deeds if key in known and known[key].buffer.is_live(survey.window.cut)]
        """The live structures that hold something."""
        self.deeds: dict[int, list[Deed]] = defaultdict(list)
        """By the call after which they ran."""
        for deed in sorted(_with_ancestors([survey.deeds[key] for key in self.rebuilt]), key=lambda deed: deed.order):
            self.deeds[deed.run.call].append(deed)
        self.needs: set[int] = set()
        """The structures and buffers that the deeds use, some of which are gone by the cut."""
        self.disturbed: set[int] = set()
        """The allocations that they write to."""
        self._tickets: dict[int, list[Ticket]] = defaultdict(list)

    def _owners(self, deed: Deed, address: int) -> list[Buffer]:
        owners = self._survey.addresses.owners(address, deed.run.call)
        if not owners:
            reason = f"was built at call {deed.run.call} from address {address:#x}, which was in no buffer"
            raise self._survey.cannot_carry("acceleration structure", deed.target, reason)
        if not all(owner.memory for owner in owners):
            raise self._survey.cannot_carry("acceleration structure", deed.target, "was built from a sparse buffer")
        return owners

    def _inputs(self, deed: Deed) -> Iterator[tuple[Buffer, Span]]:
        for address, size in deed.inputs:
            # A build of nothing may come with any address.
            if address and (size or self._survey.addresses.owners(address, deed.run.call)):
                for buffer in self._owners(deed, address):
                    start = address - (buffer.address or 0)
                    yield buffer, (start, min(start + size, buffer.size))
        for buffer in self._survey.inventory.buffers.values() if deed.has_unknown_inputs else ():
            if _INPUT_USAGE in buffer.usage and buffer.bound and buffer.is_live(deed.run.call):
                yield buffer, (0, buffer.size)

    def _note_use(self, buffer: Buffer) -> None:
        self.needs.add(buffer.id)
        self.disturbed.add(buffer.memory or 0)

    def save(self, saved: Saved) -> None:
        for call, deeds in self.deeds.items():
            inputs: dict[Buffer, list[Span]] = defaultdict(list)
            for deed in deeds:
                for buffer, span in self._inputs(deed):
                    inputs[buffer].append(span)
                self.needs.update((deed.target, deed.source))
                storage = self._survey.inventory.structures[deed.target].buffer
                for buffer in (storage, *self._survey.addresses.owners(deed.scratch, call)):
                    self._note_use(buffer)
            for buffer, spans in inputs.items():
                self._note_use(buffer)
                for start, end in merged(spans):
                    read = (buffer.memory or 0, (buffer.offset or 0) + start, end - start, buffer.id)
                    self._tickets[call].append(saved.ask(call, read))

    def restore(self, call: int, errands: Errands, saved: Saved) -> None:
        """The deeds that ran after this call."""
        for ticket in self._tickets[call]:
            saved.restore(errands.composer, ticket, ticket.read[0], holds_zeros=False)
        for queue in dict.fromkeys(deed.run.queue for deed in self.deeds[call]):
            with errands.commands(self._survey.work.queues[queue]) as commands:
                for deed in (deed for deed in self.deeds[call] if deed.run.queue == queue):
                    errands.composer.call(deed.command, commandBuffer=commands, **self._arguments(deed, errands))
                    errands.barrier(commands)

    def _arguments(self, deed: Deed, errands: Errands) -> dict[str, object]:
        if not deed.is_update:
            return deed.arguments
        # The updates in between are left out, so the source may be another than it was.
        (info,) = deed.arguments["pInfos"]
        name = "VkAccelerationStructureBuildGeometryInfoKHR"
        changed = errands.composer.changed_struct(name, info, srcAccelerationStructure=deed.source)
        return deed.arguments | {"pInfos": [changed]}
