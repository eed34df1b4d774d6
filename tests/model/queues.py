"""Writes the submits and waits of a script, with the synchronization that is needed, in ways chosen at random."""

import contextlib
import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from .effects import COMPUTE, TRANSFER, Write
from .ordering import Clock, Ordering

_DEVICE = TRANSFER + COMPUTE
_HOST = "h"
_ALL_COMMANDS = "a"


class _Signal(NamedTuple):
    """Something that a queue signals, and what has happened by then."""

    kind: str
    number: int
    value: int
    queue: int
    clock: Clock
    ends_batch: bool


class _Spare(NamedTuple):
    """An object that may be used again once the batch that ends at this step is known to be complete."""

    number: int
    queue: int
    step: int


@dataclass
class _Batch:
    queue: int
    is_gated: bool
    preparation: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    attachments: list = field(default_factory=list)
    borrowed: list = field(default_factory=list)
    signals_a_stage: bool = False


class Queues:
    def __init__(self, program, random, count):
        self.ordering = Ordering(count)
        self._program = program
        self._random = random
        self._numbers = defaultdict(itertools.count)
        self._signals = []
        self._spares = defaultdict(list)
        self._spare_fences = []
        # An event or a signal for one stage orders accesses, but does not show that any command buffer is done with.
        self._completed_steps = [0] * count
        self._gate_position = None
        program.lines.append(f"open {count}")
        self._timelines = [self._create("timeline", program.lines) for _ in range(count)]
        self._gate = self._create("timeline", program.lines)
        self._timeline_values = defaultdict(int)

    def wait_until(self, needed):
        """Has the host wait for these steps. It mostly waits for no more, which leaves later work in flight."""
        for queue, step in enumerate(needed):
            if self.ordering.host[queue] >= step:
                continue
            signals = self._signals_after(queue, step, ("fence", "timeline", "event"))
            if signals and (self._gate_position is not None or self._random.random() < 0.95):
                self._wait_for(self._mostly_earliest(signals))
            else:
                self._wait_idle(queue)

    @contextlib.contextmanager
    def gate(self):
        """Within this, the last thing must be a `submit`. The script makes that submit first, with a wait for a
        timeline which the host signals last. So whatever else the host does here still happens before the batch."""
        for queue, clock in enumerate(self.ordering.queues):
            # Queues may share hardware, so none can be relied on to become idle while a batch is held back.
            is_awaitable = self._signals_after(queue, clock[queue], ("fence", "timeline"))
            if not is_awaitable and self.ordering.host[queue] < clock[queue]:
                self._wait_idle(queue)
        self._gate_position = len(self._program.lines)
        yield
        self._gate_position = None
        self._program.lines.append(f"signal_timeline {self._gate} {self._timeline_values[self._gate]}")

    def submit(self, queue, commands):
        batch = _Batch(queue, is_gated=self._gate_position is not None)
        self._order_after_rivals(batch, [command for command in commands if isinstance(command, Write)])
        self._await_host(batch)
        self._record(batch, commands)
        command_buffer = self._borrow(batch, "commands")
        self._finish(batch)
        verb = "submit2" if batch.signals_a_stage or self._random.random() < 0.3 else "submit"
        recording = [f"begin {command_buffer}", *(f"    {line}" for line in batch.commands), "end"]
        lines = [*batch.preparation, *recording, *batch.attachments, f"{verb} {queue} {command_buffer}"]
        position = self._gate_position if batch.is_gated else len(self._program.lines)
        self._program.lines[position:position] = lines

    def _order_after_rivals(self, batch, writes):
        """Orders the batch after the other queue's use of the same bytes, by a semaphore or else through the host."""
        reads = [span for write in writes for span in write.inputs]
        needed = self.ordering.needed_for(reads, [write.target for write in writes])
        for other_queue, step in enumerate(needed):
            if self.ordering.queues[batch.queue].joined(self.ordering.host)[other_queue] >= step:
                continue
            semaphores = self._signals_after(other_queue, step, ("binary", "timeline"))
            if semaphores and self._random.random() < 0.9:
                self._await_semaphore(batch, self._mostly_earliest(semaphores))
            else:
                self.wait_until(self.ordering.beginning.with_count(other_queue, step))
        self.ordering.order_queue_after(batch.queue, self.ordering.host)

    def _await_semaphore(self, batch, signal):
        batch.attachments.append(f"with_wait {signal.number} {signal.value} {_ALL_COMMANDS}")
        self.ordering.order_queue_after(batch.queue, signal.clock)
        if signal.kind == "binary":
            self._signals.remove(signal)
            batch.borrowed.append(("binary", signal.number))

    def _await_host(self, batch):
        if batch.is_gated:
            batch.attachments.append(f"with_wait {self._gate} {self._next_value(self._gate)} {_ALL_COMMANDS}")
            # A submit makes only the host's earlier writes visible.
            batch.commands.append(f"barrier {_HOST} {_DEVICE}")
        if self._random.random() < 0.12:
            event = self._borrow(batch, "event")
            batch.preparation.append(f"set_event {event}")
            batch.commands.append(f"device_awaits {event}")

    def _record(self, batch, commands):
        for index, command in enumerate(commands):
            batch.commands += [f"barrier {_DEVICE} {command.stage}", command.line()]
            if not isinstance(command, Write):
                continue
            clock = self.ordering.step(batch.queue, command.inputs, [command.target])
            later_stages = {later.stage for later in commands[index + 1 :]}
            is_last_of_stage = later_stages and command.stage not in later_stages
            if is_last_of_stage and not batch.signals_a_stage and self._random.random() < 0.6:
                self._signal_stage(batch, command.stage, clock)
            elif self._random.random() < 0.15:
                self._signal_event(batch, clock)
        batch.commands.append(f"barrier {_DEVICE} {_HOST}")

    def _signal_stage(self, batch, stage, clock):
        # It has a timeline of its own, because it may overtake the signals before it.
        timeline = self._create("timeline", batch.preparation)
        batch.commands.append(f"barrier {_DEVICE} {stage}{_HOST}")
        batch.attachments.append(f"with_signal {timeline} 1 {stage}")
        batch.signals_a_stage = True
        self._signals.append(_Signal("timeline", timeline, 1, batch.queue, clock, ends_batch=False))

    def _signal_event(self, batch, clock):
        event = self._borrow(batch, "event")
        batch.commands += [f"barrier {_DEVICE} {_HOST}{_ALL_COMMANDS}", f"device_sets {event}"]
        self._signals.append(_Signal("event", event, 0, batch.queue, clock, ends_batch=False))

    def _finish(self, batch):
        """Gives the batch its final signals, which may be none."""
        clock = self.ordering.step(batch.queue)
        signalled = []
        if self._random.random() < 0.6:
            can_reuse = self._spare_fences and not batch.is_gated
            fence = self._spare_fences.pop() if can_reuse else self._create("fence", batch.preparation)
            batch.attachments.append(f"with_fence {fence}")
            signalled.append(("fence", fence, 0))
        if self._random.random() < 0.5:
            timeline = self._timelines[batch.queue]
            signalled.append(("timeline", timeline, self._next_value(timeline)))
        if len(clock) > 1 and self._random.random() < 0.5:
            signalled.append(("binary", self._take(batch, "binary"), 0))
        for kind, number, value in signalled:
            if kind != "fence":
                batch.attachments.append(f"with_signal {number} {value} {_ALL_COMMANDS}")
            self._signals.append(_Signal(kind, number, value, batch.queue, clock, ends_batch=True))
        for kind, number in batch.borrowed:
            self._spares[kind].append(_Spare(number, batch.queue, clock[batch.queue]))

    def _signals_after(self, queue, step, kinds):
        """Those of any queue which show that this queue has made this step."""
        return [signal for signal in self._signals if signal.kind in kinds and signal.clock[queue] >= step]

    def _mostly_earliest(self, signals):
        if self._random.random() < 0.8:
            signals = [signal for signal in signals if signal.clock == signals[0].clock]
        return self._random.choice(signals)

    def _wait_for(self, signal):
        lines = self._program.lines
        verb = self._random.choice(["wait", "wait", "poll"])
        if signal.kind == "fence":
            lines += [f"{verb}_fence {signal.number}", f"reset_fence {signal.number}"]
            self._spare_fences.append(signal.number)
        elif signal.kind == "timeline":
            lines.append(f"{verb}_timeline {signal.number} {signal.value}")
        else:
            lines.append(f"poll_event {signal.number}")
        self._signals.remove(signal)
        self.ordering.host = self.ordering.host.joined(signal.clock)
        if signal.ends_batch:
            self._completed_steps[signal.queue] = signal.clock[signal.queue]

    def _wait_idle(self, queue):
        self._program.lines.append(f"wait_idle {queue}")
        self.ordering.host = self.ordering.host.joined(self.ordering.queues[queue])
        self._completed_steps[queue] = self.ordering.queues[queue][queue]

    def _next_value(self, timeline):
        self._timeline_values[timeline] += self._random.choice([1, 1, 10])
        return self._timeline_values[timeline]

    def _create(self, kind, lines):
        number = next(self._numbers["semaphore" if kind in ("binary", "timeline") else kind])
        lines.append(f"{kind} {number}")
        return number

    def _take(self, batch, kind):
        """A spare object, or else a new one. A gated batch goes back in the script, to before it was known spare."""
        spares = [spare for spare in self._spares[kind] if self._completed_steps[spare.queue] >= spare.step]
        if batch.is_gated or not spares:
            return self._create(kind, batch.preparation)
        self._spares[kind].remove(spares[0])
        if kind == "event":
            batch.preparation.append(f"reset_event {spares[0].number}")
        return spares[0].number

    def _borrow(self, batch, kind):
        """Takes an object that is spare again when the batch is complete."""
        number = self._take(batch, kind)
        batch.borrowed.append((kind, number))
        return number
