"""Reads a trace from its start, and reports each pointer that its work can reach."""

from weakref import WeakSet

from ...formats.reader import TraceFile
from ..addresses import AddressMap
from ..inventory import Inventory
from ..reading import Reader
from ..sightings import Observer, Use
from .contents import Contents
from .descriptors import Descriptors
from .history import History
from .mentions import Mentions
from .mirrors import Mirrors
from .pipelines import Pipelines, Stage
from .queues import Moment, Queues
from .recording import Recording
from .sieve import Sieve
from .steps import Arguments, Build, Copy, Fill, Launch, Mention, Overwrite, Step, Update
from .structures import Structures
from .walk import Walker

_EFFORT_PER_SUBMIT = 3_000_000
_LEAST_EFFORT = 1000


class Device:
    def __init__(
        self, file: TraceFile, inventory: Inventory, addresses: AddressMap, observer: Observer, whole_memory: int = 0
    ) -> None:
        self._file, self._buffers, self._observer = file, inventory.buffers, observer
        sieve = Sieve(addresses)
        reused = addresses.spans.reused
        history = History(Sieve(addresses, addresses.spans.ranges(reused)) if reused else None)
        self.contents = Contents(sieve, history, whole_memory)
        self._mirrors = Mirrors(inventory.sparse, self.contents)
        self._walker = Walker(inventory, addresses, self.contents, sieve, observer)
        self._structures = Structures(inventory, addresses, self.contents, observer)
        self._stages_with_pointers: WeakSet[Stage] = WeakSet()
        self.last_submit_with_pointers = 0
        self._moment: Moment | None = None
        self._allowance = _EFFORT_PER_SUBMIT
        self._last_submit: int | None = None
        self.shortfalls: dict[str, int] = {}

    def run(self, last_submit: int | None = None) -> None:
        """All of `last_submit`'s pointers are reported; otherwise those that have not changed may not be again."""
        self._last_submit = last_submit
        pipelines, descriptors = Pipelines(), Descriptors()
        recording = Recording(pipelines, descriptors)
        queues = Queues(recording, self._perform)
        mentions = [Mentions(recording, self._observer.watched)] if self._observer.watched else []
        listeners = (self.contents, self._mirrors, pipelines, descriptors, recording, queues, *mentions)
        for record in Reader(self._file).feed(*listeners):
            if last_submit is not None and record.call > last_submit and not queues.is_waiting(last_submit):
                return
        queues.finish()

    def _range(self, buffer_id: int, offset: int, size: int) -> tuple[int, int, int]:
        """The memory, start and end of a part of a buffer. The range is empty if the buffer is not known."""
        buffer = self._buffers.get(buffer_id)
        if buffer is None:
            return 0, 0, 0
        memory, first = buffer._site
        start = first + offset
        return memory, start, start + max(min(size, buffer.size - offset), 0)

    def _transfer(self, step: Copy | Update | Fill | Overwrite) -> None:
        size = len(step.data) if isinstance(step, Update) else step.size
        memory, start, end = self._range(step.buffer, step.offset, size)
        if isinstance(step, Copy):
            source, source_start, _ = self._range(step.source, step.source_offset, size)
            self.contents.copy(source, source_start, memory, start, end - start)
        elif isinstance(step, Update):
            self.contents.write(memory, start, step.data[: end - start])
        elif isinstance(step, Fill):
            self.contents.fill(memory, start, end, step.word)
        else:
            self.contents.doubt(memory, start, end)

    def _perform(self, step: Step, moment: Moment) -> bool:
        effort = self.contents.effort
        if moment != self._moment:
            self._moment, effort.left = moment, self._allowance
            self.contents.history.now = moment.at
            if moment.submit == self._last_submit:
                self._walker.forget()
        effort.left -= 1
        sightings = self._walker.sightings
        if isinstance(step, Launch):
            self._walker.launch(step, moment)
            self._structures.launch(step, moment, self._walker.run_of)
            if self._walker.sightings > sightings:
                self._stages_with_pointers.add(step.stages[0])
            # Pointers that have not changed since an earlier submit are not sighted again.
            if step.stages[0] in self._stages_with_pointers:
                self.last_submit_with_pointers = max(self.last_submit_with_pointers, moment.submit)
            if not all(stage.behaviour.is_understood for stage in step.stages):
                self.shortfalls.setdefault("a shader is too complex to follow completely", moment.submit)
            if self.contents.has_overflowed:
                self.shortfalls.setdefault("more memory holds addresses than can be kept", moment.submit)
        elif isinstance(step, Arguments):
            self._walker.arguments(step, moment)
            if step.addresses:
                self.last_submit_with_pointers = max(self.last_submit_with_pointers, moment.submit)
        elif isinstance(step, Build):
            self._structures.build(step, moment)
        elif isinstance(step, Mention) and step.buffer in self._buffers:
            self._observer.see_use(Use(moment, step, self._buffers[step.buffer], None))
        elif isinstance(step, Copy | Update | Fill | Overwrite):
            self._transfer(step)
        if effort.left > 0:
            return True
        self.shortfalls.setdefault("a submit reaches too many pointers to follow them all", moment.submit)
        self._allowance = max(self._allowance // 4, _LEAST_EFFORT)
        # The rest of the submit may change anything.
        self.contents.erase_everything()
        self._walker.forget()
        return False
