"""Carries acceleration structures over by building them again, from their inputs as they were then.

A structure's bytes are the driver's own, so a copy of those would tie the trace to one driver.
"""

from collections import defaultdict
from collections.abc import Iterator

from ...analysis.objects import Buffer
from ...analysis.state.structures import Fill
from ..errands import Errands
from .saved import Saved, Ticket
from .spans import Span, merged
from .survey import Survey

_INPUT_USAGE = "VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR"


def _with_ancestors(latest: list[Fill]) -> set[Fill]:
    found: set[Fill] = set()
    while latest:
        if (fill := latest.pop()) not in found:
            found.add(fill)
            latest += filter(None, (fill.parent, *fill.children))
    return found


class CarriedStructures:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        known = survey.inventory.structures
        self.rebuilt = [key for key in survey.fills if key in known and known[key].buffer.is_live(survey.window.cut)]
        """The live structures that hold something."""
        self.fills: dict[int, list[Fill]] = defaultdict(list)
        """The fills to repeat, by the call after which they ran."""
        for fill in sorted(_with_ancestors([survey.fills[key] for key in self.rebuilt]), key=lambda fill: fill.order):
            self.fills[fill.run.call].append(fill)
        self.needs: set[int] = set()
        """The structures and buffers that the fills use, some of which are gone by the cut."""
        self.disturbed: set[int] = set()
        """The allocations that repeating the fills writes to."""
        self._tickets: dict[int, list[Ticket]] = defaultdict(list)

    def _owners(self, fill: Fill, address: int) -> list[Buffer]:
        owners = self._survey.addresses.owners(address, fill.run.call)
        if not owners:
            reason = f"was built at call {fill.run.call} from address {address:#x}, which was in no buffer"
            raise self._survey.cannot_carry("acceleration structure", fill.target, reason)
        if not all(owner.memory for owner in owners):
            raise self._survey.cannot_carry("acceleration structure", fill.target, "was built from a sparse buffer")
        return owners

    def _inputs(self, fill: Fill) -> Iterator[tuple[Buffer, Span]]:
        for address, size in fill.inputs:
            # A build of nothing may come with any address.
            if address and (size or self._survey.addresses.owners(address, fill.run.call)):
                for buffer in self._owners(fill, address):
                    start = address - (buffer.address or 0)
                    yield buffer, (start, min(start + size, buffer.size))
        for buffer in self._survey.inventory.buffers.values() if fill.has_unknown_inputs else ():
            if _INPUT_USAGE in buffer.usage and buffer.bound and buffer.is_live(fill.run.call):
                yield buffer, (0, buffer.size)

    def _keep_buffer(self, buffer: Buffer) -> None:
        self.needs.add(buffer.id)
        self.disturbed.add(buffer.memory or 0)

    def save(self, saved: Saved) -> None:
        for call, fills in self.fills.items():
            inputs: dict[Buffer, list[Span]] = defaultdict(list)
            for fill in fills:
                for buffer, span in self._inputs(fill):
                    inputs[buffer].append(span)
                self.needs.update((fill.target, fill.source))
                storage = self._survey.inventory.structures[fill.target].buffer
                for buffer in (storage, *self._survey.addresses.owners(fill.scratch, call)):
                    self._keep_buffer(buffer)
            for buffer, spans in inputs.items():
                self._keep_buffer(buffer)
                for start, end in merged(spans):
                    read = (buffer.memory or 0, (buffer.offset or 0) + start, end - start, buffer.id)
                    self._tickets[call].append(saved.ask(call, read))

    def restore(self, call: int, errands: Errands, saved: Saved) -> None:
        """Repeats the fills that ran after this call, with their inputs as they were then."""
        for ticket in self._tickets[call]:
            saved.restore(errands.composer, ticket, ticket.read[0], holds_zeros=False)
        for queue in dict.fromkeys(fill.run.queue for fill in self.fills[call]):
            with errands.commands(self._survey.work.queues[queue]) as commands:
                for fill in (fill for fill in self.fills[call] if fill.run.queue == queue):
                    errands.composer.call(fill.command, commandBuffer=commands, **self._arguments(fill, errands))
                    errands.barrier(commands)

    def _arguments(self, fill: Fill, errands: Errands) -> dict[str, object]:
        if not fill.is_update:
            return fill.arguments
        # The updates in between are left out, so the source may be another than it was.
        (info,) = fill.arguments["pInfos"]
        name = "VkAccelerationStructureBuildGeometryInfoKHR"
        changed = errands.composer.changed_struct(name, info, srcAccelerationStructure=fill.source)
        return fill.arguments | {"pInfos": [changed]}
