"""Follows command buffers from their recording to their execution, in an order that the device could have taken."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..reading import View, reads

_DEEPEST_NESTING = 16


class Run(NamedTuple):
    """One execution of a command."""

    call: int
    """The submit that ran the command, or the later call that let its work go on."""
    queue: int


Step = Callable[[Run], bool | None]
"""What a command does. It returns False if it has to wait, and is then tried again later."""


@dataclass(eq=False)
class Recording:
    """What a command buffer holds, from the call that began it to the one that ended it."""

    commands: int
    """The command buffer."""
    begun: int
    ended: int | None = None
    steps: list["Step | Recording"] = field(default_factory=list)
    """The steps in order. A recording among them is that of a secondary command buffer."""

    def with_secondaries(self, depth: int = 0) -> Iterator["Recording"]:
        yield self
        for step in self.steps if depth < _DEEPEST_NESTING else ():
            if isinstance(step, Recording):
                yield from step.with_secondaries(depth + 1)

    def unrolled(self, depth: int = 0) -> Iterator[Step]:
        for step in self.steps:
            if not isinstance(step, Recording):
                yield step
            elif depth < _DEEPEST_NESTING:
                yield from step.unrolled(depth + 1)


class Queue(NamedTuple):
    id: int
    device: int
    family: int
    fetched: int = 0
    """The call that first asked for the queue."""


class Work:
    """Runs the steps of submitted work. Other listeners add a step for each command that concerns them."""

    def __init__(self) -> None:
        self.queues: dict[int, Queue] = {}
        self.busy_queues: dict[int, None] = {}
        """The queues that have run commands, in the order in which they first did."""
        self.recordings: dict[int, Recording] = {}
        """The latest recording of each command buffer."""
        self.held_since: int | None = None
        """The call since which some work has been waiting for a signal without a break, or None if none waits."""
        self.on_use: Callable[[Recording], None] = lambda _: None
        """Called with each recording that is submitted, executed or ended."""
        self._waiting: dict[int, deque[Step]] = {}

    def add_step(self, commands: int, step: Step) -> None:
        if recording := self.recordings.get(commands):
            recording.steps.append(step)

    def steps_of(self, queue: int, commands: int) -> Iterator[Step]:
        if recording := self.recordings.get(commands):
            self.busy_queues[queue] = None
            self.on_use(recording)
            yield from recording.unrolled()

    def enqueue(self, call: int, queue: int, steps: list[Step]) -> None:
        self._waiting.setdefault(queue, deque()).extend(steps)
        self.advance(call)

    def is_held(self, queue: int) -> bool:
        """Whether the queue has work that waits for something which is not yet signalled."""
        return queue in self._waiting

    def advance(self, call: int) -> None:
        """Runs every step that no longer has to wait. Call it after the host has signalled something."""
        has_moved = True
        while has_moved:
            has_moved = False
            for queue, steps in list(self._waiting.items()):
                run = Run(call, queue)
                while steps and steps[0](run) is not False:
                    steps.popleft()
                    has_moved = True
                if not steps:
                    del self._waiting[queue]
        self.held_since = (self.held_since or call) if self._waiting else None

    @reads("vkGetDeviceQueue", "vkGetDeviceQueue2")
    def _get_queue(self, number: int, call: View) -> None:
        if call.pQueue:
            family = getattr(call, "pQueueInfo", call).queueFamilyIndex
            self.queues.setdefault(call.pQueue, Queue(call.pQueue, call.device, family, number))

    @reads("vkBeginCommandBuffer")
    def _begin(self, number: int, call: View) -> None:
        self.recordings[call.commandBuffer] = Recording(call.commandBuffer, number)

    @reads("vkEndCommandBuffer")
    def _end(self, number: int, call: View) -> None:
        if recording := self.recordings.get(call.commandBuffer):
            recording.ended = number
            self.on_use(recording)

    @reads("vkResetCommandBuffer")
    def _reset(self, _: int, call: View) -> None:
        self.recordings.pop(call.commandBuffer, None)

    @reads("vkFreeCommandBuffers")
    def _free(self, _: int, call: View) -> None:
        for commands in call.pCommandBuffers:
            self.recordings.pop(commands, None)

    @reads("vkCmdExecuteCommands")
    def _execute(self, _: int, call: View) -> None:
        primary = self.recordings.get(call.commandBuffer)
        for secondary in filter(None, map(self.recordings.get, call.pCommandBuffers)):
            self.on_use(secondary)
            if primary:
                primary.steps.append(secondary)
