"""Puts the parts together: what to read from a replay, and the calls that bring a new one to the same state."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from ...analysis.state.lineage import Handles
from ...analysis.vulkan_enums import PipelineStageBit
from ...formats.composing import Composer
from ..errands import Errands
from ..protocol import Stop
from .departed import remembered
from .descriptors import CarriedDescriptors
from .history import History, recorded_commands
from .images import CarriedImages
from .memory import CarriedMemory
from .queries import CarriedQueries
from .saved import Saved
from .spans import merged
from .sparse import CarriedSparse
from .structures import CarriedStructures
from .survey import Survey

_DATA_COMMANDS = ("vkCmdPushConstants", "vkCmdPushConstants2", "vkCmdUpdateBuffer")


def _blobs(values: object) -> Iterator[bytes]:
    if isinstance(values, bytes):
        yield values
    elif isinstance(values, int) and values >= 1 << 32:
        yield values.to_bytes(8, "little")
    elif isinstance(values, list):
        for value in values:
            yield from _blobs(value)


class Carrier:
    def __init__(self, survey: Survey, is_portable: bool) -> None:
        self._survey = survey
        self.saved = Saved()
        self.images = CarriedImages(survey, is_portable)
        self._structures = CarriedStructures(survey)
        self._sparse = CarriedSparse(survey)
        self._memory = CarriedMemory(survey, self.images.opaque, self._structures.rebuilt, self._sparse, is_portable)
        self.queries = CarriedQueries(survey, self._structures.rebuilt)
        self._cleared: set[int] = set()

    @property
    def warnings(self) -> list[str]:
        return [*self.images.warnings, *self._memory.warnings]

    def stops(self) -> tuple[Stop, ...]:
        """The stops at which a replay has to read the state."""
        records = bytearray()
        composer = Composer(self._survey.file.schema, self._survey.first_free_id, records.extend)
        errands = Errands(composer, self._survey.devices)
        self._structures.save(self.saved)
        self._memory.save(self.saved)
        self._memory.disturbed |= self._structures.disturbed
        self.queries.save(errands, self.saved)
        self.images.save(errands, self.saved)
        return self.saved.stops(self._survey.window.cut, bytes(records))

    def _data_of_range(self) -> Iterator[bytes]:
        """All the data in which the range may find a pointer."""
        file = self._survey.file
        window = self._survey.window
        for ticket in self._memory.tickets:
            yield from (data for _, data in self.saved.pieces(ticket))
        with_addresses = [
            name
            for name in file.summary.commands
            if name.startswith("vkCmd") and ("Rays" in name or "Structure" in name)
        ]
        commands = file.schema.indices_of(*_DATA_COMMANDS, *with_addresses)
        in_range = file.records(commands, ["write", "patch"], spans=[(window.cut, window.last + 1)])
        for record in chain(recorded_commands(self._survey), in_range):
            yield from _blobs(record.values)

    def choose_history(self) -> History:
        """Chooses the objects and the calls to keep. Call this once the state has been read."""
        roots = self._structures.needs | self._sparse.needs | remembered(self._survey, self._data_of_range())
        return History(self._survey, roots, self.images.copied)

    def _clear_new_memory(self, errands: Errands, up_to_call: int) -> None:
        """Clears the unmappable memory that was allocated by this call, since restoring its bytes skips zeros."""
        memory = self._memory
        fresh = defaultdict(list)
        for key in memory.live.keys() - self._cleared:
            allocation = memory.live[key]
            if allocation.created <= up_to_call:
                self._cleared.add(key)
                if not memory.is_mappable(allocation) and (
                    memory.holds_buffer(key) or key in self._survey.cleared_memory
                ):
                    fresh[allocation.device].append([key, 0])
        for device, allocations in fresh.items():
            queue = errands.queue_of(device, up_to_call)
            errands.composer.record("clear", queue.id, sorted(allocations))
            errands.submit(queue)

    def _restore_signals(self, errands: Errands) -> None:
        survey = self._survey
        call = errands.composer.call
        for key in sorted(filter(survey.lineage.is_alive, survey.signalled)):
            origin = survey.lineage.origins[key]
            if setter := survey.event_setters.get(key):
                command, _commands, *arguments = setter
                with errands.commands(errands.queue_of(origin.owner)) as commands:
                    if all(map(survey.lineage.is_alive, Handles(survey.file).of(setter)[1:])):
                        errands.composer.record(command, commands, *arguments)
                    else:
                        call(
                            "vkCmdSetEvent", commandBuffer=commands, event=key, stageMask=PipelineStageBit.ALL_COMMANDS
                        )
            elif origin.command == "vkCreateEvent":
                call("vkSetEvent", device=origin.owner, event=key)
            elif origin.command == "vkCreateSemaphore":
                errands.submit(errands.queue_of(origin.owner), signalSemaphoreCount=1, pSignalSemaphores=[key])

    def restore(self, history: History, errands: Errands) -> None:
        """Composes the calls that bring a replay to the state at the cut."""
        survey = self._survey
        composer = errands.composer
        descriptors = CarriedDescriptors(survey, history.kept)
        places = {*history.calls, *descriptors.by_call, *self._structures.fills, *self._sparse.batches}
        thread = None
        for record in survey.file.records(spans=merged((call, call + 1) for call in places)):
            if record.thread != thread:
                composer.record("thread", thread := record.thread)
            if record.call in history.calls:
                history.repeat(record, composer)
            if record.call in self.queries.copies:
                self.queries.correct_copy(record.call, errands, self.saved)
            if record.call in descriptors.by_call:
                descriptors.restore(record.call, composer)
            if record.call in self._sparse.batches:
                self._sparse.restore(record.call, composer)
            if record.call in self._structures.fills:
                self._clear_new_memory(errands, record.call)
                self._structures.restore(record.call, errands, self.saved)
        self._clear_new_memory(errands, survey.window.cut)
        # Bytes come after images, because those of a buffer that shares memory with one are the exact truth.
        self.images.restore(errands, self.saved)
        self._memory.restore(composer, self.saved)
        self.queries.restore(errands)
        self._restore_signals(errands)
        for wait in survey.unfinished.waits.values():
            composer.record("thread", wait.thread)
            composer.record(*wait.values)
