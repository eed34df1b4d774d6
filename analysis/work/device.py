"""Reads a trace from its start, and reports each pointer that its work can reach."""

from collections.abc import Callable
from weakref import WeakSet

from ...formats.reader import TraceFile
from ..addresses import AddressMap
from ..inventory import Inventory
from ..reading import Reader
from .contents import Contents, Sieve
from .descriptors import Descriptors
from .pipelines import Pipelines, Stage
from .queues import Moment, Queues
from .recording import Recording
from .steps import Arguments, Copy, Fill, Launch, Overwrite, Step, Update
from .walk import Sighting, Walker

_EFFORT_PER_SUBMIT = 3_000_000
_LEAST_EFFORT = 1000


class Device:
    def __init__(
        self, file: TraceFile, inventory: Inventory, addresses: AddressMap, report: Callable[[Sighting], None]
    ) -> None:
        self._file, self._buffers = file, inventory.buffers
        sieve = Sieve(addresses)
        self._contents = Contents(sieve)
        self._walker = Walker(inventory, addresses, self._contents, sieve, self._sighted)
        self._report = report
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
        for record in Reader(self._file).feed(self._contents, pipelines, descriptors, recording, queues):
            if last_submit is not None and record.call > last_submit and not queues.is_waiting(last_submit):
                return
        queues.finish()

    def _sighted(self, sighting: Sighting) -> None:
        self.last_submit_with_pointers = max(self.last_submit_with_pointers, sighting.moment.submit)
        if isinstance(sighting.work, Launch) and sighting.work.stages[0] not in self._stages_with_pointers:
            self._stages_with_pointers.add(sighting.work.stages[0])
        self._report(sighting)

    def _range(self, buffer_id: int, offset: int, size: int) -> tuple[int, int, int]:
        """The memory, start and end. The range is empty if the buffer has no memory."""
        buffer = self._buffers.get(buffer_id)
        if buffer is None or buffer.memory is None or buffer.offset is None:
            return 0, 0, 0
        start = buffer.offset + offset
        return buffer.memory, start, start + max(min(size, buffer.size - offset), 0)

    def _transfer(self, step: Copy | Update | Fill | Overwrite) -> None:
        size = len(step.data) if isinstance(step, Update) else step.size
        memory, start, end = self._range(step.buffer, step.offset, size)
        if isinstance(step, Copy):
            source, source_start, _ = self._range(step.source, step.source_offset, size)
            self._contents.copy(source, source_start, memory, start, end - start)
        elif isinstance(step, Update):
            self._contents.write(memory, start, step.data[: end - start])
        elif isinstance(step, Fill):
            self._contents.fill(memory, start, end, step.word)
        else:
            self._contents.doubt(memory, start, end)

    def _perform(self, step: Step, moment: Moment) -> bool:
        effort = self._contents.effort
        if moment != self._moment:
            self._moment, effort.left = moment, self._allowance
            if moment.submit == self._last_submit:
                self._walker.forget()
        effort.left -= 1
        if isinstance(step, Launch):
            self._walker.launch(step, moment)
            # Pointers that have not changed since an earlier submit are not sighted again.
            if step.stages[0] in self._stages_with_pointers:
                self.last_submit_with_pointers = max(self.last_submit_with_pointers, moment.submit)
            if not all(stage.behaviour.is_understood for stage in step.stages):
                self.shortfalls.setdefault("a shader is too complex to follow completely", moment.submit)
            if self._contents.has_overflowed:
                self.shortfalls.setdefault("more memory holds addresses than can be kept", moment.submit)
        elif isinstance(step, Arguments):
            self._walker.arguments(step, moment)
        elif isinstance(step, Copy | Update | Fill | Overwrite):
            self._transfer(step)
        if effort.left > 0:
            return True
        self.shortfalls.setdefault("a submit reaches too many pointers to follow them all", moment.submit)
        self._allowance = max(self._allowance // 4, _LEAST_EFFORT)
        # The rest of the submit may change anything.
        self._contents.erase_everything()
        self._walker.forget()
        return False
